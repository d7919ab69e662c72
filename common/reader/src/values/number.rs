//! Reads the cells of a column to sum. A number is read exactly as its writer meant it, or refused.

use std::str::FromStr;

use qpso_elements::UnknownName;
use qpso_elements::internal::{Decimal, MAX_PLACES, NotDecimal, is_digits};

use super::missing::{is_missing, is_placeholder};
use crate::columns::Layout;
use crate::records::{Dialect, Flaw};
use crate::report::{FileError, Report, Topic};

const GIVE_MARK: &str = "Say which is the decimal mark: `decimal_mark=point` or `decimal_mark=comma`";
static MISSING: Topic = Topic::note("missing value", "summed as 0", "");
static MAYBE_THOUSANDS: Topic = Topic::warning(
    "column",
    "to sum whose points may mark thousands",
    ". They are read as decimal points: `decimal_mark=point` or `decimal_mark=comma` settles it",
);

/// What stands before a number's decimal places. Once it is known, marks between thousands are read too.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum DecimalMark {
    /// As in `1,234.50`.
    Point,
    /// As in `1.234,50`.
    Comma,
}

impl FromStr for DecimalMark {
    type Err = UnknownName;

    fn from_str(name: &str) -> Result<Self, UnknownName> {
        match name {
            "point" | "." => Ok(Self::Point),
            "comma" | "," => Ok(Self::Comma),
            _ => Err(UnknownName("the decimal mark is point or comma")),
        }
    }
}

/// Reads one column of one file.
pub(crate) struct Numbers<'a> {
    layout: &'a Layout<'a>,
    mark: Option<DecimalMark>,
    drops_missing: bool,
    /// The first line with a number such as 1.234, which is a thousand times as much in many countries.
    first_in_doubt: Option<u64>,
    /// Whether some number's point cannot be a mark between thousands.
    has_decimal_point: bool,
}

impl<'a> Numbers<'a> {
    pub fn new(layout: &'a Layout<'a>, mark: Option<DecimalMark>, drops_missing: bool) -> Self {
        Self { layout, mark, drops_missing, first_in_doubt: None, has_decimal_point: false }
    }

    pub fn read(&mut self, cell: &str, line: u64, report: &mut Report) -> Result<Decimal, FileError> {
        let refusal = |problem: &str| FileError::at(line, format!("the value to sum {problem}"));
        let text = match Flaw::of(cell) {
            (None, text) => text.trim(),
            (Some(Flaw::Rounded), _) => return Err(refusal("is too large for the float that holds it")),
            (Some(Flaw::Formula), _) => return Err(refusal("is a formula without a stored value")),
            (Some(_), _) => return Err(refusal("is no number")),
        };
        let parsed = match self.mark {
            None => parse(text),
            Some(mark) => without_marks(text, mark, self.layout.is_typed()).and_then(|plain| parse(&plain)),
        };
        match parsed {
            Ok(number) if text.contains('.') && self.mark.is_none() && !self.has_decimal_point => {
                self.first_in_doubt.get_or_insert(line);
                self.has_decimal_point = ungrouped(text.trim_start_matches(['-', '+']), &['.']).is_none();
                Ok(number)
            }
            Ok(number) => Ok(number),
            Err(_) if text.is_empty() || is_missing(text) || is_placeholder(text) => {
                if !self.drops_missing {
                    return Err(refusal(
                        "is missing. Mend it, or sum such values as 0 with `drop_missing=true`",
                    ));
                }
                report.tally(&MISSING, line);
                Ok(Decimal::default())
            }
            Err(NotDecimal::Syntax) => Err(refusal(&self.diagnosis(text))),
            Err(problem) => Err(refusal(&problem.to_string())),
        }
    }

    fn diagnosis(&self, text: &str) -> String {
        let is_of_number = |c: char| c.is_ascii_digit() || "+-.,".contains(c) || SPACES.contains(&c);
        let has_digit = text.contains(|c: char| c.is_ascii_digit());
        match () {
            () if has_digit && text.parse::<f64>().is_ok() && text.contains(['e', 'E']) => {
                "has an exponent, and may have been rounded. Export it with all its digits".into()
            }
            () if !has_digit || !text.chars().all(is_of_number) => {
                format!("{}. Take off any currency sign, unit or brackets", NotDecimal::Syntax)
            }
            () if self.mark.is_some() => "does not fit `decimal_mark`".into(),
            () => format!("{}. {GIVE_MARK}", NotDecimal::Syntax),
        }
    }

    /// Checks what shows only in the column as a whole. Where semicolons separate cells, decimal commas are
    /// usual.
    pub fn finish(self, report: &mut Report) -> Result<(), FileError> {
        match self.first_in_doubt.filter(|_| !self.has_decimal_point && !self.layout.is_typed()) {
            Some(line) if self.layout.dialect == Dialect::Separated(';') => Err(FileError::at(
                line,
                format!("the point in the value to sum may mark thousands. {GIVE_MARK}"),
            )),
            line => {
                line.inspect(|&line| report.tally(&MAYBE_THOUSANDS, line));
                Ok(())
            }
        }
    }
}

/// What marks thousands beside either decimal mark.
const SPACES: [char; 5] = [' ', '\u{a0}', '\u{202f}', '\'', '\u{2019}'];

/// Parses a plain decimal, or one such as `1e-05`, which is how programs write small floats. A positive
/// exponent is how spreadsheets write what they have rounded.
fn parse(text: &str) -> Result<Decimal, NotDecimal> {
    text.parse().or_else(|problem| {
        let (digits, exponent) = text.split_once("e-").or_else(|| text.split_once("E-")).ok_or(problem)?;
        let exponent =
            exponent.parse::<u8>().ok().filter(|_| is_digits(exponent)).ok_or(NotDecimal::Syntax)?;
        let Decimal { units, places } = digits.parse::<Decimal>()?.trimmed(0);
        let places = places.checked_add(exponent).filter(|&places| places <= MAX_PLACES);
        Ok(Decimal { units, places: places.ok_or(NotDecimal::Places)? })
    })
}

/// Returns the digits of a whole number that has one of `marks` between all its thousands, and has thousands.
fn ungrouped(text: &str, marks: &[char]) -> Option<String> {
    let groups: Vec<&str> = text.split(text.chars().find(|c| marks.contains(c))?).collect();
    let is_valid = (1..=3).contains(&groups[0].len())
        && !groups[0].starts_with('0')
        && groups[1..].iter().all(|group| group.len() == 3)
        && groups.iter().all(|group| is_digits(group));
    is_valid.then(|| groups.concat())
}

/// Rewrites a number with a point as its decimal mark, and nothing between its thousands.
fn without_marks(text: &str, mark: DecimalMark, is_typed: bool) -> Result<String, NotDecimal> {
    let (decimal, thousands) = if mark == DecimalMark::Point { ('.', ',') } else { (',', '.') };
    let (sign, size) = text.split_at(usize::from(text.starts_with(['-', '+'])));
    let (whole, fraction) =
        size.split_once(decimal).map_or((size, None), |(whole, rest)| (whole, Some(rest)));
    // A typed format's own numbers have a decimal point, so there 1.234 may be either.
    if is_typed && thousands == '.' && fraction.is_none() && whole.contains('.') {
        return Err(NotDecimal::Syntax);
    }
    let whole = ungrouped(whole, &[&SPACES[..], &[thousands]].concat()).unwrap_or_else(|| whole.into());
    if whole.contains('.') {
        return Err(NotDecimal::Syntax);
    }
    Ok(format!("{sign}{whole}{}", fraction.map(|fraction| format!(".{fraction}")).unwrap_or_default()))
}
