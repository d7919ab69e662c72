//! Converts telephone numbers to the international format E.164, such as `+442079460958`.

use std::str::FromStr;

use rlibphonenumber::{NumberLengthType, PhoneNumber, PhoneNumberFormat};

use super::error::{Misfit, UnknownName};
use crate::text::is_digits;

const MAX_DIGITS: usize = 15;

/// The country assumed for telephone numbers that are written without a country code. It is parsed from a
/// two-letter ISO code such as `US` or `GB`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Region(rlibphonenumber::Region);

impl Region {
    pub(super) fn is(self, code: &str) -> bool {
        code.parse().ok() == Some(self.0)
    }
}

impl FromStr for Region {
    type Err = UnknownName;

    fn from_str(code: &str) -> Result<Self, UnknownName> {
        let is_code = code.len() == 2 && code.bytes().all(|byte| byte.is_ascii_alphabetic());
        let region = is_code.then(|| code.to_ascii_uppercase().parse().ok()).flatten();
        // `rlibphonenumber` accepts any two letters, but parses no national number for an unknown region.
        let known = region.filter(|&region| PhoneNumber::parse("2025550101", Some(region)).is_ok());
        known.map(Self).ok_or(UnknownName("a region is a country's ISO code, such as US, or GB for the UK"))
    }
}

/// Converts a number to E.164, and refuses it if converting the result would change it again.
///
/// `rlibphonenumber` strips one national prefix at a time, such as each zero of `+49 00 30`, so parties could
/// disagree on such a number.
pub(super) fn e164(text: &str, region: Option<Region>) -> Result<String, Misfit> {
    let spelt = parse(text, region)?;
    if spelt != text && !parse(&spelt, None).is_ok_and(|again| again == spelt) {
        return Err(Misfit("has more than one national prefix, such as a second 0"));
    }
    Ok(spelt)
}

/// Converts a number to E.164 without the `+`. Without a region, digits alone are taken to be that already.
pub(super) fn without_plus(text: &str, region: Option<Region>) -> Result<String, Misfit> {
    let spelt = match region {
        None if is_digits(text) => e164(&format!("+{text}"), None)
            .map_err(|_| Misfit("does not start with a country code, so it needs `region`")),
        _ => e164(text, region),
    };
    Ok(spelt?.split_off(1))
}

/// Reads `text`, which was taken for the `national` number, as a foreign one that has lost its `+`. Returns
/// whether that gives another number, and one that is in service.
fn is_valid_abroad(text: &str, national: &PhoneNumber) -> bool {
    text.starts_with(|c| matches!(c, '1'..='9'))
        && PhoneNumber::parse(format!("+{text}"), None)
            .is_ok_and(|foreign| foreign.country_code != national.country_code && foreign.is_valid())
}

/// Whether `text` could as well be a foreign number without its `+` as one of `region` without its national
/// prefix. Where numbers are written without such a prefix, as in the US, the national reading is no guess.
pub(super) fn may_be_foreign(text: &str, region: Region) -> bool {
    let digits = |text: &str| text.chars().filter(char::is_ascii_digit).collect::<String>();
    text.starts_with(|c| matches!(c, '1'..='9'))
        && PhoneNumber::parse(text, Some(region.0)).is_ok_and(|number| {
            !digits(text).ends_with(&digits(&number.format_as(PhoneNumberFormat::National)))
                && is_valid_abroad(text, &number)
        })
}

/// Whether `text` is digits that are no number in service if they start with a country code.
pub(super) fn may_be_national(text: &str) -> bool {
    is_digits(text) && !PhoneNumber::parse(format!("+{text}"), None).is_ok_and(|number| number.is_valid())
}

/// Checks only that the number has a possible length. Whether it is in service depends on the version of the
/// library's tables, which may differ between parties, so that only ever decides on a refusal.
fn parse(text: &str, region: Option<Region>) -> Result<String, Misfit> {
    let misfit = Misfit("is not one whole telephone number, without letters or an extension");
    let text = text.strip_prefix("tel:").unwrap_or(text);
    // The library would turn letters into digits, and drop an extension or a second number.
    let is_dialled =
        |c: char| c.is_numeric() || " ()-./+＋（）－\u{2010}\u{2011}\u{2012}\u{2013}".contains(c);
    if text.strip_suffix(".0").is_some_and(|whole| is_digits(whole.trim_start_matches('+'))) {
        return Err(Misfit("is a decimal number: export telephone numbers as text"));
    }
    if !text.chars().all(is_dialled) {
        return Err(misfit);
    }
    if region.is_none() && !text.contains(['+', '＋']) {
        return Err(Misfit("has no + and country code, so it needs `region`"));
    }
    let number = PhoneNumber::parse(text, region.map(|region| region.0)).map_err(|_| misfit)?;
    let spelt = number.format_as(PhoneNumberFormat::E164).into_owned();
    if is_valid_abroad(text, &number) && !number.is_valid() {
        return Err(Misfit("is no number of its `region`, but a foreign one that has lost its +"));
    }
    if number.is_possible_with_reason() != Ok(NumberLengthType::IsPossible) || spelt.len() > 1 + MAX_DIGITS {
        return Err(misfit);
    }
    if has_code_twice(text, &spelt) {
        return Err(Misfit("starts with the country code of its `region`, and may have lost its +"));
    }
    Ok(spelt)
}

/// Detects an international number that has lost its `+`. Where long national numbers are possible, as in
/// Germany, the library takes 4915112345678 for one, and adds the country code again.
fn has_code_twice(text: &str, spelt: &str) -> bool {
    const LONG: usize = 12;
    let digits: String = text.chars().filter(char::is_ascii_digit).collect();
    let code = spelt[1..].strip_suffix(&digits).filter(|code| !code.is_empty());
    digits.len() >= LONG && code.is_some_and(|code| digits.starts_with(code))
}
