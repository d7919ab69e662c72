//! Reads JSON Lines, and JSON arrays of objects, rows or single values. Numbers keep their written form.

mod paths;
mod syntax;
mod table;

use serde_json::value::RawValue;

use super::document::Document;
use crate::report::{FileError, Report};
use syntax::{Members, parse};
use table::Table;

fn body(text: &str) -> &str {
    text.trim_start_matches('\u{feff}')
}

fn is_lines(extension: &str) -> bool {
    matches!(extension, "jsonl" | "ndjson")
}

/// Whether `text` should be parsed as JSON. A plain list may start with a bracket too, as in `{8d3c…}` or
/// `[::1]`. JSON under a comment counts, so that it is refused as malformed and not read as a list.
pub fn is_json(text: &str, extension: &str) -> bool {
    match first_characters(text) {
        (Some(_), _) if extension == "json" || is_lines(extension) => true,
        (Some('{'), Some('"')) | (Some('['), Some('{' | '"')) => true,
        (Some('['), _) => serde_json::from_str::<&RawValue>(body(text)).is_ok(),
        _ => false,
    }
}

/// Whether a file may be JSON, judging only by its first piece, `head`.
pub fn may_be_json(head: &str, extension: &str) -> bool {
    first_characters(head).0 == Some('[') || is_json(head, extension)
}

/// Returns the first two characters that are not white space, after any leading comment lines.
fn first_characters(text: &str) -> (Option<char>, Option<char>) {
    let is_comment = |line: &&str| line.trim().is_empty() || line.starts_with('#') || line.starts_with("//");
    let lines = body(text).split_inclusive('\n').skip_while(is_comment);
    let mut signs = lines.flat_map(str::chars).filter(|c| !c.is_whitespace());
    (signs.next(), signs.next())
}

pub fn load(
    text: &str,
    extension: &str,
    columns: &[String],
    report: &mut Report,
) -> Result<Document, FileError> {
    let mended = syntax::with_words_quoted(body(text));
    let values = syntax::values(mended.as_ref().map_or(body(text), |mended| mended))?;
    let whole = match values[..] {
        [only] if !is_lines(extension) || holds_objects(only) => Some(only),
        _ => None,
    };
    let outermost = outermost_records(&values, whole, columns);
    let is_found =
        outermost.as_ref().is_ok_and(|(table, _)| columns.iter().all(|name| table.has_values_in(name)));
    if !is_found && let Some(table) = paths::load(&values, whole.is_none(), columns)? {
        report.remarks.push("the records are those of the array that has `column`".into());
        return Ok(table.finish());
    }
    let (table, remark) = outermost?;
    report.remarks.extend(remark.map(String::from));
    Ok(table.finish())
}

/// Reads a file's `values`, or the array in the one that is the `whole` file. Also returns a note on that.
fn outermost_records(
    values: &[&RawValue],
    whole: Option<&RawValue>,
    columns: &[String],
) -> Result<(Table, Option<&'static str>), FileError> {
    let (mut table, mut remark) = (Table::default(), None);
    match whole.map(|whole| array_in(whole, columns, &mut remark)).transpose()?.flatten() {
        Some(array) => {
            parse::<Vec<&RawValue>>(array)?.into_iter().try_for_each(|record| table.add(record))?
        }
        None => values.iter().try_for_each(|record| table.add(record))?,
    }
    Ok((table, remark))
}

fn holds_objects(value: &RawValue) -> bool {
    value.get().strip_prefix('[').is_some_and(|items| items.trim_start().starts_with('{'))
}

/// Finds the array of records: `value` itself, the `elements` of a qpso result, or the only array in an
/// object, as APIs return. Returns `None` if `value` is a single record, as a STIX indicator is.
fn array_in<'a>(
    value: &'a RawValue,
    columns: &[String],
    remark: &mut Option<&'static str>,
) -> Result<Option<&'a RawValue>, FileError> {
    let is_array = |value: &RawValue| value.get().starts_with('[');
    if !value.get().starts_with('{') {
        return Ok(is_array(value).then_some(value));
    }
    let (arrays, others): (Vec<_>, Vec<_>) =
        parse::<Members>(value)?.0.into_iter().partition(|(_, member)| is_array(member));
    let is_key = |name: &str| columns.iter().any(|column| column.eq_ignore_ascii_case(name));
    let is_record = others.iter().any(|(name, _)| is_key(name));
    let has = |wanted: &str| others.iter().any(|(name, _)| name == wanted);
    let (is_result, is_indicator) = (has("checks"), has("type") && has("pattern"));
    let elements = arrays.iter().find(|(name, _)| name == "elements").map(|(_, elements)| *elements);
    Ok(match &arrays[..] {
        _ if elements.is_some() && (is_result || !is_record) => elements,
        _ if is_indicator => None,
        _ if is_record && arrays.iter().any(|(_, array)| holds_objects(array)) => {
            return Err(FileError::new(
                "the JSON is one object that has the key, and also an array of records. \
                 Give `column` as a path such as ARRAY.NAME, or name the file .jsonl if the object is the one record",
            ));
        }
        [(_, only)] if !is_record => {
            *remark = Some("the records are those of the object's one array");
            Some(*only)
        }
        _ => None,
    })
}
