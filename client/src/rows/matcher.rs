//! Matching rows, and the rule by which a key matches an element of a universe.
//!
//! A key is the value that identifies a row. A universe is the public list of every element that a set may
//! hold.

use std::collections::{HashMap, HashSet};

use qpso_proto::{Reveal, SessionSpec};
use qpso_sets::{Match, Records, Report, Universe};

use crate::error::Error;

/// The rows of a table whose keys are in a result.
#[derive(Clone)]
#[non_exhaustive]
pub struct Rows {
    pub header: Option<Vec<String>>,
    /// The rows, ordered by key and then as in the table. Each has as many cells as the header. A row
    /// with several matching keys is there once.
    pub rows: Vec<Row>,
    /// The reader's report, whose `elements` counts the result's elements that have a row.
    pub report: Report,
}

#[derive(Clone)]
#[non_exhaustive]
pub struct Row {
    /// The row's line in a file, or its number in a table in memory, counted from 1.
    pub line: u64,
    /// The cells as written: neither trimmed nor normalised.
    pub cells: Vec<String>,
}

impl Rows {
    pub(super) fn new((records, report): (Records<&str>, Report)) -> Self {
        let mut seen = HashSet::new();
        let once_each = records.rows.into_iter().filter(|record| seen.insert((record.part, record.line)));
        let rows = once_each.map(|record| Row { line: record.line, cells: record.cells });
        Self { header: records.header, rows: rows.collect(), report }
    }

    /// For each of the `count` rows of a table in memory, whether it is among the matching ones.
    pub fn mask(&self, count: usize) -> Vec<bool> {
        let mut mask = vec![false; count];
        for row in &self.rows {
            mask.get_mut(row.line as usize - 1).into_iter().for_each(|matches| *matches = true);
        }
        mask
    }
}

pub fn check_reveals_elements(spec: &SessionSpec) -> Result<(), Error> {
    let instead = match spec.reveal() {
        _ if spec.totals.is_some() => "totals give none",
        Reveal::Count => "`reveal=count` gives only their number",
        _ => return Ok(()),
    };
    Err(Error::usage(format!("`rows` needs the result's elements, and {instead}")))
}

/// Finds a key's element in a result over a universe. As when sets are read, letter case may differ.
pub struct Matcher<'u, 'a> {
    universe: &'u Universe,
    by_position: HashMap<usize, &'a str>,
}

impl<'u, 'a> Matcher<'u, 'a> {
    pub fn new(universe: &'u Universe, result: &[&'a str]) -> Self {
        let placed = result.iter().filter_map(|&element| Some((universe.position(element)?, element)));
        Self { universe, by_position: placed.collect() }
    }

    pub fn element(&self, key: &str) -> Option<&'a str> {
        match self.universe.find(key) {
            Match::Exact(position) | Match::OtherCase(position) => self.by_position.get(&position).copied(),
            Match::Ambiguous | Match::Unknown => None,
        }
    }
}
