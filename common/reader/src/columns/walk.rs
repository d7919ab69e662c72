//! Walks a document's data rows. It skips headers, comments and rules, checks each row's width, and picks out
//! the cells of its key.

use super::frame::is_frame;
use super::header::is_value;
use super::layout::{Layout, Structure};
use super::sample::is_prose;
use crate::options::Purpose;
use crate::records::{Kind, MARKERS, Row, Rows, is_address};
use crate::report::{FileError, Report, Topic, count};
use qpso_elements::internal::all_bytes;

const AS_WRITTEN: &str = "; `plain=true` takes whole lines";
static COMMENT: Topic = Topic::note("comment", "skipped", "");
static CUT: Topic = Topic::note("comment", "cut from the end of a line", AS_WRITTEN);
static UNCUT: Topic = Topic::note("value", "kept whole with what may be a comment", "");
static LIKE_A_COMMENT: Topic = Topic::note("row", "kept as data though marked like a comment", "");
static REPEATED: Topic = Topic::note("repeat", "of the header skipped", "");
static FRAME: Topic = Topic::note("rule or footer line", "skipped", AS_WRITTEN);
static LIKE_DATA: Topic =
    Topic::warning("header", "skipped though it looks like data", ". Check `header=true`");
static LIKE_A_HEADER: Topic =
    Topic::warning("row", "kept as data though like another header", ". Read joined exports one by one");
static SWALLOWED: Topic =
    Topic::warning("row", "with a quoted cell that seems to hold further rows", ". Look for a stray quote");
static NARROW: Topic =
    Topic::note("row", "with fewer fields than the others", "; check that none has slipped");

impl<'a> Layout<'a> {
    /// Finds the row that starts on `line`. Returns `None` if it is past the first piece of a file that is
    /// read piecewise.
    pub fn row_on(&self, line: u64) -> Option<Row<'a>> {
        let (mut rows, mut row) = (Rows::new(self.document, self.dialect, self.comments), Row::default());
        while rows.read(&mut row).ok()? {
            if row.line == line {
                return Row::of(row.text, self.dialect, line);
            }
        }
        None
    }

    pub(super) fn walk(
        &self,
        rows: &mut Rows,
        purpose: Purpose,
        report: &mut Report,
        take: &mut impl FnMut(&[&str], &Row, &mut Report) -> Result<(), FileError>,
    ) -> Result<(), FileError> {
        let header_line = self.header.as_ref().map_or(0, |header| header.row.line);
        let mut row = Row::default();
        while rows.read(&mut row)? {
            if row.line <= header_line || !self.is_data(&mut row, purpose, report)? {
                continue;
            }
            self.check_width(&row, report)?;
            if let [column] = self.key[..] {
                take(&[self.cell(&row, column, purpose, report)], &row, report)?;
            } else {
                let cells: Vec<_> =
                    self.key.iter().map(|&column| self.cell(&row, column, purpose, report)).collect();
                take(&cells, &row, report)?;
            }
        }
        Ok(())
    }

    /// Records the file's format, and the notes on its layout, in `report`.
    pub(super) fn note_layout(&self, report: &mut Report) {
        report.form = self.describe();
        report.remarks.extend(self.remarks.iter().cloned());
        let Some(header) = &self.header else { return };
        let titles = header.titles.len() as u64;
        report
            .remarks
            .extend((titles > 0).then(|| format!("{} above the header skipped", count(titles, "line"))));
        if self.document.kind != Kind::Records && header.row.fields.iter().any(|name| is_value(name)) {
            report.tally(&LIKE_DATA, header.row.line);
        }
    }

    fn is_data(&self, row: &mut Row, purpose: Purpose, report: &mut Report) -> Result<bool, FileError> {
        let was_comment = row.is_comment;
        if was_comment {
            let Some(full) = self.as_full_row(row) else {
                report.tally(&COMMENT, row.line);
                return Ok(false);
            };
            *row = full;
        }
        if let Some(header) = &self.header {
            if header.is_repeated_by(row, &self.key, purpose)? {
                report.tally(&REPEATED, row.line);
                return Ok(false);
            }
            if header.is_resembled_by(row) {
                report.tally(&LIKE_A_HEADER, row.line);
            }
        }
        if self.comments.is_some() && is_frame(row) && !purpose.in_universe(row.text.trim()) {
            report.tally(&FRAME, row.line);
            return Ok(false);
        }
        if was_comment {
            report.tally(&LIKE_A_COMMENT, row.line);
        }
        if row.has_breaks && self.may_hide_rows(row) {
            report.tally(&SWALLOWED, row.line);
        }
        Ok(true)
    }

    /// Whether each line of a multi-line row looks like a full row. A stray quote, such as an inch or ditto
    /// mark, turns everything up to the next quote into one cell.
    fn may_hide_rows(&self, row: &Row) -> bool {
        self.dialect.separator().is_some_and(|separator| {
            row.written > 1 && row.text.lines().all(|line| line.split(separator).count() == row.written)
        })
    }

    /// Returns a comment as a data row if it has the table's width and the key is not in its first column.
    /// `# 12,ann@example.com` may be a commented-out row, or order number 12.
    fn as_full_row<'r>(&self, comment: &Row<'r>) -> Option<Row<'r>> {
        let (Structure::Table { width, .. }, Some(separator)) = (self.structure, self.dialect.separator())
        else {
            return None;
        };
        let is_cell = |row: &Row| row.written == width && !is_prose(row.text, separator);
        Row::of(comment.text, self.dialect, comment.line).filter(|row| is_cell(row) && !self.key.contains(&0))
    }

    fn check_width(&self, row: &Row, report: &mut Report) -> Result<(), FileError> {
        let (width, written) = match self.structure {
            Structure::Table { width, written } => (width, written),
            Structure::List => (1, usize::MAX),
        };
        if row.fields.len() > width || row.written > written {
            let problem = format!(
                "the row has {} fields where {width} are expected. Quote a value that holds the separator",
                row.written
            );
            return Err(FileError::at(row.line, problem));
        }
        if row.written < width && !self.document.kind.is_grid() {
            if self.key.iter().any(|&column| column >= row.written) {
                let problem =
                    format!("the row has too few fields to hold the key: {} of {width}", row.written);
                return Err(FileError::at(row.line, problem));
            }
            report.tally(&NARROW, row.line);
        }
        Ok(())
    }

    /// Returns the cell in `column`, without any comment at the end of the line.
    fn cell<'r>(&self, row: &'r Row, column: usize, purpose: Purpose, report: &mut Report) -> &'r str {
        let cell = row.fields.get(column).map_or("", |field| field);
        let Some(comments) = self
            .comments
            .filter(|_| !all_bytes(cell, |byte| (byte != b'#') & (byte != b';')) && self.feed.is_none())
        else {
            return cell;
        };
        let is_quoted = self.has_cells() && row.text.trim_end().ends_with('"');
        if is_quoted || column + 1 < row.written {
            return cell;
        }
        let is_list = !matches!(self.structure, Structure::Table { .. });
        if let Some(word) = comments.word_before(cell).filter(|word| is_list || is_address(word)) {
            report.tally(&CUT, row.line);
            return word;
        }
        let is_marked =
            (cell.starts_with(MARKERS) && cell.contains(' ')) || cell.contains(" # ") || cell.contains(" ; ");
        if is_list && is_marked && !purpose.in_universe(cell) {
            report.tally(&UNCUT, row.line);
        }
        cell
    }
}
