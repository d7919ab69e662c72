//! Reads JSON Lines, and JSON arrays of objects, rows or single values. Numbers keep their written form.

use std::borrow::Cow;
use std::collections::HashMap;
use std::fmt;

use serde::de::{Deserialize, Deserializer, MapAccess, Visitor};
use serde_json::value::RawValue;

use super::document::{Document, Kind};
use super::grid::{Cell, Flaw, Grid, MAX_COLUMNS, too_wide};
use crate::report::{FileError, Report};

/// Objects within objects are columns such as `user.email`, down to this depth.
const MAX_DEPTH: usize = 8;
const MAX_NAME_BYTES: usize = 4096;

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

/// Rewords a syntax error, since `serde_json`'s own message could quote a value.
fn malformed(error: serde_json::Error) -> FileError {
    let problem = if error.is_eof() { "the JSON is cut short" } else { "the JSON is malformed" };
    FileError::at(error.line() as u64, format!("{problem}. Mend it, or read whole lines with `plain=true`"))
}

/// Parses part of a document whose syntax is already checked, so only a string's escapes can still be
/// invalid.
fn parse<'a, T: Deserialize<'a>>(value: &'a RawValue) -> Result<T, FileError> {
    serde_json::from_str(value.get())
        .map_err(|_| FileError::new("the JSON holds a string that is not Unicode"))
}

pub fn load(
    text: &str,
    extension: &str,
    columns: &[String],
    report: &mut Report,
) -> Result<Document, FileError> {
    let mut table = Table::default();
    let mut values = serde_json::Deserializer::from_str(body(text)).into_iter::<&RawValue>().peekable();
    while let Some(value) = values.next() {
        let value = value.map_err(malformed)?;
        let is_alone =
            table.rows == 0 && values.peek().is_none() && (!is_lines(extension) || holds_objects(value));
        match if is_alone { array_in(value, columns, report)? } else { None } {
            Some(array) => {
                parse::<Vec<&RawValue>>(array)?.into_iter().try_for_each(|record| table.add(record))?
            }
            None => table.add(value)?,
        }
    }
    Ok(match table.kind {
        Some(Kind::Records) => table.grid.finish_with_names(&table.names, "JSON"),
        kind => table.grid.finish(kind.unwrap_or(Kind::Values), "JSON"),
    })
}

fn holds_objects(value: &RawValue) -> bool {
    value.get().strip_prefix('[').is_some_and(|items| items.trim_start().starts_with('{'))
}

/// Finds the array of records: `value` itself, the `elements` of a qpso result, or the only array in an
/// object, as APIs return. Returns `None` if `value` is a single record.
fn array_in<'a>(
    value: &'a RawValue,
    columns: &[String],
    report: &mut Report,
) -> Result<Option<&'a RawValue>, FileError> {
    let is_array = |value: &RawValue| value.get().starts_with('[');
    if !value.get().starts_with('{') {
        return Ok(is_array(value).then_some(value));
    }
    let (arrays, others): (Vec<_>, Vec<_>) =
        parse::<Members>(value)?.0.into_iter().partition(|(_, member)| is_array(member));
    let is_key = |name: &str| columns.iter().any(|column| column.eq_ignore_ascii_case(name));
    let is_record = others.iter().any(|(name, _)| is_key(name));
    let is_result = others.iter().any(|(name, _)| name == "checks");
    let elements = arrays.iter().find(|(name, _)| name == "elements").map(|(_, elements)| *elements);
    Ok(match &arrays[..] {
        _ if elements.is_some() && (is_result || !is_record) => elements,
        _ if is_record && arrays.iter().any(|(_, array)| holds_objects(array)) => {
            return Err(FileError::new(
                "the JSON is one object that has the key, and also an array of records. \
                 Save the array alone, or name the file .jsonl if the object is the one record",
            ));
        }
        [(_, only)] if !is_record => {
            report.remarks.push("the records are those of the object's one array".into());
            Some(*only)
        }
        _ => None,
    })
}

