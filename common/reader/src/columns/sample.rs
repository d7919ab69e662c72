//! Samples a file's first rows with each possible separator, to find out whether the file has columns.
//!
//! A dialect is one way to split lines into fields. A title is a line of text above the header. A grid is
//! tab-separated text that the reader wrote itself, from typed cells such as a workbook's.

use std::collections::VecDeque;

use super::header;
use super::layout::{Header, Layout, Structure};
use crate::bytes::MAX_LINE_BYTES;
use crate::options::{Purpose, ReadOptions};
use crate::records::{Comments, Dialect, Document, Kind, MARKERS, Row, Rows, is_address};

const SAMPLE_ROWS: usize = 1000;
/// A header is looked for in this many rows, and in as many comments above them.
pub const HEADER_ROWS: usize = 30;

/// A document's first rows, as one dialect splits them.
pub struct Sample<'a> {
    pub dialect: Dialect,
    pub rows: Vec<Row<'a>>,
    /// The comments just above the first row, the nearest first.
    pub comments: VecDeque<Row<'a>>,
}

impl<'a> Sample<'a> {
    /// Stops silently at a malformed row. Reading the whole document reports the error later.
    fn take(document: &'a Document, dialect: Dialect, comments: Option<Comments<'a>>) -> Self {
        let mut sample = Self { dialect, rows: Vec::new(), comments: VecDeque::new() };
        let (mut rows, mut row, mut bytes) = (Rows::new(document, dialect, comments), Row::default(), 0);
        while sample.rows.len() < SAMPLE_ROWS
            && bytes < MAX_LINE_BYTES
            && matches!(rows.read(&mut row), Ok(true))
        {
            if !row.is_comment {
                bytes += row.text.len();
                sample.rows.push(row.clone());
            } else if sample.rows.is_empty() {
                sample.comments.truncate(HEADER_ROWS - 1);
                sample.comments.push_front(row.clone());
            }
        }
        sample
    }

    /// Whether sampling stopped at its limit of rows or bytes.
    pub fn is_full(&self) -> bool {
        self.rows.len() == SAMPLE_ROWS
            || self.rows.iter().map(|row| row.text.len()).sum::<usize>() >= MAX_LINE_BYTES
    }

    /// Returns the median of `width` over the rows. A few titles do not disturb a median.
    pub fn usual(&self, width: impl Fn(&Row) -> usize) -> usize {
        let mut widths: Vec<usize> = self.rows.iter().map(width).collect();
        widths.sort_unstable();
        widths.get(widths.len() / 2).copied().unwrap_or(0)
    }

    pub fn usual_width(&self) -> usize {
        self.usual(|row| row.fields.len())
    }

    /// Returns the index of the first row that is too wide to be a title, or 0 if there is none.
    pub fn first_full_row(&self) -> usize {
        let width = self.usual_width().max(2);
        self.rows.iter().position(|row| row.fields.len() >= width).unwrap_or(0)
    }

    /// Parses the comments above the data as rows, the nearest first. Returns those with as many fields as
    /// the data.
    pub fn commented_rows(&self) -> impl Iterator<Item = Row<'a>> {
        let written = self.usual(|row| row.written);
        self.comments.iter().filter_map(move |comment| {
            let is_marker = |c: char| MARKERS.contains(&c) || matches!(c, ' ' | '\u{feff}');
            let text = comment.text.trim_start_matches(is_marker);
            let row = Row::of(text.strip_prefix('\t').unwrap_or(text), self.dialect, comment.line)?;
            (row.written > 1 && (self.rows.is_empty() || row.written == written)).then_some(row)
        })
    }

    pub fn first_fields(&self) -> Vec<&str> {
        self.rows.iter().map(|row| &*row.fields[0]).collect()
    }

    fn bytes(&self) -> usize {
        self.rows.iter().flat_map(|row| &row.fields).map(|field| field.len()).sum()
    }
}

/// Whether a space follows every separator in `line`, as in "Doe, Jane". Tabs never count as prose.
pub fn is_prose(line: &str, separator: char) -> bool {
    separator != '\t' && line.trim_end().split(separator).skip(1).all(|part| part.starts_with(' '))
}

/// A document's first rows in every dialect that it may be in.
pub struct Samples<'a, 'o> {
    pub document: &'a Document,
    pub options: &'o ReadOptions,
    pub purpose: Purpose<'a>,
    comments: Option<Comments<'a>>,
    /// The sample in `Dialect::Lines`.
    pub lines: Sample<'a>,
    /// The sample in `Dialect::Quoted`.
    pub quoted: Sample<'a>,
    /// One sample for each possible separator.
    pub tables: Vec<Sample<'a>>,
}

impl<'a, 'o> Samples<'a, 'o> {
    pub fn take(document: &'a Document, options: &'o ReadOptions, purpose: Purpose<'a>) -> Self {
        let comments = (!document.kind.is_grid()).then(|| comments_of(document, purpose));
        let sample = |dialect| Sample::take(document, dialect, comments);
        let separators = match document.separator {
            _ if document.kind.is_grid() => vec!['\t'],
            Some(declared) => vec![declared],
            None => vec!['\t', '|', ';', ','],
        };
        let tables = separators.into_iter().map(Dialect::Separated).map(sample).collect();
        let (lines, quoted) = (sample(Dialect::Lines), sample(Dialect::Quoted));
        Self { document, options, purpose, comments, lines, quoted, tables }
    }

