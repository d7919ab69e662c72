//! What a file's first rows say of its columns.

use super::decode::Kind;
use super::report::Fault;
use super::rows::{Dialect, Row};
use super::{ReadOptions, header};
use crate::{Match, Universe};

/// The first rows, as one dialect splits them.
pub(super) struct Sample<'a> {
    pub dialect: Dialect,
    pub rows: Vec<Row<'a>>,
}

pub(super) fn is_known(universe: Option<&Universe>, value: &str) -> bool {
    universe.is_some_and(|universe| universe.find(value) != Match::Unknown)
}

impl Sample<'_> {
    pub fn bytes(&self) -> usize {
        self.rows.iter().flat_map(|row| &row.fields).map(|field| field.len()).sum()
    }

    /// The median number of fields, which titles do not disturb.
    pub fn usual_width(&self) -> usize {
        let mut widths: Vec<usize> = self.rows.iter().map(|row| row.fields.len()).collect();
        widths.sort_unstable();
        widths.get(widths.len() / 2).copied().unwrap_or(0)
    }

    pub fn has_columns(&self, kind: Kind, lines: &Sample, universe: Option<&Universe>) -> bool {
        let Dialect::Separated(separator) = self.dialect else { return false };
        let split: Vec<&str> = lines
            .rows
            .iter()
            .map(|row| &*row.fields[0])
            .filter(|line| line.as_bytes().contains(&separator))
            .collect();
        match kind {
            Kind::Sheet => self.rows.iter().any(|row| row.fields.len() > 1),
            _ if split.iter().any(|line| is_known(universe, line)) => false,
            // A semicolon or tab in a few values of a .csv file makes no table.
            Kind::Delimited => {
                self.usual_width() > 1
                    || (separator == b',' && self.rows.iter().any(|row| row.fields.len() > 1))
            }
            Kind::Text => {
                let data = self
                    .rows
                    .iter()
                    .skip_while(|row| row.fields.len() == 1 && header::is_title(&row.fields[0]));
                let is_regular = data.clone().count() > 1
                    && data.clone().take(1).all(|row| row.fields.len() > 1)
                    && 10 * split.len() >= 9 * data.count();
                // "Doe, Jane" is prose.
                let is_prose = separator != b'\t'
                    && split.iter().all(|line| {
                        line.split(char::from(separator)).skip(1).all(|part| part.starts_with(' '))
                    });
                is_regular && !is_prose
            }
        }
    }

    pub fn needs_column(&self, options: &ReadOptions) -> Fault {
        let width = self.usual_width().max(2);
        let header = self.rows.iter().find(|row| row.fields.len() >= width).cloned().unwrap_or_default();
        let problem = match &options.columns[..] {
            [] => "this is a table with several columns. Pick the key with --column NAME, \
                   or read whole lines with --plain"
                .into(),
            names => format!(
                "the table has no header with {}. Check --column",
                crate::printable(&names.join(" and "))
            ),
        };
        Fault::at(header.line, problem).listing("columns", &header.fields)
    }
}
