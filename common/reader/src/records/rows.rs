//! Splits text into rows, by RFC 4180.
//!
//! The `csv` crate is not used, because it never fails on an unclosed quote: it takes the rest of the file as
//! one field, and rows vanish silently. It also does not count lines that end in CR.

use std::borrow::Cow;

use super::comments::{Comments, MARKERS};
use super::document::Document;
use super::grid::Flaw;
use crate::bytes::{MARGIN, MAX_LINE_BYTES, long_line};
use crate::report::FileError;
use qpso_elements::internal::is_invisible;
use qpso_elements::tidy;

/// How lines are split into fields.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Dialect {
    /// Each line is one field, and quotes are part of it.
    Lines,
    /// Each row is one field, which may be quoted.
    Quoted,
    /// Fields are separated by this character, and may be quoted.
    Separated(char),
}

impl Dialect {
    pub const GRID: Self = Self::Separated('\t');

    pub fn separator(self) -> Option<char> {
        if let Self::Separated(separator) = self { Some(separator) } else { None }
    }
}

/// A row that is not blank. Its fields are trimmed and in NFC, and empty fields at the end are dropped.
#[derive(Clone, Default)]
pub struct Row<'a> {
    pub line: u64,
    pub fields: Vec<Cow<'a, str>>,
    /// The number of fields as written, including empty ones at the end.
    pub written: usize,
    /// Whether the row is a comment, in which case its only field is the whole line.
    pub is_comment: bool,
    /// Whether the row spans several lines of a text file.
    pub has_breaks: bool,
    /// The row's raw text in the document.
    pub text: &'a str,
}

impl<'a> Row<'a> {
    /// Parses the first row of `text`, and gives it the line number `line`.
    pub fn of(text: &'a str, dialect: Dialect, line: u64) -> Option<Self> {
        let mut row = Self::default();
        Rows::over(text, dialect).read(&mut row).ok()?.then_some(Self { line, ..row })
    }

    /// Returns every field as it was written, without its quoting.
    pub fn cells(&self, dialect: Dialect) -> Result<Vec<String>, FileError> {
        let text = self.text.strip_prefix('\u{feff}').unwrap_or(self.text);
        let mut rows = Rows { line: self.line, verbatim: true, ..Rows::over(text, dialect) };
        let mut cells = Vec::with_capacity(self.written);
        loop {
            cells.push(Flaw::of(&rows.field()?).1.into());
            if !rows.pass_separator() {
                return Ok(cells);
            }
        }
    }
}

pub struct Rows<'a> {
    rest: &'a str,
    dialect: Dialect,
    comments: Option<Comments<'a>>,
    line: u64,
    /// Whether line breaks within a quoted field advance `line`. In a grid (text that the reader wrote from
    /// typed cells) they do not, since `line` counts rows.
    counts_breaks_in_fields: bool,
    /// Whether fields are returned as written, without trimming or NFC.
    verbatim: bool,
    /// No row is started within this many bytes of the end, because a piece of a file may end in the middle
    /// of a row.
    margin: usize,
}

impl<'a> Rows<'a> {
    /// Reads a document's rows. If the document is read piecewise, only those of its first piece are read.
    pub fn new(document: &'a Document, dialect: Dialect, comments: Option<Comments<'a>>) -> Self {
        Self {
            comments,
            counts_breaks_in_fields: !document.kind.is_grid(),
            margin: if document.is_whole() { 0 } else { MARGIN },
            ..Self::over(document.body(), dialect)
        }
    }

    /// Calls `walk` with the rows of each piece of a document in turn.
    pub fn of_each_piece(
        document: &'a Document,
        dialect: Dialect,
        comments: Option<Comments<'a>>,
        mut walk: impl FnMut(&mut Rows) -> Result<(), FileError>,
    ) -> Result<(), FileError> {
        let mut first = Self::new(document, dialect, comments);
        walk(&mut first)?;
        let Some(mut unread) = document.unread.as_ref().map(|unread| unread.borrow_mut()) else {
            return Ok(());
        };
        let ((mut piece, mut goes_on), mut line) = (unread.next(first.rest, first.line)?, first.line);
        loop {
            let mut rows = Rows { rest: &piece, line, margin: if goes_on { MARGIN } else { 0 }, ..first };
            walk(&mut rows)?;
            if !goes_on {
                return Ok(());
            }
            line = rows.line;
            (piece, goes_on) = unread.next(rows.rest, line)?;
        }
    }

    fn over(rest: &'a str, dialect: Dialect) -> Self {
        Self {
            rest,
            dialect,
            comments: None,
            line: 1,
            counts_breaks_in_fields: false,
            verbatim: false,
            margin: 0,
        }
    }