    pub fn list(&self, dialect: Dialect) -> Layout<'a> {
        Layout::list(self.document, dialect, self.comments)
    }

    /// Builds the layout of a table. `data` are the sampled rows under the header, or all of them if there is
    /// none.
    pub fn table_layout(
        &self,
        table: &Sample,
        key: Vec<usize>,
        header: Option<Header<'a>>,
        data: &[Row],
    ) -> Layout<'a> {
        let structure = match &header {
            // A stray separator cannot shift a grid's cells, so a column without a name is harmless there.
            _ if self.document.kind.is_grid() => Structure::Table { width: usize::MAX, written: usize::MAX },
            Some(Header { row, .. }) => {
                // Some programs end every row but the header with a separator.
                let narrowest = data.iter().map(|row| row.written).min().filter(|_| data.len() > 1);
                Structure::Table { width: row.fields.len(), written: row.written.max(narrowest.unwrap_or(0)) }
            }
            None => {
                let written = table.usual(|row| row.written);
                Structure::Table { width: written, written }
            }
        };
        Layout { structure, key, header, ..self.list(table.dialect) }
    }

    pub fn layout_under_comment(&self, table: &Sample<'a>, key: Vec<usize>, comment: Row<'a>) -> Layout<'a> {
        let remark = format!("the comment on line {} taken as the header", comment.line);
        self.table_layout(table, key, Some(Header::last_of(&[comment])), &table.rows).noting(remark)
    }

    /// Returns the sample by which to read a single column of cells. A spreadsheet may have padded its rows
    /// with separators.
    pub fn single_column(&self) -> &Sample<'a> {
        if self.document.kind.is_grid() {
            return &self.tables[0];
        }
        let is_single = |table: &&Sample| table.rows.iter().all(|row| row.fields.len() == 1);
        let padded = self.tables.iter().filter(is_single).filter(|table| table.bytes() < self.quoted.bytes());
        padded.min_by_key(|table| table.bytes()).unwrap_or(&self.quoted)
    }

    /// Returns the sample whose separator splits the file into columns, or `None` if the file is a list.
    pub fn table(&self) -> Option<&Sample<'a>> {
        self.tables.iter().filter(|table| self.has_columns(table)).max_by_key(|table| table.usual_width())
    }

    fn has_columns(&self, table: &Sample) -> bool {
        let (Some(separator), Some(comments)) = (table.dialect.separator(), self.comments) else {
            return table.rows.iter().any(|row| row.fields.len() > 1);
        };
        let is_delimited = self.document.kind == Kind::Delimited;
        let uncommented = |line| comments.word_before(line).filter(|_| !(is_delimited && separator == ';'));
        let lines = self.lines.first_fields().into_iter().map(|line| uncommented(line).unwrap_or(line));
        let split: Vec<&str> = lines.filter(|line| line.contains(separator)).collect();
        if split.is_empty() || split.iter().any(|line| self.purpose.in_universe(line)) {
            return false;
        }
        let (width, is_asked) = (table.usual_width(), !self.options.columns.is_empty());
        let names = table.rows.get(table.first_full_row()).map_or(&[][..], |row| &row.fields);
        let is_headed = names.len() > 1 && header::is_usual_row(names);
        let last_asked = self.options.column_numbers().and_then(|numbers| numbers.into_iter().max());
        match separator {
            _ if last_asked.is_some_and(|last| (1..width).contains(&last)) => true,
            _ if last_asked.is_some() && is_delimited && width > 1 => true,
            _ if !is_asked && !is_delimited && self.options.split == Some(separator.into()) => false,
            // Identifiers such as `auth0|5f7c` hold a pipe, and an ad blocker's rules start with two.
            '|' if split.iter().all(|line| line.starts_with("||")) => false,
            '|' if self.document.separator.is_none() => {
                width > 1 && (is_headed || (width > 2 && (is_asked || self.purpose.is_bare())))
            }
            // A semicolon or tab in a few values does not make a .csv file a table.
            _ if is_delimited => {
                width > 1 || (separator == ',' && table.rows.iter().any(|row| row.fields.len() > 1))
            }
            _ if is_asked && is_headed && width > 1 => true,
            _ => {
                is_regular(table, split.len(), last_asked.is_some())
                    && !split.iter().all(|line| is_prose(line, separator))
            }
        }
    }
}

/// Whether at least 90% of the rows under any titles have the separator. `split` is the number of lines that
/// do. A single row shows nothing, unless a column's number `is_asked` for.
fn is_regular(table: &Sample, split: usize, is_asked: bool) -> bool {
    let titles =
        table.rows.iter().take_while(|row| row.fields.len() == 1 && header::is_title(&row.fields[0]));
    let data = &table.rows[titles.count()..];
    data.len() > usize::from(!is_asked) && data[0].fields.len() > 1 && 10 * split >= 9 * data.len()
}

fn comments_of<'a>(document: &'a Document, purpose: Purpose<'a>) -> Comments<'a> {
    let loose = Comments { purpose, among_addresses: true };
    let lines = Sample::take(document, Dialect::Lines, Some(loose));
    let starts_with_address = |line: &&str| line.split_whitespace().next().is_some_and(is_address);
    let addresses = lines.first_fields().into_iter().filter(starts_with_address).count();
    Comments { among_addresses: 2 * addresses > lines.rows.len(), ..loose }
}
