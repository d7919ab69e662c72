//! Finds the header row that has the names in `ReadOptions::columns`.
//!
//! Those columns hold the key, the value that identifies a row. A title is a line of text above the header.

use std::borrow::Cow;
use std::cmp::Reverse;

use super::header;
use super::layout::{Header, Layout, Structure};
use super::sample::{HEADER_ROWS, Sample, Samples, is_prose};
use crate::options::{ReadOptions, simplified};
use crate::records::{Dialect, Document, Flaw, Kind, Row};
use crate::report::FileError;
use qpso_elements::printable;

const SEVERAL_COLUMNS: &str = "this is a table with several columns. Pick the key with `column=NAME`";

/// The error for a table whose key columns cannot be found. `names` are the cells of its likely header.
pub fn no_key(options: &ReadOptions, line: Option<u64>, names: &[Cow<str>], is_text: bool) -> FileError {
    let problem = match &options.columns[..] {
        // A list of values such as `Doe,Jane` looks like a table too, but has no header.
        [] if is_text && !header::is_usual_row(names) => {
            format!("{SEVERAL_COLUMNS}, or if each whole line is an element, give `plain=true`")
        }
        [] => SEVERAL_COLUMNS.into(),
        wanted => {
            // Escaped, a name in backticks is not taken for the mention of an option.
            let names = printable(&wanted.join(" and ")).replace('`', "\\`");
            format!("the table has no header with {names}. Check `column`")
        }
    };
    let names: Vec<&str> = names.iter().map(|name| Flaw::of(name).1).collect();
    line.map_or_else(|| FileError::new(&problem), |line| FileError::at(line, &problem))
        .with_names("columns", &names)
}

/// Returns the index in `row` of each name in `options.columns`, or `None` unless the row has them all.
fn key_in(row: &Row, options: &ReadOptions) -> Option<Vec<usize>> {
    let names: Vec<String> = row.fields.iter().map(|field| simplified(field)).collect();
    let column = |wanted: &String| names.iter().position(|name| *name == simplified(wanted));
    options.columns.iter().map(column).collect::<Option<_>>().filter(|_| !options.columns.is_empty())
}

fn check_distinct(row: &Row, key: &[usize]) -> Result<(), FileError> {
    let namesakes = |name: String| row.fields.iter().filter(|other| simplified(other) == name).count();
    if key.iter().all(|&column| namesakes(simplified(&row.fields[column])) == 1) {
        return Ok(());
    }
    let problem = "two columns have the name given to `column`. Rename one";
    Err(if row.line == 0 { FileError::new(problem) } else { FileError::at(row.line, problem) }
        .with_names("columns", &row.fields))
}

/// Finds the key columns of JSON objects or Parquet, whose column names are stored apart from the rows.
pub fn in_records<'a>(document: &'a Document, options: &ReadOptions) -> Result<Layout<'a>, FileError> {
    let row = Row::of(&document.names, Dialect::GRID, 0).unwrap_or_default();
    let by_number = || options.column_numbers().filter(|key| key.iter().all(|&column| column < row.written));
    let key = match key_in(&row, options) {
        Some(key) => check_distinct(&row, &key).map(|()| key)?,
        None if options.columns.is_empty() && row.written <= 1 => vec![0],
        None => by_number().ok_or_else(|| no_key(options, None, &row.fields, false))?,
    };
    Ok(Layout {
        structure: Structure::Table { width: usize::MAX, written: usize::MAX },
        key,
        header: Some(Header { is_unlike_data: false, ..Header::last_of(&[row]) }),
        ..Layout::list(document, Dialect::GRID, None)
    })
}

/// A row that may be the header, because it has all the requested column names.
struct Candidate<'s, 'a> {
    table: &'s Sample<'a>,
    index: usize,
    key: Vec<usize>,
    looks_like_data: bool,
}

