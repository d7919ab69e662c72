//! The one reader of universes and sets.
//!
//! Nobody can inspect another party's data, so a misread file would give a wrong answer that no
//! one sees. The reader therefore notes each guess that it makes, and refuses what it cannot tell.
//!
//! It has four layers, each of which uses only those before it: `bytes`, `records`, `columns` and
//! `values`.

mod bytes;
mod columns;
mod distinct;
mod lookup;
mod matching;
mod open;
mod options;
mod range;
mod records;
mod report;
mod sharded;
mod values;

use std::path::Path;

pub use bytes::{MAX_FILE_BYTES, MAX_LINE_BYTES, unpacked_name};
pub use matching::{Record, Records};
pub use options::{Encoding, ReadOptions};
pub use report::{ReadError, Report};
pub use sharded::{lines_if_above, read_identifiers_in_shards, read_set_in_shards, read_universe_in_shards};

use crate::{Bitmap, Identifiers, Universe, UniverseBuilder, UniverseError};
use distinct::Distinct;
use open::open;
use options::Purpose;
use report::Fault;

/// The distinct keys of a file that is read with no universe.
fn gather(
    source: &Path,
    options: &ReadOptions,
    purpose: Purpose,
    report: &mut Report,
) -> Result<UniverseBuilder, Fault> {
    let document = open(source, options, report)?;
    let (layout, (rows, bytes)) = (columns::detect(&document, options, purpose)?, document.size());
    let mut distinct = Distinct::with_capacity(rows, bytes);
    let problem = |error: UniverseError| if purpose.is_bare() { error.of_a_set() } else { error.to_string() };
    values::for_each_key(&layout, options, purpose, report, |key, row, _| {
        distinct.add(key).map_err(|error| Fault::at(row.line, problem(error)))
    })?;
    let (keys, repeats) = distinct.finish();
    report.duplicates += repeats;
    Ok(keys)
}

/// Whether [`read_universe`] takes `source` for a range of integers.
pub fn is_range(source: &Path) -> bool {
    range::Range::of(source).is_some()
}

/// `source` is a file, `-` for standard input, or a range of integers such as `1..1000`.
pub fn read_universe(source: &Path, options: &ReadOptions) -> Result<(Universe, Report), ReadError> {
    Report::on(source, |report| {
        let builder = if let Some(range) = range::Range::of(source) {
            report.form = "a range".into();
            range.elements()?
        } else {
            gather(source, options, Purpose::Universe, report)?
        };
        let universe = builder.finish().map_err(Fault::new)?;
        report.elements = universe.size() as u64;
        Ok(universe)
    })
}

/// A set with no universe. `source` is a file, or `-` for standard input.
pub fn read_identifiers(source: &Path, options: &ReadOptions) -> Result<(Identifiers, Report), ReadError> {
    Report::on(source, |report| {
        let set = gather(source, options, Purpose::BareSet, report)?.into_identifiers();
        report.count_set(set.len() as u64);
        Ok(set)
    })
}

/// `source` is a file, or `-` for standard input.
pub fn read_set(
    source: &Path,
    universe: &Universe,
    options: &ReadOptions,
) -> Result<(Bitmap, Report), ReadError> {
    Report::on(source, |report| {
        let (document, purpose) = (open(source, options, report)?, Purpose::SetOver(universe));
        lookup::set(&columns::detect(&document, options, purpose)?, universe, options, report)
    })
}

/// The rows to whose normalised key `select` answers. Its answer is the key to order by, so that
/// files which spell an element differently still line up.
///
/// With the `universe`, the layout is the one that [`read_set`] finds.
pub fn read_records<K: Ord>(
    source: &Path,
    universe: Option<&Universe>,
    options: &ReadOptions,
    select: impl FnMut(&str) -> Option<K>,
) -> Result<(Records<K>, Report), ReadError> {
    Report::on(source, |report| {
        let purpose = universe.map_or(Purpose::BareSet, |universe| Purpose::SetOver(universe));
        let document = open(source, options, report)?;
        matching::rows(&columns::detect(&document, options, purpose)?, options, purpose, report, select)
    })
}
