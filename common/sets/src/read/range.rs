//! A universe of integers, given without a file.

use std::fmt::Write;
use std::path::Path;

use super::report::Fault;
use crate::{MAX_UNIVERSE, UniverseBuilder, UniverseError};

/// `FIRST..LAST`, with both ends. `007..120` keeps its leading zeros.
pub(super) struct Range {
    first: i128,
    last: i128,
    width: usize,
}

impl Range {
    /// A file of the same name comes first.
    pub fn of(source: &Path) -> Option<Self> {
        let (first, last) = source.to_str().filter(|_| !source.exists())?.split_once("..")?;
        let width = if first.starts_with('0') { first.len() } else { 0 };
        Some(Self { first: first.parse().ok()?, last: last.trim_start_matches('=').parse().ok()?, width })
    }

    pub fn elements(&self) -> Result<UniverseBuilder, Fault> {
        if self.first > self.last {
            return Err(Fault::new("the range is empty: write the smaller number first"));
        }
        if self.last.abs_diff(self.first) >= MAX_UNIVERSE as u128 {
            return Err(Fault::new(UniverseError::TooLarge));
        }
        let mut builder = UniverseBuilder::with_capacity(self.last.abs_diff(self.first) as usize + 1, 0);
        let mut text = String::new();
        for number in self.first..=self.last {
            text.clear();
            _ = write!(text, "{number:0width$}", width = self.width);
            builder.insert(&text).map_err(Fault::new)?;
        }
        Ok(builder)
    }
}