    /// Reads the next row into `row`, or returns false at the end.
    pub fn read(&mut self, row: &mut Row<'a>) -> Result<bool, FileError> {
        row.fields.clear();
        while row.fields.is_empty() && self.rest.len() > self.margin {
            let start = self.rest;
            row.line = self.line;
            // Look for a comment before parsing fields, since a comment need not close its quotes.
            let mut comment = self.comment();
            row.is_comment = comment.is_some();
            loop {
                row.fields.push(comment.take().map_or_else(|| self.field(), Ok)?);
                if start.len() - self.rest.len() > MAX_LINE_BYTES {
                    return Err(long_line(row.line));
                }
                if !self.pass_separator() {
                    break;
                }
            }
            row.written = row.fields.len();
            row.has_breaks = self.line > row.line + 1;
            row.text = &start[..start.len() - self.rest.len()];
            while row.fields.pop_if(|field| field.is_empty()).is_some() {}
        }
        Ok(!row.fields.is_empty())
    }

    /// If the current line is a comment, consumes and returns it, leaving its line break.
    #[inline]
    fn comment(&mut self) -> Option<Cow<'a, str>> {
        let (comments, start) = (self.comments?, self.skip_spaces(self.rest));
        if !start.starts_with(MARKERS) {
            return None;
        }
        let (line, rest) = start.split_at(line_end(start));
        let line = Some(tidy(line)).filter(|line| comments.is_comment(line, self.dialect.separator()))?;
        self.rest = rest;
        Some(line)
    }

    fn ends_field(&self, c: char) -> bool {
        matches!(c, '\n' | '\r') || self.dialect == Dialect::Separated(c)
    }

    fn field_end(&self) -> usize {
        let end = match self.dialect.separator() {
            None => return line_end(self.rest),
            Some(c) if c.is_ascii() => memchr::memchr3(b'\n', b'\r', c as u8, self.rest.as_bytes()),
            Some(c) => self.rest.find(['\n', '\r', c]),
        };
        end.unwrap_or(self.rest.len())
    }

    /// Consumes the separator or line break after a field. Returns whether the row continues.
    fn pass_separator(&mut self) -> bool {
        let mut rest = self.rest.chars();
        let is_line_end = matches!(rest.next(), None | Some('\n' | '\r'));
        self.rest = self.rest.strip_prefix("\r\n").unwrap_or(rest.as_str());
        self.line += u64::from(is_line_end);
        !is_line_end
    }

    #[inline]
    fn skip_spaces(&self, text: &'a str) -> &'a str {
        if text.as_bytes().first().is_none_or(u8::is_ascii_graphic) {
            return text;
        }
        text.trim_start_matches(|c: char| (c.is_whitespace() || is_invisible(c)) && !self.ends_field(c))
    }

    fn field(&mut self) -> Result<Cow<'a, str>, FileError> {
        if self.dialect != Dialect::Lines
            && let Some(inside) = self.skip_spaces(self.rest).strip_prefix('"')
            && let Some(field) = self.quoted(inside)?
        {
            return Ok(field);
        }
        let (field, rest) = self.rest.split_at(self.field_end());
        self.rest = rest;
        Ok(if self.verbatim { field.into() } else { tidy(field) })
    }

    /// Parses a quoted field from `inside`, the text after its opening quote. Returns `None` if the quotes
    /// are part of the value, as in `"Big" Apple`.
    fn quoted(&mut self, inside: &'a str) -> Result<Option<Cow<'a, str>>, FileError> {
        let unclosed = || {
            let advice = match self.dialect {
                Dialect::Quoted => ", or if each whole line is an element, give `plain=true`",
                _ => "",
            };
            FileError::at(self.line, format!("a quote opens here and is not closed. Mend it{advice}"))
        };
        let mut end = 0;
        loop {
            end += inside[end..].find('"').ok_or_else(unclosed)?;
            if !inside[end + 1..].starts_with('"') {
                break;
            }
            end += 2;
        }
        let (field, rest) = (&inside[..end], self.skip_spaces(&inside[end + 1..]));
        let breaks = field.matches('\n').count().max(field.matches('\r').count());
        if rest.starts_with(|c| !self.ends_field(c)) {
            return if breaks == 0 { Ok(None) } else { Err(unclosed()) };
        }
        self.line += if self.counts_breaks_in_fields { breaks as u64 } else { 0 };
        self.rest = rest;
        Ok(Some(if self.verbatim {
            field.replace("\"\"", "\"").into()
        } else if field.contains(['"', '\r']) {
            tidy(&field.replace("\"\"", "\"").replace("\r\n", "\n").replace('\r', "\n")).into_owned().into()
        } else {
            tidy(field)
        }))
    }
}

fn line_end(text: &str) -> usize {
    memchr::memchr2(b'\n', b'\r', text.as_bytes()).unwrap_or(text.len())
}
