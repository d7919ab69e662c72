//! Lays out a table in which no header has the names in `ReadOptions::columns`. They must then be column
//! numbers, and `ReadOptions::header` must say whether the first row is a header.

use super::by_name::no_key;
use super::header::{is_label, is_title};
use super::layout::{Header, Layout};
use super::sample::{Sample, Samples};
use crate::records::Row;
use crate::report::FileError;

pub fn layout<'a>(samples: &Samples<'a, '_>, table: &Sample<'a>) -> Result<Layout<'a>, FileError> {
    let (options, index) = (samples.options, table.first_full_row());
    let first = table.rows.get(index).cloned().unwrap_or_default();
    let refusal = || no_key(options, Some(first.line), &first.fields, !samples.document.kind.is_grid());
    let key = options.column_numbers().ok_or_else(refusal)?;
    let width = table.rows.iter().map(|row| row.written).max().unwrap_or(0);
    if key.iter().any(|&column| column >= width) {
        return Err(refusal());
    }
    match options.header {
        Some(true) => {
            let is_data = !first.fields.iter().all(|cell| cell.is_empty() || is_label(cell));
            let is_header = |row: &Row| row.fields.iter().any(|cell| is_label(cell) && !is_title(cell));
            if let Some(comment) = table.commented_rows().find(is_header).filter(|_| is_data) {
                return Ok(samples.layout_under_comment(table, key, comment));
            }
            let (above, data) = table.rows.split_at(index + 1);
            Ok(samples.table_layout(table, key, Some(Header::last_of(above)), data))
        }
        Some(false) => Ok(samples.table_layout(table, key, None, &table.rows)),
        None => Err(FileError::at(
            first.line,
            "`column` gives a number, so this row may be the header or data. Add `header=true` or `header=false`",
        )),
    }
}
