//! The reader's third layer: detects whether a document is a list or a table, finds its header, and picks the
//! cells of each row's key.

mod by_name;
mod by_number;
mod frame;
mod header;
mod hosts;
mod layout;
mod list;
mod repeated_header;
mod sample;
mod walk;

pub(super) use layout::Layout;

use super::options::{Purpose, ReadOptions};
use super::records::{Dialect, Document, Kind};
use super::report::{FileError, Report};
use layout::Shape;
use sample::Samples;

/// Picks the document to read. Only a workbook has several: all but one must then lack the requested columns.
pub(super) fn choose(
    mut documents: Vec<Document>,
    options: &ReadOptions,
    report: &mut Report,
) -> Result<Document, FileError> {
    let has_columns = |sheet: &Document| {
        !matches!(by_name::in_samples(&Samples::take(sheet, options, Purpose::Universe)), Ok(None))
    };
    if documents.len() > 1 && documents.iter().any(has_columns) {
        documents.retain(has_columns);
    }
    let document = documents.pop().expect("a file has a document");
    match &document.sheets {
        Some((names, _)) if !documents.is_empty() => {
            let problem = "the workbook has several sheets of data. Pick one with `sheet=NAME`";
            return Err(FileError::new(problem).with_names("sheets", names));
        }
        Some((_, true)) => {
            report
                .remarks
                .push("one of its sheets is read, and the others are not; `sheet` picks one".into());
        }
        _ => {}
    }
    report.counts_records = document.counts_records();
    Ok(document)
}

/// Works out a document's layout from the options and its first rows.
pub(super) fn detect<'a>(
    document: &'a Document,
    options: &ReadOptions,
    purpose: Purpose<'a>,
) -> Result<Layout<'a>, FileError> {
    match document.kind {
        Kind::Records => return by_name::in_records(document, options),
        Kind::Values => return Ok(Layout::list(document, Dialect::GRID, None).noting_unused(options)),
        Kind::Keys(columns) => return Ok(Layout::of_keys(document, columns)),
        Kind::Text | Kind::Delimited if options.plain => {
            return Ok(Layout::list(document, Dialect::Lines, None));
        }
        _ => {}
    }
    let samples = Samples::take(document, options, purpose);
    if !document.is_whole() && !samples.lines.is_full() {
        return Err(FileError::new(
            "the file's first 6 MiB have too few rows to tell its layout: \
             look for a line above the limit of 1 MiB, or take out comments and blank lines",
        ));
    }
    if let Some(fence) = samples.lines.rows.first().filter(|row| row.fields[0].starts_with("```")) {
        return Err(FileError::at(
            fence.line,
            "this is a Markdown code fence: remove it, and the one that closes it",
        ));
    }
    if let Some(layout) = by_name::in_samples(&samples)? {
        return Ok(layout);
    }
    if hosts::is_hosts_file(&samples) {
        return Ok(Layout { shape: Shape::Hosts, ..samples.list(Dialect::Lines) }.noting_unused(options));
    }
    match samples.table() {
        Some(table) => by_number::layout(&samples, table),
        None => list::layout(&samples),
    }
}