#[derive(Default)]
struct Table {
    grid: Grid,
    /// The kind of the first record, which all others must share.
    kind: Option<Kind>,
    rows: usize,
    names: Vec<String>,
    /// The index of each column in `names`.
    numbers: HashMap<String, usize>,
}

impl Table {
    fn add(&mut self, record: &RawValue) -> Result<(), FileError> {
        self.rows += 1;
        let mut cells = Vec::new();
        let kind = match record.get().as_bytes()[0] {
            b'n' => return Ok(()),
            b'{' => self.flatten(record, "", 1, &mut cells).map(|()| Kind::Records)?,
            b'[' => {
                for (column, value) in parse::<Vec<&RawValue>>(record)?.into_iter().enumerate() {
                    cells.push((column, cell_of(value)?));
                }
                Kind::Sheet
            }
            _ => cell_of(record).map(|cell| cells.push((0, cell))).map(|()| Kind::Values)?,
        };
        if *self.kind.get_or_insert(kind) != kind {
            let problem = "is not of the first one's kind: all must be objects, or arrays, or single values";
            return Err(FileError::new(format!("record {} of the JSON {problem}", self.rows)));
        }
        cells.sort_by_key(|&(column, _)| column);
        for same_name in cells.chunk_by_mut(|first, second| first.0 == second.0) {
            let is_repeated = same_name.len() > 1;
            let (column, cell) = &mut same_name[0];
            cell.flaw = cell.flaw.or(is_repeated.then_some(Flaw::Nested));
            self.grid.put(self.rows - 1, *column, cell)?;
        }
        Ok(())
    }

    fn flatten<'a>(
        &mut self,
        object: &'a RawValue,
        prefix: &str,
        depth: usize,
        cells: &mut Vec<(usize, Cell<'a>)>,
    ) -> Result<(), FileError> {
        for (name, value) in parse::<Members>(object)?.0 {
            let name = if depth == 1 { name } else { format!("{prefix}.{name}") };
            if name.len() > MAX_NAME_BYTES {
                return Err(FileError::new(format!(
                    "a name in the JSON is longer than {MAX_NAME_BYTES} bytes"
                )));
            }
            if value.get().starts_with('{') && depth < MAX_DEPTH {
                // Mark the object's own column, so that asking for it as the key is an error and not an empty
                // key.
                cells.push((self.column(name.clone())?, Cell::flawed(Flaw::Nested, "")));
                self.flatten(value, &name, depth + 1, cells)?;
            } else {
                cells.push((self.column(name)?, cell_of(value)?));
            }
        }
        Ok(())
    }

    fn column(&mut self, name: String) -> Result<usize, FileError> {
        if let Some(&number) = self.numbers.get(&name) {
            return Ok(number);
        }
        if self.names.len() == MAX_COLUMNS {
            return Err(too_wide());
        }
        self.numbers.insert(name.clone(), self.names.len());
        self.names.push(name);
        Ok(self.names.len() - 1)
    }
}

fn cell_of(value: &RawValue) -> Result<Cell<'_>, FileError> {
    let text = value.get();
    Ok(match text.as_bytes()[0] {
        b'n' => Cell::default(),
        b'[' | b'{' => Cell::flawed(Flaw::Nested, text),
        b'"' if text.contains('\\') => Cell::new(Cow::Owned(parse(value)?)),
        b'"' => Cell::new(&text[1..text.len() - 1]),
        _ => Cell::new(text),
    })
}

/// An object's members in order, with any duplicate names. A map would silently drop all but one of those.
struct Members<'a>(Vec<(String, &'a RawValue)>);

impl<'a> Deserialize<'a> for Members<'a> {
    fn deserialize<D: Deserializer<'a>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(Self(Vec::new()))
    }
}

impl<'a> Visitor<'a> for Members<'a> {
    type Value = Self;

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("an object")
    }

    fn visit_map<A: MapAccess<'a>>(mut self, mut map: A) -> Result<Self, A::Error> {
        while let Some(member) = map.next_entry()? {
            self.0.push(member);
        }
        Ok(self)
    }
}
