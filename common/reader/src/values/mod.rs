//! The reader's last layer: turns the cells of a key into elements. It splits and normalises them, applies
//! `ReadOptions::form`, and handles missing, rounded and invalid values.

mod diagnose;
mod hints;
mod keys;
mod missing;
mod number;
mod obstacles;
mod outcome;
mod ranges;
mod rounding;
mod signs;

pub(super) use diagnose::likely_cause;
pub(crate) use missing::is_missing;
pub use number::DecimalMark;
pub(super) use number::Numbers;

use super::columns::Layout;
use super::options::{Purpose, ReadOptions};
use super::records::Row;
use super::report::{FileError, Report};
use keys::Keys;
use ranges::AddressRange;

/// Calls `take` with each normalised key, and the row that it is in.
pub(super) fn for_each_key(
    layout: &Layout,
    options: &ReadOptions,
    purpose: Purpose,
    report: &mut Report,
    mut take: impl FnMut(&str, &Row, &mut Report) -> Result<(), FileError>,
) -> Result<(), FileError> {
    for_each_entry(layout, options, 0, purpose, report, |key, _, row, report| take(key, row, report))
}

/// Like [`for_each_key`], for a layout whose last `further` columns are no part of the key. `take` gets their
/// cells too.
pub(super) fn for_each_entry(
    layout: &Layout,
    options: &ReadOptions,
    further: usize,
    purpose: Purpose,
    report: &mut Report,
    mut take: impl FnMut(&str, &[&str], &Row, &mut Report) -> Result<(), FileError>,
) -> Result<(), FileError> {
    let mut keys = Keys::new(layout, options, purpose)?;
    let (has_several, mut addresses) = (options.split.is_some() || options.expand_ranges, 0);
    if options.expand_ranges {
        check_ranges(layout, options, purpose)?;
    }
    if purpose.is_bare() && report.shape.is_empty() {
        report.shape = keys.shape_before_hashing().to_string();
    }
    let has_alternatives = options.form.keys_per_row() > 1;
    layout.for_each_row(purpose, report, |cells, row, report| {
        if (has_alternatives || further > 0) && cells.len() != options.columns.len() + further {
            return Err(FileError::new(
                "this is a list, and `any_column`, `sum` and `group_by` need a table",
            ));
        }
        let (cells, further) = cells.split_at(cells.len() - further);
        if has_alternatives {
            report.empty_keys += u64::from(cells.iter().all(|cell| cell.trim().is_empty()));
            return cells.iter().enumerate().try_for_each(|(part, cell)| {
                keys.one_of(cell, part, row.line, report)?
                    .map_or(Ok(()), |key| take(&key, further, row, report))
            });
        }
        let mut take_key = |cells: &[&str], report: &mut Report| {
            let key = match cells {
                [cell] => keys.single(cell, row.line, report)?,
                _ => keys.composite(cells, row.line, report)?,
            };
            key.map_or(Ok(()), |key| take(&key, further, row, report))
        };
        if !has_several || cells[0].is_empty() {
            return take_key(cells, report);
        }
        values_in(cells[0], options).try_for_each(|value| {
            let Some(range) = options.expand_ranges.then(|| AddressRange::parse(value)).flatten() else {
                return take_key(&[value], report);
            };
            range.count_into(&mut addresses)?;
            range.addresses().try_for_each(|address| take_key(&[&address], report))
        })
    })?;
    keys.finish(report)
}

/// Splits a cell at `options.split`, if that is given.
fn values_in<'t>(cell: &'t str, options: &'t ReadOptions) -> impl Iterator<Item = &'t str> {
    let (pieces, separator) = match options.split.as_deref() {
        None => (1, ""),
        Some("\\t") => (usize::MAX, "\t"),
        Some("\\n") => (usize::MAX, "\n"),
        Some(separator) => (usize::MAX, separator),
    };
    cell.splitn(pieces, separator).map(str::trim).filter(|it| !it.is_empty())
}

/// Refuses ranges that hold too many addresses before any is listed, as far as the file is in memory.
fn check_ranges(layout: &Layout, options: &ReadOptions, purpose: Purpose) -> Result<(), FileError> {
    let (mut addresses, mut checked) = (0, Ok(()));
    layout.preview(purpose, &mut |cells| {
        let mut ranges = values_in(cells[0], options).filter_map(AddressRange::parse);
        checked = ranges.try_for_each(|range| range.count_into(&mut addresses));
        checked.is_ok()
    });
    checked
}
