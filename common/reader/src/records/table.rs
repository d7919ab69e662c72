//! Lets a program pass keys to the reader in memory, without a file.

use super::document::{Document, Kind};
use super::grid::{Cell, Grid};
use crate::options::ReadOptions;
use crate::report::{DROPPED_MISSING, FileError, Report};
use qpso_elements::tidy;

/// Keys in memory, to be read through [`Source::Table`](crate::Source::Table).
///
/// Each row is one key, with a part for each column. The reader makes no guesses about the layout: there is
/// no header and there are no comments. Notes and errors count rows from 1.
///
/// A table from [`Self::with_header`] is read as a Parquet file is: the options pick its columns by name.
pub struct Table {
    name: String,
    header: Option<Vec<String>>,
    columns: usize,
    grid: Grid,
    rows: usize,
    blank_rows: u64,
    /// The numbers of the rows that have a missing value.
    gaps: Vec<u64>,
    /// The first error from `push`. It is returned when the table is read, as a file's error would be.
    first_error: Option<FileError>,
}

impl Table {
    /// Creates an empty table whose keys have `columns` parts. Notes and errors show `name` in place of a
    /// file's.
    pub fn new(name: impl Into<String>, columns: usize) -> Self {
        let (name, grid) = (name.into(), Grid::default());
        Self {
            name,
            header: None,
            columns,
            grid,
            rows: 0,
            blank_rows: 0,
            gaps: Vec::new(),
            first_error: None,
        }
    }

    /// Creates an empty table with these columns, which may hold several keys, values and groups. In its
    /// rows, `None` is an empty cell.
    pub fn with_header(name: impl Into<String>, header: &[impl AsRef<str>]) -> Self {
        Self {
            header: Some(header.iter().map(|name| name.as_ref().into()).collect()),
            ..Self::new(name, header.len())
        }
    }

    pub fn has_header(&self) -> bool {
        self.header.is_some()
    }

    /// Appends a key. `None` is a missing value, which makes reading fail unless
    /// [`ReadOptions::drop_missing`] is set. A row with the wrong number of parts also makes reading fail.
    pub fn push(&mut self, row: &[Option<&str>]) {
        self.rows += 1;
        if self.first_error.is_none() {
            self.first_error = self.write(row).err();
        }
    }

    fn write(&mut self, row: &[Option<&str>]) -> Result<(), FileError> {
        let number = self.rows as u64;
        if row.len() != self.columns {
            return Err(FileError::at(
                number,
                format!("the key has {} parts, not {}", row.len(), self.columns),
            ));
        }
        if row.contains(&None) && !self.has_header() {
            self.gaps.push(number);
            return Ok(());
        }
        self.blank_rows += u64::from(row.iter().flatten().all(|part| tidy(part).is_empty()));
        let mut parts = row.iter().map(|part| Cell::new(part.unwrap_or_default())).enumerate();
        parts.try_for_each(|(column, cell)| self.grid.put(self.rows - 1, column, &cell))
    }

    pub fn name(&self) -> &str {
        &self.name
    }

    /// The number of rows pushed so far.
    pub fn rows(&self) -> usize {
        self.rows
    }

    /// The value to give [`ReadOptions::columns`] when reading this table, so that a form applies to every
    /// part of the key.
    pub fn key_columns(&self) -> Vec<String> {
        (1..=self.columns).map(|number| number.to_string()).collect()
    }

    pub(crate) fn document(&self, options: &ReadOptions, report: &mut Report) -> Result<Document, FileError> {
        report.counts_records = true;
        if let Some(error) = &self.first_error {
            return Err(error.clone());
        }
        if let Some(header) = &self.header {
            return Ok(self.grid.clone().finish_with_names(header, "a table in memory"));
        }
        if self.columns > 1 && options.columns.len() != self.columns {
            return Err(FileError::new(format!("its key has {} parts: give as many columns", self.columns)));
        }
        if let Some(&first) = self.gaps.first().filter(|_| !options.drop_missing) {
            return Err(FileError::at(
                first,
                "a value is missing. Mend it, or drop such keys with `drop_missing=true`",
            ));
        }
        self.gaps.iter().for_each(|&row| report.tally(&DROPPED_MISSING, row));
        report.missing += self.gaps.len() as u64;
        report.empty_keys += self.blank_rows;
        Ok(self.grid.clone().finish(Kind::Keys(self.columns), "keys in memory"))
    }
}
