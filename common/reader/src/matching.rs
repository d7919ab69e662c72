//! Extracts the rows of a file whose keys are in a result.

use crate::columns::Layout;
use crate::options::{Purpose, ReadOptions};
use crate::report::{FileError, Report};
use crate::values::for_each_key;

/// The rows that [`Source::records`](crate::Source::records) selected. The header and all rows are padded to
/// the same number of cells.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Records<K> {
    /// The cells of the header, if the file has one.
    pub header: Option<Vec<String>>,
    /// The rows, sorted by key. Rows with equal keys keep the order of the file.
    pub rows: Vec<Record<K>>,
}

/// One selected row of a file.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Record<K> {
    /// What the caller's `select` returned for this row.
    pub key: K,
    /// The line on which the row starts, from 1. For JSON, Parquet and a [`Table`](crate::Table), it is the
    /// record's number.
    pub line: u64,
    /// The row's cells as written, without their quoting. They are neither trimmed nor normalised.
    pub cells: Vec<String>,
}

pub(crate) fn rows<K: Ord>(
    layout: &Layout,
    options: &ReadOptions,
    purpose: Purpose,
    report: &mut Report,
    mut select: impl FnMut(&str) -> Option<K>,
) -> Result<Records<K>, FileError> {
    let guessed = layout.header.iter().filter(|header| header.is_guessed);
    let mut skipped = guessed.flat_map(|header| header.titles.iter().chain([&header.row]));
    if let Some(row) = skipped.find(|row| select(&row.fields[0]).is_some()) {
        return Err(FileError::at(
            row.line,
            "this line looks like a header, but is in the result. Settle it with `header=true` or `header=false`",
        ));
    }
    let mut header = layout.header.as_ref().map(|header| header.row.cells(layout.dialect)).transpose()?;

    let mut rows = Vec::new();
    for_each_key(layout, options, purpose, report, |key, row, _| {
        if let Some(key) = select(key) {
            rows.push(Record { key, line: row.line, cells: row.cells(layout.dialect)? });
        }
        Ok(())
    })?;
    rows.sort_by(|first, second| first.key.cmp(&second.key));
    report.elements = rows.chunk_by(|first, second| first.key == second.key).count() as u64;

    let width = rows.iter().map(|row| &row.cells).chain(&header).map(Vec::len).max().unwrap_or(0);
    for cells in rows.iter_mut().map(|row| &mut row.cells).chain(&mut header) {
        cells.resize(width, String::new());
    }
    Ok(Records { header, rows })
}
