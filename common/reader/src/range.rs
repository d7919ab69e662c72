//! A universe of consecutive integers, given as `1..1000` in place of a file's path.

use std::fmt::Write;
use std::path::Path;

use crate::report::FileError;
use qpso_elements::{MAX_UNIVERSE, UniverseBuilder, UniverseError};

/// The range `FIRST..LAST`, including both ends. `007..120` keeps its leading zeros.
pub(crate) struct Range {
    first: i128,
    last: i128,
    width: usize,
}

impl Range {
    /// Parses `source` as a range. Returns `None` if it is not one, or if a file has that name.
    pub fn of(source: &Path) -> Option<Self> {
        let (first, last) = source.to_str().filter(|_| !source.exists())?.split_once("..")?;
        let width = if first.starts_with('0') { first.len() } else { 0 };
        Some(Self { first: first.parse().ok()?, last: last.trim_start_matches('=').parse().ok()?, width })
    }

    pub fn size(&self) -> Result<u64, FileError> {
        if self.first > self.last {
            return Err(FileError::new("the range is empty: write the smaller number first"));
        }
        Ok(u64::try_from(self.last.abs_diff(self.first)).unwrap_or(u64::MAX).saturating_add(1))
    }

    pub fn elements(&self) -> Result<UniverseBuilder, FileError> {
        if self.size()? > MAX_UNIVERSE as u64 {
            return Err(FileError::new(UniverseError::TooLarge));
        }
        UniverseBuilder::of_numbers(self.first..=self.last, |number, text| self.advance(number, text))
            .map_err(FileError::new)
    }

    pub fn for_each(&self, mut take: impl FnMut(&str) -> Result<(), FileError>) -> Result<(), FileError> {
        let mut text = String::new();
        (self.first..=self.last).try_for_each(|number| {
            self.advance(number, &mut text);
            take(&text)
        })
    }

    /// Turns `text` from the previous number into `number`. Nine times in ten only the last digit changes,
    /// which is far quicker than formatting.
    fn advance(&self, number: i128, text: &mut String) {
        match text.pop() {
            Some(digit @ '0'..='8') if number > 0 => text.push(char::from(digit as u8 + 1)),
            _ => {
                text.clear();
                _ = write!(text, "{number:0width$}", width = self.width);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use qpso_elements::Universe;

    #[test]
    fn a_range_is_the_universe_of_its_numbers_as_formatting_writes_them() {
        for (first, last, width) in [(-25, 1203, 0), (7, 1100, 3), (-3, -1, 0)] {
            let range = Range { first, last, width }.elements().ok().unwrap().finish().unwrap();
            let listed =
                Universe::from_elements((first..=last).map(|number| format!("{number:0width$}"))).unwrap();
            assert!(range.iter().eq(listed.iter()) && range.digest() == listed.digest());

            let spellings = |number| [format!("{number}"), format!("{number:03}"), format!("{number:+}")];
            let mut values: Vec<String> = (first - 2..last + 3).flat_map(spellings).collect();
            values.extend(["x".into(), "-0".into(), i128::MIN.to_string(), (first + (1 << 32)).to_string()]);
            let values: Vec<&str> = values.iter().map(String::as_str).collect();
            assert_eq!(range.find_all(&values), listed.find_all(&values));
            assert!(values.iter().all(|value| range.position(value) == listed.position(value)));
        }
    }
}
