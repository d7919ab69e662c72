//! A file as lines of text.

use std::cell::RefCell;

use zeroize::Zeroizing;

use crate::bytes::Unread;

/// What a file's name or format promises.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    /// Most likely a list.
    Text,
    /// Named as a table, or with a `sep=` line.
    Delimited,
    /// A grid that may have a header.
    Sheet,
    /// A grid whose columns have their names apart from the rows.
    Records,
    /// A grid of one column with no name.
    Values,
    /// A grid of so many columns, which are all the key.
    Keys(usize),
}

impl Kind {
    /// Written out with tabs. Its cells cannot slip, and it has no comments.
    pub fn is_grid(self) -> bool {
        !matches!(self, Self::Text | Self::Delimited)
    }
}

pub struct Document {
    text: Zeroizing<String>,
    /// What follows the text, if that is only the first piece. It can be read once.
    pub(super) unread: Option<RefCell<Unread>>,
    pub kind: Kind,
    /// From a `sep=` line.
    pub separator: Option<char>,
    /// For [`Kind::Records`], as a row.
    pub names: String,
    /// What a grid was written out from.
    pub format: &'static str,
    pub storage: String,
    /// Of a worksheet: the names of all in its workbook, and whether another may hold data.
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
        unread: Option<Unread>,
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

    /// Without any `sep=`, but with the end of its line.
    pub(super) fn body(&self) -> &str {
        let start = self.separator.map_or(0, |_| self.text.find(['\n', '\r']).unwrap_or(self.text.len()));
        &self.text[start..]
    }

    /// Whether its rows are the records of a format that has no lines or rows of its own.
    pub fn counts_records(&self) -> bool {
        matches!(self.format, "JSON" | "Parquet") || matches!(self.kind, Kind::Keys(_))
    }

    /// About as many as there are rows, and their bytes.
    pub fn size(&self) -> (usize, usize) {
        (memchr::memchr_iter(b'\n', self.text.as_bytes()).count() + 1, self.text.len())
    }
}

/// Excel's convention for a first line. Excel may also have quoted or padded it.
fn declared_separator(text: &str) -> Option<char> {
    let line = text.trim_start_matches('\u{feff}').split(['\n', '\r']).next()?;
    let (word, rest) = line.trim_start_matches('"').split_once('=')?;
    let mut signs = if rest == "\\t" { "\t" } else { rest }.chars();
    let separator = signs.next().filter(|&sign| sign != '"')?;
    (word.eq_ignore_ascii_case("sep") && signs.all(|c| c == separator || "\",; ".contains(c)))
        .then_some(separator)
}
