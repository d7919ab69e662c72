//! Converts dates to ISO 8601, such as `1990-02-01`.

use super::error::Misfit;
use super::phone::Region;
use crate::text::is_digits;

const MONTHS: &str = "january february march april may june july august september october november december";
/// The countries that write the month before the day.
const MONTH_FIRST: &str = "US AS FM GU MH MP PR VI";
/// The countries in which both orders are common, or neither is, since the year comes first.
const EITHER_FIRST: &str = "BZ CA CN GH HU IR JP KE KP KR LT MN PA PH TG TW ZA";

const NO_DATE: Misfit = Misfit("is not a date with a year of four digits, and no time of day");
const AMBIGUOUS: Misfit =
    Misfit("may have its day or its month first, so it needs `region`: US for the month, or GB for the day");
const OTHER_ORDER: Misfit = Misfit("has its day and month in the other order than is usual in its `region`");

/// Whether `text` is a date in any order of day and month.
pub fn is_date(text: &str) -> bool {
    iso(text, None) != Err(NO_DATE)
}

/// `region` settles whether `01/02/1990` is in January or in February.
pub(super) fn iso(text: &str, region: Option<Region>) -> Result<String, Misfit> {
    let midnights = ["T00:00:00", " 00:00:00", " 00:00:00.000", " 00:00", " 0:00"];
    let text = midnights.iter().find_map(|midnight| text.strip_suffix(midnight)).unwrap_or(text);
    let words: Vec<&str> = match text.len() {
        8 if is_digits(text) => vec![&text[..4], &text[4..6], &text[6..]],
        _ => text.split(['-', '/', '.', ',', ' ']).filter(|word| !word.is_empty()).collect(),
    };
    let is_among = |codes: &str| region.is_some_and(|region| codes.split(' ').any(|code| region.is(code)));
    let date = match words[..] {
        [year, month, day] if year.len() == 4 && is_digits(year) => written(year, month, day),
        [first, second, year] => match (written(year, second, first), written(year, first, second)) {
            (day_first, month_first) if !is_digits(first) || !is_digits(second) => day_first.or(month_first),
            (None, None) => None,
            (_, month_first) if is_among(MONTH_FIRST) => return month_first.ok_or(OTHER_ORDER),
            (day_first, _) if region.is_some() && !is_among(EITHER_FIRST) => {
                return day_first.ok_or(OTHER_ORDER);
            }
            (Some(day_first), Some(month_first)) if day_first != month_first => return Err(AMBIGUOUS),
            (day_first, month_first) => day_first.or(month_first),
        },
        _ => None,
    };
    date.ok_or(NO_DATE)
}

/// Writes a date, if there is such a day. `month` may be an English name, or its first three letters or more.
fn written(year: &str, month: &str, day: &str) -> Option<String> {
    let number = |text: &str, digits: usize| {
        Some(text).filter(|text| is_digits(text) && text.len() <= digits)?.parse::<usize>().ok()
    };
    let is_named = |name: &str| month.len() >= 3 && name.starts_with(&month.to_ascii_lowercase());
    let month = number(month, 2).or_else(|| Some(MONTHS.split(' ').position(is_named)? + 1))?;
    let (year, day) = (number(year, 4).filter(|_| year.len() == 4)?, number(day, 2)?);
    let is_leap = year % 4 == 0 && (year % 100 != 0 || year % 400 == 0);
    let days = [31, 28 + usize::from(is_leap), 31, 30, 31, 30, 31, 31, 30, 31, 30, 31];
    (year > 0 && (1..=*days.get(month.checked_sub(1)?)?).contains(&day))
        .then(|| format!("{year:04}-{month:02}-{day:02}"))
}
