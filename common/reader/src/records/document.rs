//! A document is a file's content as lines of text. Workbooks, JSON, Parquet and in-memory tables are first
//! written out as tab-separated text, called a grid.

use std::cell::RefCell;

use zeroize::Zeroizing;

use crate::bytes::PieceReader;

/// What a file's name or format says about its structure.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    /// A text file that is not marked as a table, and so is most likely a list.
    Text,
    /// A text file with an extension such as `.csv`, or with a `sep=` line.
    Delimited,
    /// A grid whose first rows may hold a header: a worksheet, or JSON rows.
    Sheet,
    /// A grid whose column names are stored apart from the rows: JSON objects, or Parquet.
    Records,
    /// A grid of one unnamed column: single JSON values.
    Values,
    /// A grid of this many columns, which together are the key: an in-memory `Table`.
    Keys(usize),
}

impl Kind {
    /// Whether the reader wrote this text itself, from typed cells. A grid has no comments and no stray
    /// separators.
    pub fn is_grid(self) -> bool {
        !matches!(self, Self::Text | Self::Delimited)
    }
}

pub struct Document {
    text: Zeroizing<String>,
    /// The rest of the file, if `text` is only its first piece. The rest can be read only once.
    pub(super) unread: Option<RefCell<PieceReader>>,
    pub kind: Kind,
    /// The separator that a `sep=` line declares.
    pub separator: Option<char>,
    /// The column names of a [`Kind::Records`] document, as one tab-separated row.
    pub names: String,
    /// The format that a grid was converted from, such as "JSON". It is empty for a text file.
    pub format: &'static str,
    /// The file's encoding and compression, as a suffix for `Report::form`.
    pub storage: String,
    /// For a worksheet: the names of all sheets in its workbook, and whether another one may hold data.
    pub sheets: Option<(Vec<String>, bool)>,
}

impl Document {
    pub(super) fn new(text: Zeroizing<String>, kind: Kind, format: &'static str) -> Self {
        Self {
            text,
            unread: None,
            kind,
            separator: None,
            names: String::new(),
            format,
            storage: String::new(),
            sheets: None,
        }
    }

    pub(super) fn of_text(
        text: Zeroizing<String>,
        unread: Option<PieceReader>,
        extension: &str,
        is_plain: bool,
    ) -> Self {
        let separator = declared_separator(&text).filter(|_| !is_plain);
        let is_delimited = separator.is_some() || ["csv", "tsv", "tab", "psv"].contains(&extension);
        let kind = if is_delimited { Kind::Delimited } else { Kind::Text };
        Self { separator, unread: unread.map(RefCell::new), ..Self::new(text, kind, "") }
    }

    pub fn is_whole(&self) -> bool {
        self.unread.is_none()
    }

    /// The text after any `sep=` declaration. That line's break is kept, so that line numbers stay right.
    pub(super) fn body(&self) -> &str {
        let start = self.separator.map_or(0, |_| self.text.find(['\n', '\r']).unwrap_or(self.text.len()));
        &self.text[start..]
    }

    /// Whether messages should count records rather than lines, because the source has no lines of its own.
    pub fn counts_records(&self) -> bool {
        self.format == "JSON" || matches!(self.kind, Kind::Records | Kind::Keys(_))
    }

    /// Estimates the number of rows and of bytes, for reserving memory.
    pub fn size(&self) -> (usize, usize) {
        (memchr::memchr_iter(b'\n', self.text.as_bytes()).count() + 1, self.text.len())
    }
}

/// Parses a first line such as `sep=;`, which is Excel's convention. Excel may also have quoted or padded it.
fn declared_separator(text: &str) -> Option<char> {
    let line = text.trim_start_matches('\u{feff}').split(['\n', '\r']).next()?;
    let (word, rest) = line.trim_start_matches('"').split_once('=')?;
    let mut signs = if rest == "\\t" { "\t" } else { rest }.chars();
    let separator = signs.next().filter(|&sign| sign != '"')?;
    (word.eq_ignore_ascii_case("sep") && signs.all(|c| c == separator || "\",; ".contains(c)))
        .then_some(separator)
}
