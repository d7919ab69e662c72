//! Reads the cells of a column to sum. A number is read exactly as its writer meant it, or refused.

use std::str::FromStr;

use qpso_elements::UnknownName;
use qpso_elements::internal::{Decimal, NotDecimal, is_digits};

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
    column: &'a str,
    mark: Option<DecimalMark>,
    drops_missing: bool,
    /// The first line with a number such as 1.234, which is a thousand times as much in many countries.
    first_in_doubt: Option<u64>,
    /// Whether some number's point cannot be a mark between thousands.
    has_decimal_point: bool,
}

impl<'a> Numbers<'a> {
    pub fn new(
        layout: &'a Layout<'a>,
        column: &'a str,
        mark: Option<DecimalMark>,
        drops_missing: bool,
    ) -> Self {
        Self { layout, column, mark, drops_missing, first_in_doubt: None, has_decimal_point: false }
    }

    pub fn read(&mut self, cell: &str, line: u64, report: &mut Report) -> Result<Decimal, FileError> {
        let column = self.column;
        let refusal =
            |problem: &str| FileError::at(line, format!("the value to sum in {column:?} {problem}"));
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
                self.has_decimal_point = ungrouped(split_sign(text).1, &['.']).is_none();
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
            () if has_digit && split_sign(text).1.contains(['-', '\u{2212}']) => {
                format!("{}. A minus sign comes first, and is the plain -", NotDecimal::Syntax)
            }
            () if !has_digit => NotDecimal::Syntax.to_string(),
            () if !text.chars().all(is_of_number) => {
                format!("{}. Take off any currency sign, unit or brackets", NotDecimal::Syntax)
            }
            () if self.mark == Some(DecimalMark::Comma) && self.layout.is_typed() && !text.contains(',') => {
                "does not fit `decimal_mark`, which is for text: leave it out for cells that are numbers"
                    .into()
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

/// Parses a plain decimal, or one such as `1e-05` or `1.25E7`, which is how programs write floats.
/// Spreadsheets write `1.25E+07` for what they have rounded, and from 10^15 on a float itself may have lost
/// digits.
fn parse(text: &str) -> Result<Decimal, NotDecimal> {
    text.parse().or_else(|problem| {
        let (digits, exponent) = text.split_once(['e', 'E']).ok_or(problem)?;
        let shift = exponent.parse::<i8>().ok().filter(|&shift| shift < 15 && !exponent.starts_with('+'));
        let (shift, (sign, size)) = (shift.ok_or(NotDecimal::Syntax)?, split_sign(digits));
        let (whole, fraction) = size.split_once('.').unwrap_or((size, ""));
        if !is_digits(whole) {
            return Err(NotDecimal::Syntax);
        }
        let (zeros, point) = (usize::from(shift.unsigned_abs()), whole.len() + shift.max(0) as usize);
        let padded = if shift < 0 {
            format!("{:0<zeros$}{whole}{fraction}", "")
        } else {
            format!("{whole}{fraction:0<zeros$}")
        };
        let (whole, fraction) = padded.split_at_checked(point).ok_or(NotDecimal::Syntax)?;
        format!("{sign}{whole}.{fraction}").parse()
    })
}

fn split_sign(text: &str) -> (&str, &str) {
    text.split_at(usize::from(text.starts_with(['-', '+'])))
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
    let (sign, size) = split_sign(text);
    let (whole, fraction) =
        size.split_once(decimal).map_or((size, None), |(whole, rest)| (whole, Some(rest)));
    // A typed format's own numbers have a decimal point, so there 2.5 is one of them and 1.234 may be either.
    if is_typed && thousands == '.' && fraction.is_none() && whole.contains('.') {
        return if ungrouped(whole, &['.']).is_some() { Err(NotDecimal::Syntax) } else { Ok(text.into()) };
    }
    let whole = ungrouped(whole, &[&SPACES[..], &[thousands]].concat()).unwrap_or_else(|| whole.into());
    if whole.contains('.') {
        return Err(NotDecimal::Syntax);
    }
    Ok(format!("{sign}{whole}{}", fraction.map(|fraction| format!(".{fraction}")).unwrap_or_default()))
}
