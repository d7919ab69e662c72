//! Detects identifiers that passed through a spreadsheet as numbers, and so kept at most 15 digits.

use crate::options::Purpose;
use crate::records::Flaw;
use crate::report::FileError;
use qpso_elements::internal::is_digits;

const KEPT_DIGITS: usize = 15;
/// The smallest exponent that a spreadsheet shows in scientific notation. It shows shorter numbers in full.
const SMALLEST_EXPONENT: u32 = 11;
/// How many zeros past the 15th digit, over all values, count as evidence of rounding. One card number in ten
/// ends in a zero, so three come by chance once in a thousand files.
const SUSPICIOUS_ZEROS: usize = 3;

/// For each part of the key, what its numbers of more than 15 digits have shown so far.
#[derive(Default)]
pub struct LongNumbers(Vec<Evidence>);

#[derive(Clone, Copy, Default)]
enum Evidence {
    #[default]
    None,
    /// Every long number so far has only zeros past its 15th digit. `count` is the total of those zeros.
    Zeros { count: usize, first_line: u64 },
    /// Some long number has kept a leading zero or a later digit, so the column was not rounded.
    Whole,
}

fn rounded(line: u64) -> FileError {
    FileError::at(line, Flaw::Rounded.problem())
}

impl LongNumbers {
    /// Records one value of part `part` of the key. Fails at once if the value is a long float or in
    /// scientific notation.
    pub fn see(&mut self, value: &str, part: usize, line: u64, purpose: Purpose) -> Result<(), FileError> {
        let is_long_float =
            value.strip_suffix(".0").is_some_and(|whole| whole.len() > KEPT_DIGITS && is_digits(whole));
        if (is_long_float || is_scientific(value)) && !purpose.in_universe(value) {
            return Err(rounded(line));
        }
        if value.len() <= KEPT_DIGITS || !is_digits(value) {
            return Ok(());
        }
        self.0.resize(self.0.len().max(part + 1), Evidence::None);
        let (evidence, tail) = (&mut self.0[part], &value[KEPT_DIGITS..]);
        *evidence = match *evidence {
            Evidence::Whole => Evidence::Whole,
            _ if value.starts_with('0') || tail.bytes().any(|digit| digit != b'0') => Evidence::Whole,
            _ if purpose.in_universe(value) => *evidence,
            Evidence::None => Evidence::Zeros { count: tail.len(), first_line: line },
            Evidence::Zeros { count, first_line } => {
                Evidence::Zeros { count: count + tail.len(), first_line }
            }
        };
        Ok(())
    }

    /// Fails if a column's long numbers all look rounded. Call it after all values have been seen.
    pub fn check(&self) -> Result<(), FileError> {
        self.0.iter().try_for_each(|evidence| match *evidence {
            Evidence::Zeros { count: SUSPICIOUS_ZEROS.., first_line } => Err(rounded(first_line)),
            _ => Ok(()),
        })
    }
}

/// Whether `value` is a long number in scientific notation: `1.1E+17`, `1,23457e+11` or `1.1E17`, but not
/// `1e5`, nor a hexadecimal `1e34`.
fn is_scientific(value: &str) -> bool {
    let [rest @ .., tens @ b'0'..=b'9', ones @ b'0'..=b'9'] = value.as_bytes() else { return false };
    let is_number = match rest.strip_prefix(b"-").unwrap_or(rest) {
        [b'1'..=b'9', b'e' | b'E', b'+'] => true,
        [b'1'..=b'9', b'.' | b',', fraction @ .., b'e' | b'E', b'+']
        | [b'1'..=b'9', b'.', fraction @ .., b'e' | b'E'] => fraction.iter().all(u8::is_ascii_digit),
        _ => false,
    };
    is_number && u32::from(10 * (tens - b'0') + (ones - b'0')) >= SMALLEST_EXPONENT
}
