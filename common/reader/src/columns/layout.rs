//! The result of layout detection: how to split a document into rows, and which cells hold the keys.
//!
//! A key is the value that identifies a row. A title is a line of text above the header.

use super::feeds::Feed;
use super::header::is_label;
use crate::options::{ReadOptions, simplified};
use crate::records::{Comments, Dialect, Document, Row};

pub struct Layout<'a> {
    pub(super) document: &'a Document,
    pub dialect: Dialect,
    pub(super) comments: Option<Comments<'a>>,
    pub(super) structure: Structure,
    /// The indices of the key's columns, from 0.
    pub(super) key: Vec<usize>,
    /// The syntax of the key's cell, if that is a feed's rule.
    pub(super) feed: Option<&'static Feed>,
    pub header: Option<Header<'a>>,
    /// Notes for the report, on the guesses behind this layout.
    pub(super) remarks: Vec<String>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Structure {
    List,
    Table {
        /// The most fields that a row may have, not counting empty ones at its end.
        width: usize,
        /// The most fields that a row may have, counting empty ones at its end.
        written: usize,
    },
}

pub struct Header<'a> {
    /// The header row. The data starts after its line.
    pub row: Row<'a>,
    /// The rows above the header, which are skipped.
    pub titles: Vec<Row<'a>>,
    /// Whether heuristics chose this header, rather than `ReadOptions::columns` or `ReadOptions::header`.
    pub is_guessed: bool,
    /// Whether an identical line further down must be a repeated header, and cannot be data.
    pub(super) is_unlike_data: bool,
}

impl<'a> Header<'a> {
    /// Takes the last of `rows` as the header, and the others as titles.
    pub(super) fn last_of(rows: &[Row<'a>]) -> Self {
        let (row, titles) = rows.split_last().expect("a header is a row");
        Self { row: row.clone(), titles: titles.to_vec(), is_guessed: false, is_unlike_data: true }
    }
}

impl<'a> Layout<'a> {
    pub(super) fn list(document: &'a Document, dialect: Dialect, comments: Option<Comments<'a>>) -> Self {
        Self {
            document,
            dialect,
            comments,
            structure: Structure::List,
            key: vec![0],
            feed: None,
            header: None,
            remarks: Vec::new(),
        }
    }

    /// The layout of an in-memory `Table`, all of whose columns make up the key.
    pub(super) fn of_keys(document: &'a Document, columns: usize) -> Self {
        let structure = Structure::Table { width: columns, written: columns };
        Self { structure, key: (0..columns).collect(), ..Self::list(document, Dialect::GRID, None) }
    }

    pub(super) fn noting(mut self, remark: impl Into<String>) -> Self {
        self.remarks.push(remark.into());
        self
    }

    /// Sets `is_unlike_data` for the header of a single column. If `data` has plain words, a later line that
    /// equals the header may be one more of them.
    pub(super) fn compared_with(mut self, data: &[Row]) -> Self {
        if let Some(header) = self.header.as_mut().filter(|header| header.row.fields.len() == 1) {
            let name = simplified(&header.row.fields[0]);
            let is_word = |row: &Row| {
                row.fields.last().is_some_and(|value| is_label(value) && simplified(value) != name)
            };
            header.is_unlike_data = !data.iter().any(is_word);
        }
        self
    }

    /// Notes that `options.columns` does not apply to this list. That is no error, since the same options may
    /// serve both tables and lists.
    pub(super) fn noting_unused(self, options: &ReadOptions) -> Self {
        match options.column_numbers().as_deref() {
            _ if options.columns.is_empty() => self,
            _ if self.feed.is_some() => self.noting("read as a feed: it has no columns for `column` to pick"),
            Some([0]) => self,
            _ => self.noting("read as a list: it has no columns for `column` to pick"),
        }
    }

    /// Whether the file may have been written for a spreadsheet, so that its cells may be quoted or escaped.
    pub fn has_cells(&self) -> bool {
        self.dialect != Dialect::Lines && !self.document.counts_records()
    }

    /// Whether the cells came with types, as from a workbook, JSON or Parquet, and not as text alone.
    pub fn is_typed(&self) -> bool {
        self.document.kind.is_grid()
    }

    pub(super) fn describe(&self) -> String {
        let form = match (self.structure, self.dialect) {
            _ if self.document.kind.is_grid() => self.document.format,
            (Structure::List, _) => "a list",
            (_, Dialect::Separated('\t')) => "a tab-separated table",
            (_, Dialect::Separated(';')) => "a semicolon-separated table",
            (_, Dialect::Separated(',')) => "a comma-separated table",
            (_, Dialect::Separated('|')) => "a pipe-separated table",
            _ => "a table",
        };
        format!("{}{}", self.feed.map_or(form, |feed| feed.name), self.document.storage)
    }
}
