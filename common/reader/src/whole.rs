//! Reads a universe, a set or selected rows of a file into memory.

use std::path::Path;

use crate::distinct::DistinctKeys;
use crate::lookup;
use crate::matching::{self, Records};
use crate::open::Source;
use crate::options::{Purpose, ReadOptions};
use crate::range::Range;
use crate::report::{FileError, ReadError, Report};
use qpso_elements::internal::Shape;
use qpso_elements::{Bitmap, Identifiers, Universe, UniverseError};

impl Source {
    /// Reads a universe: the public list of every element that a set may hold.
    pub fn universe(&self, options: &ReadOptions) -> Result<(Universe, Report), ReadError> {
        Report::collect(self.shown(), |report| {
            let builder = if let Some(range) = self.range(options)? {
                report.form = "a range".into();
                range.elements()?
            } else {
                let (builder, repeats) = gather(self, options, Purpose::Universe, report)?.finish();
                report.duplicates += repeats;
                builder
            };
            let universe = builder.finish().map_err(FileError::new)?;
            report.elements = universe.size() as u64;
            Ok(universe)
        })
    }

    /// Reads a set that has no universe.
    pub fn identifiers(&self, options: &ReadOptions) -> Result<(Identifiers, Report), ReadError> {
        Report::collect(self.shown(), |report| {
            let (set, repeats) = gather(self, options, Purpose::BareSet, report)?.into_identifiers();
            note_bare_set(&set, repeats, options, report).map(|()| set)
        })
    }

    /// Reads a set over `universe`. A value outside the universe is an error, unless
    /// [`ReadOptions::ignore_unknown`] is set.
    pub fn set(&self, universe: &Universe, options: &ReadOptions) -> Result<(Bitmap, Report), ReadError> {
        Report::collect(self.shown(), |report| {
            lookup::set(&self.open(options, report)?, universe, options, report)
        })
    }

    /// Reads the rows for whose normalised key `select` returns `Some`, such as the rows behind a result.
    ///
    /// The rows are sorted by what `select` returns, so that files which spell an element differently still
    /// line up. Pass the set's `universe`, if it has one, so that the file's layout is detected as in
    /// [`Self::set`].
    pub fn records<K: Ord>(
        &self,
        universe: Option<&Universe>,
        options: &ReadOptions,
        select: impl FnMut(&str) -> Option<K>,
    ) -> Result<(Records<K>, Report), ReadError> {
        Report::collect(self.shown(), |report| {
            let purpose = universe.map_or(Purpose::BareSet, |universe| Purpose::SetOver(universe));
            matching::rows(&self.open(options, report)?, options, purpose, report, select)
        })
    }
}

/// Collects the keys of a universe, or of a set without a universe.
fn gather(
    source: &Source,
    options: &ReadOptions,
    purpose: Purpose,
    report: &mut Report,
) -> Result<DistinctKeys, FileError> {
    let opened = source.open(options, report)?;
    let (rows, bytes) = opened.size();
    let mut distinct = if purpose.is_bare() {
        DistinctKeys::for_sorting(rows, bytes)
    } else {
        DistinctKeys::with_capacity(rows, bytes)
    };
    let problem = |error: UniverseError| if purpose.is_bare() { error.of_a_set() } else { error.to_string() };
    opened.for_each_key(options, purpose, report, |key, row, _| {
        distinct.add(key).map_err(|error| FileError::at(row.line, problem(error)))
    })?;
    Ok(distinct)
}

/// Whether [`read_universe`] takes `source` for a range of integers, such as `1..1000`, rather than a file.
pub fn is_range(source: &Path) -> bool {
    Range::of(source).is_some()
}

/// Reads a universe from a file, from `-` (standard input) or from a range such as `1..1000`. See
/// [`Source::universe`].
pub fn read_universe(source: &Path, options: &ReadOptions) -> Result<(Universe, Report), ReadError> {
    Source::from(source).universe(options)
}

/// Reads a set that has no universe from a file, or from `-` (standard input). See [`Source::identifiers`].
pub fn read_identifiers(source: &Path, options: &ReadOptions) -> Result<(Identifiers, Report), ReadError> {
    Source::from(source).identifiers(options)
}

/// Reads a set over `universe` from a file, or from `-` (standard input). See [`Source::set`].
pub fn read_set(
    source: &Path,
    universe: &Universe,
    options: &ReadOptions,
) -> Result<(Bitmap, Report), ReadError> {
    Source::from(source).set(universe, options)
}

/// Reads selected rows from a file, or from `-` (standard input). See [`Source::records`].
pub fn read_records<K: Ord>(
    source: &Path,
    universe: Option<&Universe>,
    options: &ReadOptions,
    select: impl FnMut(&str) -> Option<K>,
) -> Result<(Records<K>, Report), ReadError> {
    Source::from(source).records(universe, options, select)
}

/// Reports the repeats, shape and size of a set without a universe, and refuses one that is too small.
pub(crate) fn note_bare_set(
    set: &Identifiers,
    repeats: u64,
    options: &ReadOptions,
    report: &mut Report,
) -> Result<(), FileError> {
    report.duplicates += repeats;
    if !options.has_digests() {
        report.shape = Shape::in_form(set, &options.form).to_string();
    }
    report.count_set(set.len() as u64, options.min_elements)
}
