//! Exact decimal numbers, for the values and bounds of sums.

use std::fmt;
use std::str::FromStr;

/// The most digits after the point.
pub const MAX_PLACES: u8 = 9;
/// The most digits before the point, with which a number's billionths still fit an `i128`.
const MAX_WHOLE_DIGITS: usize = 28;

/// `units` times 10^-`places`. It may be a participant's value, so it has no `Debug`.
#[derive(Clone, Copy, Default)]
pub struct Decimal {
    pub units: i128,
    pub places: u8,
}

impl zeroize::DefaultIsZeroes for Decimal {}

#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum NotDecimal {
    #[error("is no number such as -1234.50")]
    Syntax,
    #[error("has more than {MAX_PLACES} decimal places, as a float's error may give it: round it")]
    Places,
    #[error("is too large")]
    Size,
}

fn power(exponent: u8) -> i128 {
    10i128.pow(exponent.into())
}

impl Decimal {
    /// The number in units of 10^-`places`, rounded half away from zero. `places` is at most [`MAX_PLACES`].
    pub fn at(self, places: u8) -> i128 {
        match places.checked_sub(self.places) {
            Some(more) => self.units * power(more),
            None => {
                let unit = power(self.places - places);
                (self.units + self.units.signum() * unit / 2) / unit
            }
        }
    }

    /// The number in billionths, the finest unit.
    pub fn billionths(self) -> i128 {
        self.at(MAX_PLACES)
    }

    pub fn of_billionths(units: i128) -> Self {
        Self { units, places: MAX_PLACES }
    }

    pub fn rounded(self, places: u8) -> Self {
        Self { units: self.at(places), places }
    }

    /// Drops zeros from the end, but keeps up to `kept` places.
    pub fn trimmed(mut self, kept: u8) -> Self {
        while self.places > kept && self.units % 10 == 0 {
            self = Self { units: self.units / 10, places: self.places - 1 };
        }
        self
    }
}

/// Parses digits with an optional sign and point, and keeps as many places as are written.
impl FromStr for Decimal {
    type Err = NotDecimal;

    fn from_str(text: &str) -> Result<Self, NotDecimal> {
        let unsigned = text.strip_prefix(['-', '+']).unwrap_or(text);
        let (whole, fraction) = unsigned.split_once('.').unwrap_or((unsigned, ""));
        let digits = || whole.bytes().chain(fraction.bytes());
        if digits().next().is_none() || !digits().all(|byte| byte.is_ascii_digit()) {
            return Err(NotDecimal::Syntax);
        }
        let places = fraction.len().min(MAX_PLACES.into());
        if fraction[places..].bytes().any(|digit| digit != b'0') {
            return Err(NotDecimal::Places);
        }
        if whole.trim_start_matches('0').len() > MAX_WHOLE_DIGITS {
            return Err(NotDecimal::Size);
        }
        let size =
            digits().take(whole.len() + places).fold(0, |size, digit| 10 * size + i128::from(digit - b'0'));
        Ok(Self { units: if text.starts_with('-') { -size } else { size }, places: places as u8 })
    }
}

impl fmt::Display for Decimal {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let (sign, size, unit) =
            (if self.units < 0 { "-" } else { "" }, self.units.abs(), power(self.places));
        match usize::from(self.places) {
            0 => write!(f, "{sign}{size}"),
            places => write!(f, "{sign}{}.{:0places$}", size / unit, size % unit),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parsed(text: &str) -> Result<String, NotDecimal> {
        text.parse::<Decimal>().map(|number| number.to_string())
    }

    #[test]
    fn a_number_keeps_its_digits_or_is_refused() {
        let same = ["0", "-0.05", "12.50", "0.000000001", "9999999999999999999999999999.999999999"];
        for (text, written) in
            same.map(|text| (text, text)).into_iter().chain([("+.5", "0.5"), ("007.", "7")])
        {
            assert_eq!(parsed(text).as_deref(), Ok(written));
        }
        assert_eq!(parsed("1.2500000000000").as_deref(), Ok("1.250000000"));
        for text in ["", "-", ".", "1,5", "1.2.3", "--1", "1e3", " 1", "\u{663}", "1.\u{e9}"] {
            assert_eq!(parsed(text), Err(NotDecimal::Syntax), "{text}");
        }
        assert_eq!(parsed("0.30000000000000004"), Err(NotDecimal::Places));
        assert_eq!(parsed(&"9".repeat(29)), Err(NotDecimal::Size));
    }

    #[test]
    fn rounding_goes_half_away_from_zero_and_trimming_loses_nothing() {
        let number = |text: &str| text.parse::<Decimal>().unwrap();
        let rounded =
            ["1.005", "-1.005", "1.0049", "-0.004", "3"].map(|text| number(text).rounded(2).to_string());
        assert_eq!(rounded, ["1.01", "-1.01", "1.00", "0.00", "3.00"]);
        let trimmed = ["12.500000", "12.5", "100", "0.1250"].map(|text| number(text).trimmed(2).to_string());
        assert_eq!(trimmed, ["12.50", "12.5", "100", "0.125"]);
    }
}