/// Finds the header among a file's first rows: the widest row that has all the requested names and does not
/// look like data, or else a comment that has them. Returns `None` if nothing has the names.
pub fn in_samples<'a>(samples: &Samples<'a, '_>) -> Result<Option<Layout<'a>>, FileError> {
    if samples.options.header == Some(false) || samples.options.columns.is_empty() {
        return Ok(None);
    }
    let rows = samples
        .tables
        .iter()
        .flat_map(|table| (0..table.rows.len().min(HEADER_ROWS)).map(move |at| (table, at)));
    let best = rows.filter_map(|(table, index)| candidate(samples, table, index)).max_by_key(|found| {
        let row = &found.table.rows[found.index];
        (!found.looks_like_data, row.fields.len(), Reverse(row.line))
    });
    let Some(Candidate { table, index, key, looks_like_data }) = best else { return in_comments(samples) };
    let (above, data) = table.rows.split_at(index + 1);
    let row = &above[index];
    if looks_like_data {
        let problem = "this row has the name given to `column`, but looks like data. If it is the header, add \
                       `header=true`. If there is none, add `header=false` and give the column's number";
        return in_comments(samples)?.ok_or_else(|| FileError::at(row.line, problem)).map(Some);
    }
    check_distinct(row, &key)?;
    let layout = if row.fields.len() > 1 || samples.document.kind.is_grid() {
        samples.table_layout(table, key, Some(Header::last_of(above)), data)
    } else {
        Layout { key, header: Some(Header::last_of(above)), ..samples.list(samples.single_column().dialect) }
    };
    Ok(Some(layout.compared_with(data)))
}

fn candidate<'s, 'a>(samples: &Samples, table: &'s Sample<'a>, index: usize) -> Option<Candidate<'s, 'a>> {
    let (above, row, options) = (&table.rows[..index], &table.rows[index], samples.options);
    let key = key_in(row, options)?;
    // In a list, a line that happens to equal the name is an element.
    let is_element = row.fields.len() == 1
        && ((samples.document.kind == Kind::Text && samples.purpose.in_universe(&row.fields[0]))
            || !above.iter().all(|row| header::is_title(&row.fields[0])));
    let (is_under_data, is_declared) = (is_under_data(table, index), options.header == Some(true));
    // A requested name such as 2024 is a header cell only if it cannot be a column's number, and is not in a
    // row of data.
    let is_number = options.column_numbers().is_some_and(|numbers| {
        is_under_data || (!is_declared && numbers.iter().all(|&number| number < row.written))
    });
    let looks_like_data =
        !is_declared && (is_under_data || row.fields.iter().any(|cell| header::is_value(cell)));
    (!is_element && !is_number).then_some(Candidate { table, index, key, looks_like_data })
}

/// Whether there are data rows above row `index`, rather than only titles. Titles are narrower than the
/// header, or are prose, or have a blank line under them.
fn is_under_data(table: &Sample, index: usize) -> bool {
    let (above, row) = (&table.rows[..index], &table.rows[index]);
    let is_set_apart = above.last().is_some_and(|last| last.line + 1 < row.line)
        && table.rows.get(index + 1).is_none_or(|next| next.line == row.line + 1);
    let is_data = |other: &Row| {
        other.fields.len() >= row.fields.len().max(2)
            && !table.dialect.separator().is_some_and(|separator| is_prose(other.text, separator))
    };
    !is_set_apart && above.iter().any(is_data)
}

/// Finds a commented-out header: the last comment above the data that has the requested names, and as many
/// fields as the rows.
fn in_comments<'a>(samples: &Samples<'a, '_>) -> Result<Option<Layout<'a>>, FileError> {
    if samples.options.column_numbers().is_some() {
        return Ok(None);
    }
    let found = samples.tables.iter().filter_map(|table| {
        table.commented_rows().find_map(|row| Some((table, key_in(&row, samples.options)?, row)))
    });
    let Some((table, key, row)) = found.max_by_key(|(_, _, row)| row.written) else { return Ok(None) };
    check_distinct(&row, &key)?;
    Ok(Some(samples.layout_under_comment(table, key, row)))
}
