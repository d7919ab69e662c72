//! The rows of a file that belong to a result.

use std::path::Path;

use super::decode::Document;
use super::layout::Layout;
use super::report::Fault;
use super::{ReadError, ReadOptions, Report};
use crate::Universe;

/// The header and all rows have the same number of cells.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Records<K> {
    pub header: Option<Vec<String>>,
    /// By key, and then in the order of the file.
    pub rows: Vec<Record<K>>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Record<K> {
    pub key: K,
    pub line: u64,
    /// As written: neither trimmed nor normalised.
    pub cells: Vec<String>,
}

/// The rows to whose normalised key `select` answers. Its answer is the key to order by, so that
/// files which spell an element differently still line up.
///
/// With the `universe`, the layout is the one that [`read_set`](super::read_set) finds.
pub fn read_records<K: Ord>(
    source: &Path,
    universe: Option<&Universe>,
    options: &ReadOptions,
    mut select: impl FnMut(&str) -> Option<K>,
) -> Result<(Records<K>, Report), ReadError> {
    Report::on(source, |report| {
        let document = Document::load(source, options)?;
        let layout = Layout::detect(&document, options, universe)?;
        let before = layout.rows_before_data(&document)?;
        if layout.is_guessed()
            && let Some(row) = before.iter().find(|row| select(&row.fields[0]).is_some())
        {
            return Err(Fault::at(
                row.line,
                "this line looks like a header, but is in the result. \
                 Name a header with --column, or read whole lines with --plain",
            ));
        }
        let mut header = before.last().map(|row| row.cells(layout.dialect)).transpose()?;

        let mut rows = Vec::new();
        layout.for_each_key(&document, report, |key, row, _| {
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
    })
}
