//! Tests of the reader on files as people really save them. This file holds the shared helpers.

mod comments;
mod digests;
mod exports;
mod feeds;
mod files;
mod formats;
mod headers;
mod layers;
mod memory;
mod misreads;
mod parquet;
mod reaching;
mod rows;
mod shards;
mod spellings;
mod spreadsheets;
mod values;

use std::io::Write;
use std::path::PathBuf;

use qpso_sets::*;

const ELEMENTS: [&str; 12] = [
    "Zoë",
    "café",
    "Acme, Inc.",
    "say \"hi\"",
    "NA",
    "null",
    "007",
    "1e5",
    "pear",
    "Fig",
    "FIG",
    "2024-02-29",
];

fn options(columns: &[&str]) -> ReadOptions {
    let mut options = ReadOptions::default();
    options.columns = columns.iter().map(|&name| name.into()).collect();
    options
}

/// Calls `read` on a temporary file with this name and content. Errors lose the directory's path.
fn with_file<T>(
    name: &str,
    bytes: impl AsRef<[u8]>,
    read: impl FnOnce(PathBuf) -> Result<T, ReadError>,
) -> Result<T, String> {
    let directory = tempfile::tempdir().unwrap();
    std::fs::write(directory.path().join(name), bytes).unwrap();
    read(directory.path().join(name))
        .map_err(|error| error.for_owner().replace(&format!("{}/", directory.path().display()), ""))
}

/// Reads a set over the universe `ELEMENTS`.
fn set_with(
    name: &str,
    bytes: impl AsRef<[u8]>,
    options: &ReadOptions,
) -> Result<(Vec<String>, Report), String> {
    let universe = Universe::from_elements(ELEMENTS).unwrap();
    let (set, report) = with_file(name, bytes, |path| shards::set_both_ways(&path, &universe, options))?;
    Ok((universe.select(&set).map(String::from).collect(), report))
}

fn set(name: &str, bytes: impl AsRef<[u8]>, columns: &[&str]) -> Result<Vec<String>, String> {
    set_with(name, bytes, &options(columns)).map(|(elements, _)| elements)
}

fn listed(universe: &Universe) -> Vec<String> {
    universe.iter().map(|(element, _)| element.into()).collect()
}

fn universe(name: &str, bytes: impl AsRef<[u8]>, columns: &[&str]) -> Result<Vec<String>, String> {
    with_file(name, bytes, |path| shards::universe_both_ways(&path, &options(columns)))
        .map(|(universe, _)| listed(&universe))
}

/// Builds `ReadOptions` from the tests' shorthand, in which a word with two leading dashes sets an option and
/// any other word is added to `columns`.
fn flags(words: &str) -> ReadOptions {
    let mut options = ReadOptions::default();
    for word in words.split_whitespace() {
        match word.split_once('=').unwrap_or((word, "")) {
            ("--header", _) => options.header = Some(true),
            ("--no-header", _) => options.header = Some(false),
            ("--plain", _) => options.plain = true,
            ("--drop-missing", _) => options.drop_missing = true,
            ("--drop-invalid", _) => options.drop_invalid = true,
            ("--keep-rounded", _) => options.keep_rounded = true,
            ("--normalize", form) => options.form = form.parse().unwrap(),
            ("--hashed", _) => options.hashed = true,
            ("--split", separator) => options.split = Some(separator.replace('~', " ")),
            ("--expand-ranges", _) => options.expand_ranges = true,
            ("--region", code) => options.region = Some(code.parse().unwrap()),
            ("--encoding", name) => options.encoding = Some(name.parse().unwrap()),
            _ => options.columns.push(word.into()),
        }
    }
    options
}

/// Reads a set without a universe. Returns its elements joined by `|`, and the report's notes.
fn bare(name: &str, bytes: impl AsRef<[u8]>, words: &str) -> Result<(String, String), String> {
    let (set, report) = with_file(name, bytes, |path| shards::identifiers_both_ways(&path, &flags(words)))?;
    Ok((set.iter().collect::<Vec<_>>().join("|"), report.notes().join("\n")))
}

/// Reads a set without a universe, and returns the report's warnings.
fn warnings(name: &str, bytes: impl AsRef<[u8]>, words: &str) -> String {
    let (_, report) =
        with_file(name, bytes, |path| shards::identifiers_both_ways(&path, &flags(words))).unwrap();
    report.warnings().join("\n")
}

