//! Going through the rows of data.

use super::header::{is_label, simplified};
use super::hosts;
use super::layout::{Header, Layout, Shape};
use super::sample::is_prose;
use crate::read::options::Purpose;
use crate::read::records::{Dialect, MARKERS, Row, Rows, is_address};
use crate::read::report::{Fault, Report, Topic, count};

const AS_WRITTEN: &str = "; --plain takes whole lines";
static COMMENT: Topic = Topic::note("comment", "skipped", "");
static CUT: Topic = Topic::note("comment", "cut from the end of a line", AS_WRITTEN);
static UNCUT: Topic = Topic::note("value", "kept whole with what may be a comment", "");
static LIKE_A_COMMENT: Topic = Topic::note("row", "kept as data though marked like a comment", "");
static REPEATED: Topic = Topic::note("repeat", "of the header skipped", "");
static NARROW: Topic =
    Topic::note("row", "with fewer fields than the others", "; check that none has slipped");

impl<'a> Layout<'a> {
    /// `take` gets the cells of each key, and their row.
    pub fn for_each_row(
        &self,
        purpose: Purpose,
        report: &mut Report,
        mut take: impl FnMut(&[&str], &Row<'a>, &mut Report) -> Result<(), Fault>,
    ) -> Result<(), Fault> {
        report.form = self.describe();
        report.remarks.extend(self.remarks.iter().cloned());
        let (header_line, titles) =
            self.header.as_ref().map_or((0, 0), |header| (header.row.line, header.titles.len()));
        report.remarks.extend(
            (titles > 0).then(|| format!("{} above the header skipped", count(titles as u64, "line"))),
        );

        let (mut rows, mut row) = (Rows::new(self.document, self.dialect, self.comments), Row::default());
        while rows.read(&mut row)? {
            if row.line <= header_line || !self.is_data(&mut row, purpose, report)? {
                continue;
            }
            self.check_width(&row, report)?;
            if self.shape == Shape::Hosts
                && let Some(mut names) = hosts::names(&row.fields[0])
            {
                names.try_for_each(|name| take(&[name], &row, report))?;
            } else if let [column] = self.key[..] {
                take(&[self.cell(&row, column, purpose, report)], &row, report)?;
            } else {
                let cells: Vec<_> =
                    self.key.iter().map(|&column| self.cell(&row, column, purpose, report)).collect();
                take(&cells, &row, report)?;
            }
        }
        Ok(())
    }

    fn is_data(&self, row: &mut Row<'a>, purpose: Purpose, report: &mut Report) -> Result<bool, Fault> {
        let was_comment = row.is_comment;
        if was_comment {
            let Some(full) = self.as_full_row(row) else {
                report.tally(&COMMENT, row.line);
                return Ok(false);
            };
            *row = full;
        }
        if let Some(header) = &self.header
            && self.repeats(header, row, purpose)?
        {
            report.tally(&REPEATED, row.line);
            return Ok(false);
        }
        if was_comment {
            report.tally(&LIKE_A_COMMENT, row.line);
        }
        Ok(self.dialect != Dialect::Separated('|') || !is_rule(row))
    }

    /// `# 12,ann@example.com` may be a row that was put aside, or order number 12.
    fn as_full_row(&self, comment: &Row<'a>) -> Option<Row<'a>> {
        let (Shape::Table { width, .. }, Some(separator)) = (self.shape, self.dialect.separator()) else {
            return None;
        };
        let is_cell = |row: &Row| row.written == width && !is_prose(row.text, separator);
        Row::of(comment.text, self.dialect, comment.line).filter(|row| is_cell(row) && !self.key.contains(&0))
    }

    /// Exports that were joined keep their headers. If one has its columns in another order, all rows
    /// under it would be misread.
    fn repeats(&self, header: &Header, row: &Row, purpose: Purpose) -> Result<bool, Fault> {
        let Some(name) = header.row.fields.get(self.key[0]).filter(|_| header.is_unlike_data) else {
            return Ok(false);
        };
        let is_name = |field: &str| {
            field.trim_start_matches(['#', ' ']).eq_ignore_ascii_case(name.trim_start_matches('#'))
        };
        if !row.fields.iter().any(|field| field.len() <= name.len() + 2 && is_name(field)) {
            return Ok(false);
        }
        let [names, cells] = [&header.row, row]
            .map(|row| row.fields.iter().map(|field| simplified(field)).collect::<Vec<_>>());
        let is_in_place = self.key.iter().all(|&column| cells.get(column) == names.get(column));
        let shared = cells.iter().filter(|cell| names.contains(cell)).count();
        if !is_in_place && shared > 1 && 2 * shared > cells.len() {
            let problem =
                "this is a second header, with its columns in another order. Read the exports one by one";
            return Err(Fault::at(row.line, problem));
        }
        let is_header =
            shared == cells.len() || (row.fields.iter().all(|cell| is_label(cell)) && !purpose.knows(name));
        Ok(is_in_place && is_header && (names.len() > 1 || !purpose.knows(name)))
    }

    fn check_width(&self, row: &Row, report: &mut Report) -> Result<(), Fault> {
        let (width, written) = match self.shape {
            Shape::Table { width, written } => (width, written),
            Shape::List | Shape::Hosts => (1, usize::MAX),
        };
        if row.fields.len() > width || row.written > written {
            let problem = format!(
                "the row has {} fields where {width} are expected. Quote a value that holds the separator",
                row.written
            );
            return Err(Fault::at(row.line, problem));
        }
        if row.written < width && !self.document.kind.is_grid() {
            if self.key.iter().any(|&column| column >= row.written) {
                let problem =
                    format!("the row has too few fields to hold the key: {} of {width}", row.written);
                return Err(Fault::at(row.line, problem));
            }
            report.tally(&NARROW, row.line);
        }
        Ok(())
    }

    /// Without any comment at the end of the line.
    fn cell<'r>(&self, row: &'r Row, column: usize, purpose: Purpose, report: &mut Report) -> &'r str {
        let cell = row.fields.get(column).map_or("", |field| field);
        let Some(comments) = self.comments.filter(|_| cell.bytes().any(|byte| matches!(byte, b'#' | b';')))
        else {
            return cell;
        };
        let is_quoted = self.has_cells() && row.text.trim_end().ends_with('"');
        if is_quoted || column + 1 < row.written {
            return cell;
        }
        let is_list = !matches!(self.shape, Shape::Table { .. });
        if let Some(word) = comments.word_before(cell).filter(|word| is_list || is_address(word)) {
            report.tally(&CUT, row.line);
            return word;
        }
        let is_marked =
            (cell.starts_with(MARKERS) && cell.contains(' ')) || cell.contains(" # ") || cell.contains(" ; ");
        if is_list && is_marked && !purpose.knows(cell) {
            report.tally(&UNCUT, row.line);
        }
        cell
    }
}

/// The line under the header of a table in Markdown, or from a database's shell.
fn is_rule(row: &Row) -> bool {
    row.text.contains("--") && row.text.chars().all(|c| "|-+:".contains(c) || c.is_whitespace())
}
