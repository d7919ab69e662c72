//! The reader's third layer: detects whether a document is a list or a table, finds its header, and picks the
//! cells of each row's key.

mod by_name;
mod by_number;
mod feeds;
mod frame;
mod header;
mod layout;
mod list;
mod members;
mod repeated_header;
mod sample;
mod walk;

pub(super) use layout::Layout;
use zeroize::Zeroizing;

use super::options::{Purpose, ReadOptions};
use super::records::{Dialect, Document, Kind};
use super::report::{FileError, Report};
use feeds::{Feed, Origin, STIX, TEXT_FEEDS, is_bare_name};
use sample::{Sample, Samples};

/// The property in which a STIX indicator has its pattern.
const PATTERN: &str = "pattern";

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
    // A universe of digests cannot tell which lines of a file that is yet to be hashed are data.
    let is_to_hash = options.form.hash().is_some() && !options.hashed;
    let purpose = if is_to_hash && purpose.universe().is_some() { Purpose::Universe } else { purpose };
    let layout = detect_columns(document, options, purpose);
    if options.plain || options.columns.len() > 1 || matches!(document.kind, Kind::Keys(_)) {
        return layout;
    }
    match layout {
        Ok(layout) if has_patterns(&layout, purpose) => Ok(Layout { feed: Some(&STIX), ..layout }),
        Err(error) if document.kind == Kind::Records => {
            let patterns = by_name::in_records(
                document,
                &ReadOptions { columns: vec![PATTERN.into()], ..options.clone() },
            );
            let patterns = patterns.ok().filter(|layout| has_patterns(layout, purpose)).ok_or(error)?;
            Ok(Layout { feed: Some(&STIX), ..patterns }.noting_unused(options))
        }
        layout => layout,
    }
}

/// Whether a layout's keys are STIX patterns, and no elements of the universe.
fn has_patterns(layout: &Layout, purpose: Purpose) -> bool {
    let keys =
        Zeroizing::new(layout.sample(purpose, |cells| (!cells[0].is_empty()).then(|| cells[0].to_owned())));
    let keys: Vec<&str> = keys.iter().map(String::as_str).collect();
    let is_named = layout
        .header
        .as_ref()
        .is_some_and(|it| it.row.fields.get(layout.key[0]).is_some_and(|name| name == PATTERN));
    // Most of a bundle's patterns may be in another language, such as YARA.
    let group = if is_named { 1 } else { keys.len().max(1) };
    layout.feed.is_none() && keys.chunks(group).any(|keys| is_feed(&STIX, keys, purpose))
}

fn is_feed(feed: &Feed, rules: &[&str], purpose: Purpose) -> bool {
    let is_element =
        |rule: &&str| purpose.in_universe(rule) && (feed.parse)(rule, &mut Origin::default()).is_some();
    (feed.is_it)(rules) && !rules.iter().any(is_element)
}

fn detect_columns<'a>(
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
    let (table, lines) = (samples.table(), samples.lines.first_fields());
    // A column's number may be meant for another party's table, while this file is a hosts file with tabs. So
    // a file with columns can still be a feed if column 1 is asked for and column 2 holds names.
    let has_names = |table: &Sample| {
        let names = table.rows.iter().filter(|row| row.fields.get(1).is_some_and(|it| is_bare_name(it)));
        2 * names.count() >= table.rows.len()
    };
    let is_meant = |(table, numbers): (&Sample, Vec<usize>)| numbers != [0] || !has_names(table);
    let is_column_meant = table.zip(options.column_numbers()).is_some_and(is_meant);
    let may_be_feed = !document.kind.is_grid() && !is_column_meant;
    match (TEXT_FEEDS.into_iter().find(|feed| may_be_feed && is_feed(feed, &lines, purpose)), table) {
        (feed @ Some(_), _) => Ok(Layout { feed, ..samples.list(Dialect::Lines) }.noting_unused(options)),
        (None, Some(table)) => by_number::layout(&samples, table),
        (None, None) => list::layout(&samples),
    }
}