/// Checks that the file's elements, joined by `|`, are `expected`. Returns the report's notes.
#[track_caller]
fn reads(name: &str, bytes: impl AsRef<[u8]>, words: &str, expected: &str) -> String {
    let (elements, notes) = bare(name, bytes, words).unwrap();
    assert_eq!(elements, expected);
    notes
}

/// Checks that the file's elements are `expected`, and that a note contains `note`.
#[track_caller]
fn noted(name: &str, bytes: impl AsRef<[u8]>, words: &str, expected: &str, note: &str) {
    let notes = reads(name, bytes, words, expected);
    assert!(notes.contains(note), "{notes}");
}

/// Checks that reading the file fails with an error that contains `cause`.
#[track_caller]
fn refused(name: &str, bytes: impl AsRef<[u8]>, words: &str, cause: &str) {
    let error = bare(name, bytes, words).unwrap_err();
    assert!(error.contains(cause), "{error}");
}

/// Reads a set over the universe `elements`, and returns the set's elements joined by `|`.
fn over(elements: &[&str], name: &str, text: &str, words: &str) -> Result<String, String> {
    let universe = Universe::from_elements(elements).unwrap();
    let (set, _) = with_file(name, text, |path| shards::set_both_ways(&path, &universe, &flags(words)))?;
    Ok(universe.select(&set).collect::<Vec<_>>().join("|"))
}

fn utf16(text: &str, to_bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(to_bytes).collect()
}

/// Builds a workbook from named sheets of (address, value) cells. A value that starts with `#` is a number,
/// with `@` a date, with `~` a duration, and with `=` a formula whose stored value follows.
fn xlsx(sheets: &[(&str, &[(&str, &str)])]) -> Vec<u8> {
    let mut archive = zip::ZipWriter::new(std::io::Cursor::new(Vec::new()));
    let mut add = |name: &str, content: String| {
        archive.start_file(name, zip::write::SimpleFileOptions::default()).unwrap();
        archive.write_all(content.as_bytes()).unwrap();
    };
    let each = |part: &dyn Fn(usize) -> String| (0..sheets.len()).map(part).collect::<String>();
    let types = "http://schemas.openxmlformats.org/officeDocument/2006/relationships";
    add(
        "_rels/.rels",
        format!(
            r#"<Relationships><Relationship Id="r" Type="{types}/officeDocument" Target="xl/workbook.xml"/></Relationships>"#
        ),
    );
    add(
        "xl/workbook.xml",
        format!(
            "<workbook><sheets>{}</sheets></workbook>",
            each(&|i| format!(r#"<sheet name="{}" r:id="r{i}"/>"#, sheets[i].0))
        ),
    );
    add(
        "xl/_rels/workbook.xml.rels",
        format!(
            "<Relationships>{}</Relationships>",
            each(&|i| format!(
                r#"<Relationship Id="r{i}" Type="{types}/worksheet" Target="worksheets/{i}.xml"/>"#
            ))
        ),
    );
    add(
        "xl/styles.xml",
        r#"<styleSheet><cellXfs><xf numFmtId="0"/><xf numFmtId="14"/><xf numFmtId="46"/></cellXfs></styleSheet>"#.into(),
    );
    for (i, (_, cells)) in sheets.iter().enumerate() {
        let cells = cells.iter().map(|(place, value)| match value.split_at_checked(1) {
            Some(("#", number)) => format!(r#"<c r="{place}"><v>{number}</v></c>"#),
            Some(("@", day)) => format!(r#"<c r="{place}" s="1"><v>{day}</v></c>"#),
            Some(("~", days)) => format!(r#"<c r="{place}" s="2"><v>{days}</v></c>"#),
            Some(("=", stored)) => format!(r#"<c r="{place}"><f>Z1</f><v>{stored}</v></c>"#),
            _ => format!(r#"<c r="{place}" t="inlineStr"><is><t>{value}</t></is></c>"#),
        });
        add(
            &format!("xl/worksheets/{i}.xml"),
            format!("<worksheet><sheetData><row>{}</row></sheetData></worksheet>", cells.collect::<String>()),
        );
    }
    archive.finish().unwrap().into_inner()
}
