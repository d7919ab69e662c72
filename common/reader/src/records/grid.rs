//! Writes typed cells out as a grid: tab-separated text, which is then read like any other table.

use std::borrow::Cow;

use zeroize::Zeroizing;

use super::document::{Document, Kind};
use crate::bytes::{MAX_FILE_BYTES, too_large};
use crate::report::FileError;

/// The most columns in a grid, which is also Excel's limit.
pub const MAX_COLUMNS: usize = 1 << 14;

/// Why a cell cannot be a key. A flawed cell is harmless in other columns, so the grid only marks it, with a
/// prefix of a zero byte (which no text holds) and a digit.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Flaw {
    Formula,
    Rounded,
    Date,
    Nested,
    Binary,
    Coded,
}

impl Flaw {
    const ALL: [Self; 6] =
        [Self::Formula, Self::Rounded, Self::Date, Self::Nested, Self::Binary, Self::Coded];

    /// Splits a grid's field into its flaw, if it is marked with one, and its text.
    #[inline]
    pub fn of(field: &str) -> (Option<Self>, &str) {
        match field.as_bytes() {
            [0, digit @ b'0'..=b'5', ..] => (Some(Self::ALL[usize::from(digit - b'0')]), &field[2..]),
            _ => (None, field),
        }
    }

    pub fn problem(self) -> &'static str {
        match self {
            Self::Formula => {
                "the key is a formula without a stored value. Open the workbook in a spreadsheet, \
                 recalculate it and save it"
            }
            Self::Rounded => {
                "the key is a long number that a spreadsheet has rounded, or another program that holds \
                 numbers as floats. Export the column as text, or, only if no digit is lost, give `keep_rounded=true`"
            }
            Self::Date => {
                "the key is a date or time that programs read differently, such as one before March 1900. \
                 Store the column as text"
            }
            Self::Nested => "the key is a list, an object or several values, and not one value",
            Self::Binary => "the key is not text",
            Self::Coded => {
                "the key is a period, a duration or another type that is stored as a number of its own. Store \
                 the column as text"
            }
        }
    }
}

#[derive(Clone, Default)]
pub struct Cell<'a> {
    pub text: Cow<'a, str>,
    pub flaw: Option<Flaw>,
}

impl<'a> Cell<'a> {
    pub fn new(text: impl Into<Cow<'a, str>>) -> Self {
        Self { text: text.into(), flaw: None }
    }

    pub fn flawed(flaw: Flaw, text: impl Into<Cow<'a, str>>) -> Self {
        Self { text: text.into(), flaw: Some(flaw) }
    }

    /// Formats a float. It is marked as rounded from `exact_below` upwards, where the file's format cannot
    /// hold every integer.
    pub fn number(number: f64, exact_below: f64) -> Self {
        Self { text: number.to_string().into(), flaw: (number.abs() >= exact_below).then_some(Flaw::Rounded) }
    }

    pub fn is_empty(&self) -> bool {
        self.text.is_empty() && self.flaw.is_none()
    }
}

#[derive(Clone, Default)]
pub struct Grid {
    text: Zeroizing<String>,
    row: usize,
    column: usize,
}

impl Grid {
    /// Appends a cell. Cells must come row by row, and from left to right.
    pub fn put(&mut self, row: usize, column: usize, cell: &Cell) -> Result<(), FileError> {
        if cell.is_empty() {
            return Ok(());
        }
        if column >= MAX_COLUMNS {
            return Err(too_wide());
        }
        let tabs = column - if row == self.row { self.column } else { 0 };
        if self.text.len() + (row - self.row) + tabs + cell.text.len() > MAX_FILE_BYTES {
            return Err(too_large());
        }
        self.text.extend(std::iter::repeat_n('\n', row - self.row).chain(std::iter::repeat_n('\t', tabs)));
        self.row = row;
        self.column = column;
        write_cell(&mut self.text, cell);
        Ok(())
    }

    pub fn finish(self, kind: Kind, format: &'static str) -> Document {
        Document::new(self.text, kind, format)
    }

    pub fn finish_with_names(self, names: &[String], format: &'static str) -> Document {
        let mut document = self.finish(Kind::Records, format);
        for name in names {
            write_cell(&mut document.names, &Cell::new(name));
            document.names.push('\t');
        }
        document.names.pop();
        document
    }
}

pub fn too_wide() -> FileError {
    FileError::new(format!("the file has more than {MAX_COLUMNS} columns"))
}

fn write_cell(out: &mut String, Cell { text, flaw }: &Cell) {
    if flaw.is_none() && !text.contains(['\t', '"', '\n', '\r', '\0']) {
        return out.push_str(text);
    }
    out.push('"');
    if let Some(flaw) = flaw.or(text.contains('\0').then_some(Flaw::Binary)) {
        out.extend(['\0', char::from(b'0' + flaw as u8)]);
    }
    out.extend([&text.replace('"', "\"\""), "\""]);
}
