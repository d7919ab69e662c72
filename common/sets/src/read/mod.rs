//! The one reader of universes and sets.
//!
//! Nobody can inspect another party's data, so a misread file would give a wrong answer that no
//! one sees. The reader therefore notes each guess that it makes, and refuses what it cannot tell.

mod decode;
mod diagnose;
mod header;
mod layout;
mod range;
mod records;
mod report;
mod rows;
mod sample;
mod sheet;

use std::path::Path;

pub use decode::{MAX_FILE_BYTES, MAX_LINE_BYTES};
pub use records::{Record, Records, read_records};
pub use report::{ReadError, Report};

use crate::{Bitmap, Identifiers, Match, Universe, UniverseBuilder};
use decode::Document;
use layout::Layout;
use report::Fault;

#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct ReadOptions {
    /// The key of every table. Several make a composite key.
    pub columns: Vec<String>,
    /// For a workbook with more than one sheet of data.
    pub sheet: Option<String>,
    /// Take each line of a text file whole, with no header, quotes or columns.
    pub plain: bool,
    /// Drop and count a set's elements that are outside the universe.
    pub ignore_unknown: bool,
}

/// Whether [`read_universe`] takes `source` for a range of integers.
pub fn is_range(source: &Path) -> bool {
    range::Range::of(source).is_some()
}

/// `source` is a file, `-` for standard input, or a range of integers such as `1..1000`.
pub fn read_universe(source: &Path, options: &ReadOptions) -> Result<(Universe, Report), ReadError> {
    Report::on(source, |report| {
        let mut builder = UniverseBuilder::default();
        if let Some(range) = range::Range::of(source) {
            range.fill(&mut builder)?;
            report.form = "a range".into();
        } else {
            let document = Document::load(source, options)?;
            Layout::detect(&document, options, None)?.for_each_key(
                &document,
                report,
                |key, row, report| {
                    report.duplicates +=
                        u64::from(!builder.insert(key).map_err(|error| Fault::at(row.line, error))?);
                    Ok(())
                },
            )?;
        }
        let universe = builder.finish().map_err(Fault::new)?;
        report.elements = universe.size() as u64;
        Ok(universe)
    })
}

/// A set with no universe. `source` is a file, or `-` for standard input.
pub fn read_identifiers(source: &Path, options: &ReadOptions) -> Result<(Identifiers, Report), ReadError> {
    Report::on(source, |report| {
        let (document, mut distinct) = (Document::load(source, options)?, UniverseBuilder::default());
        let mut with_capitals = 0;
        Layout::detect(&document, options, None)?.for_each_key(&document, report, |key, row, report| {
            let is_new = distinct.insert(key).map_err(|error| Fault::at(row.line, error.of_a_set()))?;
            report.duplicates += u64::from(!is_new);
            with_capitals += u64::from(is_new && key.contains(char::is_uppercase));
            Ok(())
        })?;
        let set = Identifiers::new(distinct.iter());
        report.elements = set.len() as u64;
        report.remarks.extend(set.is_empty().then(|| "the set is empty".into()));
        // With a universe another case still matches. Here it would miss, and nobody would see.
        report.remarks.extend((with_capitals > 0).then(|| {
            format!(
                "{} with capitals; letter case must be the same to match",
                report::count(with_capitals, "value")
            )
        }));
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
        let document = Document::load(source, options)?;
        let layout = Layout::detect(&document, options, Some(universe))?;
        let mut set = Bitmap::empty(universe.size());
        let mut first_unknown = None;
        layout.for_each_key(&document, report, |key, row, report| {
            let found = universe.find(key);
            report.other_case += u64::from(matches!(found, Match::OtherCase(_)));
            if let Match::Exact(position) | Match::OtherCase(position) = found {
                report.duplicates += u64::from(!set.insert(position));
            } else {
                report.unknown += 1;
                first_unknown.get_or_insert_with(|| (row.line, diagnose::likely_cause(key, row, universe)));
            }
            Ok(())
        })?;
        report.elements = set.count();
        report.remarks.extend((report.elements == 0).then(|| "the set is empty".into()));

        let Some((line, cause)) = first_unknown else { return Ok(set) };
        let cause = cause.or_else(|| {
            (report.elements == 0 && report.unknown > 1)
                .then(|| "nothing in the file matches, so this may be the wrong universe or column".into())
        });
        let cause = cause.map(|cause| format!("; {cause}")).unwrap_or_default();
        if options.ignore_unknown {
            report.remarks.push(format!(
                "{} outside the universe dropped, the first on line {line}{cause}",
                report::count(report.unknown, "value")
            ));
            return Ok(set);
        }
        let others =
            if report.unknown > 1 { format!(", nor are {} more", report.unknown - 1) } else { String::new() };
        Err(Fault::at(
            line,
            format!(
                "this element is not in the universe{others}{cause}. \
                 Mend the file, or drop such elements with --ignore-unknown"
            ),
        ))
    })
}
