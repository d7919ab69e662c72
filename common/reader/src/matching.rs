//! Extracts the rows of a file whose keys are in a result.

use std::collections::HashMap;

use crate::open::Opened;
use crate::options::{Purpose, ReadOptions};
use crate::report::{FileError, Report};
use crate::values::for_each_key;

const MAX_COPIED_BYTES: usize = 1 << 30;

/// The rows that [`Source::records`](crate::Source::records) selected. The header and all rows are padded to
/// the same number of cells.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Records<K> {
    /// The cells of the header, if the file has one.
    pub header: Option<Vec<String>>,
    /// The rows, sorted by key. Rows with equal keys keep the order of the file. A row with several keys is
    /// there once for each that is selected.
    pub rows: Vec<Record<K>>,
}

/// One selected row of a file.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Record<K> {
    /// What the caller's `select` returned for this row.
    pub key: K,
    /// For a directory, the number of the row's file, from 1 in the order of their names. Otherwise it is 0.
    pub part: usize,
    /// The line on which the row starts, from 1. For JSON, Parquet and a [`Table`](crate::Table), it is the
    /// record's number.
    pub line: u64,
    /// The row's cells as written, without their quoting. They are neither trimmed nor normalised.
    pub cells: Vec<String>,
}

pub(crate) fn rows<K: Ord>(
    opened: &Opened,
    options: &ReadOptions,
    purpose: Purpose,
    report: &mut Report,
    mut select: impl FnMut(&str) -> Option<K>,
) -> Result<Records<K>, FileError> {
    let (mut header, mut rows, mut copied) = (None, Vec::<Record<K>>::new(), 0);
    opened.for_each_layout(options, purpose, report, |layout, report| {
        let guessed = layout.header.iter().filter(|header| header.is_guessed);
        let mut skipped = guessed.flat_map(|header| header.titles.iter().chain([&header.row]));
        if let Some(row) = skipped.find(|row| select(&row.fields[0]).is_some()) {
            return Err(FileError::at(
                row.line,
                "this line looks like a header, but is in the result. Settle it with `header=true` or `header=false`",
            ));
        }
        let names = layout.header.as_ref().map(|header| header.row.cells(layout.dialect)).transpose()?;
        let places = names.map(|names| places_in(header.get_or_insert_default(), names)).unwrap_or_default();
        for_each_key(layout, options, purpose, report, |key, row, report| {
            let Some(key) = select(key) else { return Ok(()) };
            let (part, line) = (report.parts.len(), row.line);
            let cells = match rows.last().filter(|last| (last.part, last.line) == (part, line)) {
                Some(last) => {
                    copied += row.text.len();
                    last.cells.clone()
                }
                None => arranged(row.cells(layout.dialect)?, &places),
            };
            if copied > MAX_COPIED_BYTES {
                let problem = "a row is copied for each of its matching keys, and the copies pass the limit of 1 GiB";
                return Err(FileError::at(line, problem));
            }
            rows.push(Record { key, part, line, cells });
            Ok(())
        })
    })?;
    rows.sort_by(|first, second| first.key.cmp(&second.key));
    report.elements = rows.chunk_by(|first, second| first.key == second.key).count() as u64;

    let width = rows.iter().map(|row| &row.cells).chain(&header).map(Vec::len).max().unwrap_or(0);
    for cells in rows.iter_mut().map(|row| &mut row.cells).chain(&mut header) {
        cells.resize(width, String::new());
    }
    Ok(Records { header, rows })
}

/// Returns the place in `header` of each of a file's column `names`, and adds those that it lacks. The files
/// of a directory may differ in their columns, or in the order of them.
fn places_in(header: &mut Vec<String>, names: Vec<String>) -> Vec<usize> {
    let mut free: HashMap<String, Vec<usize>> = HashMap::new();
    header.iter().enumerate().rev().for_each(|(at, name)| free.entry(name.clone()).or_default().push(at));
    let place = |name: String| {
        free.get_mut(&name).and_then(Vec::pop).unwrap_or_else(|| {
            header.push(name);
            header.len() - 1
        })
    };
    names.into_iter().map(place).collect()
}

/// Moves each cell to its place. Cells beyond `places` have no name, and come last.
fn arranged(cells: Vec<String>, places: &[usize]) -> Vec<String> {
    let (mut row, mut cells) =
        (vec![String::new(); places.iter().max().map_or(0, |last| last + 1)], cells.into_iter());
    places.iter().zip(&mut cells).for_each(|(&place, cell)| row[place] = cell);
    row.extend(cells);
    row
}
