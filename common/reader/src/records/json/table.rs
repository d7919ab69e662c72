//! Writes JSON records out as a grid (tab-separated text).

use std::borrow::Cow;
use std::collections::{HashMap, HashSet};

use serde_json::value::RawValue;

use super::syntax::{MAX_NAME_BYTES, Members, parse};
use crate::options::simplified;
use crate::records::document::{Document, Kind};
use crate::records::grid::{Cell, Flaw, Grid, MAX_COLUMNS, too_wide};
use crate::report::FileError;

/// Objects within objects are columns such as `user.email`, down to this depth.
const MAX_DEPTH: usize = 8;

#[derive(Default)]
pub struct Table {
    grid: Grid,
    /// The kind of the first record, which all others must share.
    kind: Option<Kind>,
    rows: usize,
    names: Vec<String>,
    /// The index of each column in `names`.
    numbers: HashMap<String, usize>,
    /// The columns in which some record has an array.
    with_arrays: HashSet<usize>,
    /// The names to show in place of some columns' own. The column of single values has an empty name.
    new_names: HashMap<String, String>,
}

impl Table {
    pub fn renaming(new_names: HashMap<String, String>) -> Self {
        Self { new_names, ..Self::default() }
    }

    /// Whether there is a column of this name, with no array in it.
    pub fn has_values_in(&self, name: &str) -> bool {
        let column = self.names.iter().position(|other| simplified(other) == simplified(name));
        column.is_some_and(|column| !self.with_arrays.contains(&column))
    }

    pub fn finish(self) -> Document {
        let shown = |name: &String| self.new_names.get(name).unwrap_or(name).clone();
        match (self.kind, self.new_names.get("")) {
            (Some(Kind::Records), _) => {
                self.grid.finish_with_names(&self.names.iter().map(shown).collect::<Vec<_>>(), "JSON")
            }
            (Some(Kind::Values) | None, Some(name)) => {
                self.grid.finish_with_names(std::slice::from_ref(name), "JSON")
            }
            (kind, _) => self.grid.finish(kind.unwrap_or(Kind::Values), "JSON"),
        }
    }

    pub fn add(&mut self, record: &RawValue) -> Result<(), FileError> {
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
                let column = self.column(name)?;
                self.with_arrays.extend(value.get().starts_with('[').then_some(column));
                cells.push((column, cell_of(value)?));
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
