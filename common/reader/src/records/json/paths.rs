//! Finds the records of a JSON document in an array at any depth.
//!
//! A path is the names that lead to a value, with dots between them. It passes through arrays, so that
//! `Event.Attribute.value` stands for the `value` of every attribute of every event.

use std::collections::BTreeMap;

use serde_json::value::RawValue;

use super::syntax::{MAX_NAME_BYTES, Members, parse};
use super::table::Table;
use crate::options::simplified;
use crate::report::FileError;

/// Each level is parsed anew, so this also bounds the work.
const MAX_DEPTH: usize = 16;
/// More paths than an error would list need not be found.
const MAX_PATHS: usize = 41;

/// The paths of single values, each with the length of the path of the innermost array around it, if any.
type Paths = BTreeMap<String, Option<usize>>;

/// Reads the array that has all of `columns`, each given by its path or by the end of it. Returns `None` if
/// no array has them. `values` are the document's, and `are_records` says that they are like an array's
/// items.
pub fn load(values: &[&RawValue], are_records: bool, columns: &[String]) -> Result<Option<Table>, FileError> {
    let mut found = Vec::new();
    for column in columns {
        let (mut paths, column) = (Paths::new(), &simplified(column));
        for value in values {
            search(value, "", are_records.then_some(0), column, 0, &mut paths)?;
        }
        let is_whole = |path: &String| simplified(path) == *column;
        let has_whole = paths.keys().any(is_whole);
        paths.retain(|path, array| if has_whole { is_whole(path) } else { array.is_some() });
        if paths.len() > 1 {
            let problem = "several arrays in the JSON have the name given to `column`. Give its whole path";
            return Err(FileError::new(problem).with_names("paths", &paths.keys().collect::<Vec<_>>()));
        }
        let Some((path, Some(array))) = paths.pop_first() else { return Ok(None) };
        found.push((path[..array].to_owned(), path[array..].trim_start_matches('.').to_owned()));
    }
    let Some((array, _)) = found.first() else { return Ok(None) };
    if found.iter().any(|(other, _)| other != array) {
        return Err(FileError::new(
            "the parts of the key are in different arrays of the JSON. Check `column`",
        ));
    }
    let names = found.iter().zip(columns).map(|((_, name), column)| (name.clone(), column.clone()));
    let mut table = Table::renaming(names.collect());
    values.iter().try_for_each(|value| collect(value, "", array, &mut table))?;
    Ok(Some(table))
}

fn joined(path: &str, name: &str) -> String {
    if path.is_empty() { name.into() } else { format!("{path}.{name}") }
}

/// The items of an array, or else the value alone.
fn items(value: &RawValue) -> Result<Vec<&RawValue>, FileError> {
    if value.get().starts_with('[') { parse(value) } else { Ok(vec![value]) }
}

/// Adds the paths under `value` that end in `column`, which is simplified, to `paths`.
fn search(
    value: &RawValue,
    path: &str,
    array: Option<usize>,
    column: &str,
    depth: usize,
    paths: &mut Paths,
) -> Result<(), FileError> {
    let array = if value.get().starts_with('[') { Some(path.len()) } else { array };
    let simple = simplified(path);
    let is_wanted = match simple.strip_suffix(column) {
        Some("") => true,
        Some(before) => {
            before.ends_with('.')
                && ((array.is_some() && paths.len() < MAX_PATHS) || paths.contains_key(path))
        }
        None => false,
    };
    for item in items(value)? {
        match item.get().as_bytes()[0] {
            b'{' if depth < MAX_DEPTH && path.len() < MAX_NAME_BYTES => {
                for (name, member) in parse::<Members>(item)?.0 {
                    search(member, &joined(path, &name), array, column, depth + 1, paths)?;
                }
            }
            b'{' | b'[' => {}
            _ if is_wanted => {
                let innermost = paths.entry(path.into()).or_default();
                *innermost = array.max(*innermost);
            }
            _ => {}
        }
    }
    Ok(())
}

/// Adds the items at the path `array` to `table`. A single value there counts as an array of one.
fn collect(value: &RawValue, path: &str, array: &str, table: &mut Table) -> Result<(), FileError> {
    for item in items(value)? {
        if path == array {
            table.add(item)?;
        } else if item.get().starts_with('{') {
            for (name, member) in parse::<Members>(item)?.0 {
                let inner = joined(path, &name);
                let rest = array.strip_prefix(&inner).filter(|_| inner.len() > path.len());
                if rest.is_some_and(|rest| rest.is_empty() || rest.starts_with('.')) {
                    collect(member, &inner, array, table)?;
                }
            }
        }
    }
    Ok(())
}
