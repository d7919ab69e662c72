//! Splitting text into rows, by RFC 4180.
//!
//! The `csv` crate never fails on a quote that is not closed: it takes the rest of the file as one
//! field, and rows vanish unseen. It also does not count lines that end in CR.

use std::borrow::Cow;

use super::decode::{Document, Kind, MAX_LINE_BYTES, long_line};
use super::report::Fault;
use crate::normalise;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Dialect {
    /// Each line whole.
    Lines,
    /// One field a row, which may be quoted.
    Quoted,
    Separated(u8),
}

/// A row that is not blank. Fields are normalised, and empty ones at the end dropped.
#[derive(Clone, Default)]
pub(super) struct Row<'a> {
    pub line: u64,
    pub fields: Vec<Cow<'a, str>>,
    /// The number of fields before those were dropped.
    pub written: usize,
    /// As it stands in the document.
    text: &'a str,
}

impl Row<'_> {
    /// Every field as it was written, less the quoting.
    pub fn cells(&self, dialect: Dialect) -> Result<Vec<String>, Fault> {
        let rest = self.text.strip_prefix('\u{feff}').unwrap_or(self.text);
        let mut rows =
            Rows { rest, dialect, line: self.line, counts_breaks_in_fields: false, verbatim: true };
        let mut cells = Vec::with_capacity(self.written);
        loop {
            cells.push(rows.field()?.into_owned());
            if !rows.pass_separator() {
                return Ok(cells);
            }
        }
    }
}

pub(super) struct Rows<'a> {
    rest: &'a str,
    dialect: Dialect,
    line: u64,
    /// In a worksheet a line break within a cell starts no new row.
    counts_breaks_in_fields: bool,
    /// Fields are not normalised.
    verbatim: bool,
}

impl<'a> Rows<'a> {
    pub fn new(document: &'a Document, dialect: Dialect) -> Self {
        Self {
            rest: &document.text,
            dialect,
            line: 1,
            counts_breaks_in_fields: document.kind != Kind::Sheet,
            verbatim: false,
        }
    }

    /// Reads the next row into `row`, or returns false at the end.
    pub fn read(&mut self, row: &mut Row<'a>) -> Result<bool, Fault> {
        row.fields.clear();
        while row.fields.is_empty() && !self.rest.is_empty() {
            let start = self.rest;
            row.line = self.line;
            loop {
                row.fields.push(self.field()?);
                if start.len() - self.rest.len() > MAX_LINE_BYTES {
                    return Err(long_line(row.line));
                }
                if !self.pass_separator() {
                    break;
                }
            }
            row.written = row.fields.len();
            row.text = &start[..start.len() - self.rest.len()];
            while row.fields.pop_if(|field| field.is_empty()).is_some() {}
        }
        Ok(!row.fields.is_empty())
    }

    /// Up to `limit` rows. One that is malformed ends the sample; reading on will report it.
    pub fn sample(mut self, limit: usize) -> Vec<Row<'a>> {
        let (mut rows, mut row, length_before) = (Vec::new(), Row::default(), self.rest.len());
        while rows.len() < limit
            && length_before - self.rest.len() < MAX_LINE_BYTES
            && matches!(self.read(&mut row), Ok(true))
        {
            rows.push(row.clone());
        }
        rows
    }

    fn ends_field(&self, byte: u8) -> bool {
        matches!(byte, b'\n' | b'\r') || self.dialect == Dialect::Separated(byte)
    }

    /// Whether the row goes on.
    fn pass_separator(&mut self) -> bool {
        let is_line_end = self.rest.is_empty() || self.rest.starts_with(['\n', '\r']);
        self.rest = self.rest.strip_prefix("\r\n").unwrap_or_else(|| self.rest.get(1..).unwrap_or(""));
        self.line += u64::from(is_line_end);
        !is_line_end
    }

    fn skip_spaces(&self, text: &'a str) -> &'a str {
        text.trim_start_matches(|c: char| {
            (c.is_whitespace() || c == '\u{feff}') && !(c.is_ascii() && self.ends_field(c as u8))
        })
    }

    fn field(&mut self) -> Result<Cow<'a, str>, Fault> {
        if self.dialect != Dialect::Lines
            && let Some(inside) = self.skip_spaces(self.rest).strip_prefix('"')
            && let Some(field) = self.quoted(inside)?
        {
            return Ok(field);
        }
        let (field, rest) = self
            .rest
            .split_at(self.rest.bytes().position(|byte| self.ends_field(byte)).unwrap_or(self.rest.len()));
        self.rest = rest;
        Ok(if self.verbatim { field.into() } else { normalise(field) })
    }

    /// `None` if the quotes are part of the value, as in `"Big" Apple`.
    fn quoted(&mut self, inside: &'a str) -> Result<Option<Cow<'a, str>>, Fault> {
        let unclosed = || {
            Fault::at(
                self.line,
                "a quote opens here and is not closed. Mend it, or read whole lines with --plain",
            )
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
        if rest.bytes().next().is_some_and(|byte| !self.ends_field(byte)) {
            return if breaks == 0 { Ok(None) } else { Err(unclosed()) };
        }
        self.line += if self.counts_breaks_in_fields { breaks as u64 } else { 0 };
        self.rest = rest;
        Ok(Some(if self.verbatim {
            field.replace("\"\"", "\"").into()
        } else if field.contains(['"', '\r']) {
            normalise(&field.replace("\"\"", "\"").replace("\r\n", "\n").replace('\r', "\n"))
                .into_owned()
                .into()
        } else {
            normalise(field)
        }))
    }
}

/// Appends a field so that [`Rows`] reads it back.
pub(super) fn write_field(text: &mut String, field: &str, separator: char) {
    if field.contains([separator, '"', '\n', '\r']) {
        text.extend(["\"", &field.replace('"', "\"\""), "\""]);
    } else {
        text.push_str(field);
    }
}
