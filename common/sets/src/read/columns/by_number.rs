//! A table in which no header has the names given to `--column`. They may be numbers.

use super::by_name::no_key;
use super::layout::{Header, Layout};
use super::sample::{Sample, Samples};
use crate::read::report::Fault;

pub fn layout<'a>(samples: &Samples<'a, '_>, table: &Sample<'a>) -> Result<Layout<'a>, Fault> {
    let (options, index) = (samples.options, table.first_full_row());
    let first = table.rows.get(index).cloned().unwrap_or_default();
    let key = options.column_numbers().ok_or_else(|| no_key(options, Some(first.line), &first.fields))?;
    let width = table.rows.iter().map(|row| row.written).max().unwrap_or(0);
    if key.iter().any(|&column| column >= width) {
        return Err(no_key(options, Some(first.line), &first.fields));
    }
    match options.header {
        Some(true) => {
            let (above, data) = table.rows.split_at(index + 1);
            Ok(samples.table_layout(table, key, Some(Header::last_of(above)), data))
        }
        Some(false) => Ok(samples.table_layout(table, key, None, &table.rows)),
        None => Err(Fault::at(
            first.line,
            "--column gives a number, so this row may be the header or data. Add --header or --no-header",
        )),
    }
}
