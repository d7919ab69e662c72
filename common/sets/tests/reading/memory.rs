//! Tests of `Table`, through which a program passes keys in memory.

use super::*;

fn table<const PARTS: usize>(rows: &[[Option<&str>; PARTS]]) -> Source {
    let mut table = Table::new("ours", PARTS);
    rows.iter().for_each(|row| table.push(row));
    Source::Table(table.into())
}

fn keys(source: &Source, options: &ReadOptions) -> Result<Vec<String>, String> {
    let (set, _) = source.identifiers(options).map_err(|error| error.to_string())?;
    Ok(set.iter().map(String::from).collect())
}

#[test]
fn nothing_is_taken_for_a_header_a_comment_or_a_quote() {
    let mut texts =
        ["\u{feff}email", "# a", "a # b", "\"q", "x,y", "t\tu", "l\nm", "'=1", "sep=;", "---", "```"];
    let found = keys(&table(&texts.map(|text| [Some(text)])), &options(&[])).unwrap();
    texts[0] = "email";
    texts.sort();
    assert_eq!(found, texts);
}

#[test]
fn a_missing_value_is_refused_or_dropped_and_counted() {
    let source = table(&[[Some("a")], [None], [Some(" ")], [None]]);
    let mut options = options(&[]);
    let refusal = keys(&source, &options).unwrap_err();
    assert!(refusal.starts_with("ours, record 2: a value is missing"), "{refusal}");
    options.drop_missing = true;
    let (set, report) = source.identifiers(&options).unwrap();
    assert_eq!((set.len(), report.missing, report.empty_keys), (1, 2, 1));
}

#[test]
fn a_form_applies_to_every_part_of_a_key() {
    let source = table(&[[Some("A"), Some("B,C")]]);
    let mut options = options(&[]);
    options.form = "lower".parse().unwrap();
    assert_eq!(keys(&source, &options).unwrap_err(), "ours: its key has 2 parts: give as many columns");
    options.columns = source.table().unwrap().key_columns();
    assert_eq!(keys(&source, &options).unwrap(), ["a,\"b,c\""]);
}

#[test]
fn rows_keep_their_numbers_past_gaps_and_line_breaks() {
    let source = table(&[[Some("")], [Some("l\nm")], [None], [Some("k")], [Some("x")], [Some(" k")]]);
    let mut options = options(&[]);
    options.drop_missing = true;
    let (records, _) = source.records(None, &options, |key| (key == "k").then_some(())).unwrap();
    assert_eq!(records.rows.iter().map(|row| row.line).collect::<Vec<_>>(), [4, 6]);
}
