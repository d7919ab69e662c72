//! Keys that a program holds, and no file.

use super::document::{Document, Kind};
use super::grid::{Cell, Grid};
use crate::options::ReadOptions;
use crate::report::{DROPPED_MISSING, Fault, Report};
use qpso_elements::tidy;

/// One key in each row, in as many parts as it has columns. Nothing is guessed of it: it has no header
/// and no comments. Its rows are counted from 1.
pub struct Table {
    name: String,
    columns: usize,
    grid: Grid,
    rows: usize,
    blank_rows: u64,
    /// Those that lack a value.
    gaps: Vec<u64>,
    /// Told when the table is read, as a file's would be.
    fault: Option<Fault>,
}

impl Table {
    /// `name` stands where a file's would, in notes and errors.
    pub fn new(name: impl Into<String>, columns: usize) -> Self {
        let (name, grid) = (name.into(), Grid::default());
        Self { name, columns, grid, rows: 0, blank_rows: 0, gaps: Vec::new(), fault: None }
    }

    /// `None` is a missing value, which is refused unless such keys are dropped.
    pub fn push(&mut self, row: &[Option<&str>]) {
        self.rows += 1;
        if self.fault.is_none() {
            self.fault = self.write(row).err();
        }
    }

    fn write(&mut self, row: &[Option<&str>]) -> Result<(), Fault> {
        let number = self.rows as u64;
        if row.len() != self.columns {
            return Err(Fault::at(number, format!("the key has {} parts, not {}", row.len(), self.columns)));
        }
        if row.contains(&None) {
            self.gaps.push(number);
            return Ok(());
        }
        self.blank_rows += u64::from(row.iter().flatten().all(|part| tidy(part).is_empty()));
        let mut parts = row.iter().flatten().enumerate();
        parts.try_for_each(|(column, part)| self.grid.put(self.rows - 1, column, &Cell::new(*part)))
    }

    pub fn name(&self) -> &str {
        &self.name
    }

    pub fn rows(&self) -> usize {
        self.rows
    }

    /// What [`ReadOptions::columns`] must be for its key, so that a form applies to every part.
    pub fn key_columns(&self) -> Vec<String> {
        (1..=self.columns).map(|number| number.to_string()).collect()
    }

    pub(crate) fn document(&self, options: &ReadOptions, report: &mut Report) -> Result<Document, Fault> {
        report.counts_records = true;
        if let Some(fault) = &self.fault {
            return Err(fault.clone());
        }
        if self.columns > 1 && options.columns.len() != self.columns {
            return Err(Fault::new(format!("its key has {} parts: give as many columns", self.columns)));
        }
        if let Some(&first) = self.gaps.first().filter(|_| !options.drop_missing) {
            return Err(Fault::at(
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
