//! Turns a layout's rows into keys. In a feed, a row's key cell is a rule, which may list any number of them.

use std::collections::HashSet;
use std::net::IpAddr;

use zeroize::Zeroizing;

use super::feeds::{Entry, Feed, IndicatorColumns, Origin, is_bare_name};
use super::layout::Layout;
use crate::bytes::{MAX_FILE_BYTES, too_large};
use crate::options::Purpose;
use crate::records::{Row, Rows};
use crate::report::{FileError, Report, Topic};

const SAMPLE_KEYS: usize = 1000;

static NOT_PLAIN: Topic = Topic::note("rule", "skipped as no plain name or address", "");
static EXCEPTION: Topic = Topic::note("exception", "left out of the set", "");
static EXCEPTION_IN_PART: Topic =
    Topic::warning("exception", "applied to its own file alone", ". To apply it to all, join the files");
static OBSERVABLE: Topic =
    Topic::warning("object", "with a value but no pattern skipped", ". `column=value` reads those instead");
static REVOKED: Topic = Topic::note("revoked indicator", "skipped", "");

/// How much of a document that is read piecewise to visit.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Extent {
    /// The first piece, which can be read any number of times.
    Start,
    Whole,
}

/// A rule that waits for the end of its file, since a later one may exempt its names.
struct Held {
    line: u64,
    text: Zeroizing<String>,
    /// One name on each line.
    names: Zeroizing<String>,
}

impl Layout<'_> {
    /// Calls `take` with the cells of each key, and the row that they are in.
    pub fn for_each_row(
        &self,
        purpose: Purpose,
        report: &mut Report,
        take: impl FnMut(&[&str], &Row, &mut Report) -> Result<(), FileError>,
    ) -> Result<(), FileError> {
        self.note_layout(report);
        match self.feed {
            Some(feed) => self.members(feed, Extent::Whole, purpose, report, take),
            None => self.rows(Extent::Whole, purpose, report, take),
        }
    }

    /// Calls `take` with the cells of each key in the document's first piece, while it returns true. It stops
    /// silently at a malformed row, which reading the whole document reports.
    pub fn preview(&self, purpose: Purpose, take: &mut dyn FnMut(&[&str]) -> bool) {
        let take = |cells: &[&str], _: &Row, _: &mut Report| {
            take(cells).then_some(()).ok_or_else(|| FileError::new(""))
        };
        _ = match self.feed {
            Some(feed) => self.members(feed, Extent::Start, purpose, &mut Report::default(), take),
            None => self.rows(Extent::Start, purpose, &mut Report::default(), take),
        };
    }

    /// Returns what `pick` gives for the first keys for which it gives anything.
    pub fn sample<T>(&self, purpose: Purpose, pick: impl Fn(&[&str]) -> Option<T>) -> Vec<T> {
        let mut picked = Vec::new();
        self.preview(purpose, &mut |cells| {
            picked.extend(pick(cells));
            picked.len() < SAMPLE_KEYS
        });
        picked
    }

    fn rows(
        &self,
        extent: Extent,
        purpose: Purpose,
        report: &mut Report,
        mut take: impl FnMut(&[&str], &Row, &mut Report) -> Result<(), FileError>,
    ) -> Result<(), FileError> {
        let mut walk = |rows: &mut Rows| self.walk(rows, purpose, report, &mut take);
        match extent {
            Extent::Start => walk(&mut Rows::new(self.document, self.dialect, self.comments)),
            Extent::Whole => Rows::of_each_piece(self.document, self.dialect, self.comments, walk),
        }
    }

    fn members(
        &self,
        feed: &Feed,
        extent: Extent,
        purpose: Purpose,
        report: &mut Report,
        mut take: impl FnMut(&[&str], &Row, &mut Report) -> Result<(), FileError>,
    ) -> Result<(), FileError> {
        let (columns, mut origin) =
            (IndicatorColumns::of(self.header.as_ref().map(|it| &it.row)), Origin::default());
        let (mut exceptions, mut revoked) = (HashSet::new(), HashSet::new());
        let (mut held, mut held_bytes, mut plain, mut others) = (Vec::new(), 0, 0, 0);
        self.rows(extent, purpose, report, |cells, row, report| {
            if columns.is_revoked(row) {
                revoked.extend(columns.id(row).map(String::from));
                report.tally(&REVOKED, row.line);
                return Ok(());
            }
            if cells[0].is_empty() && columns.is_observable(row) {
                report.tally(&OBSERVABLE, row.line);
            }
            origin.is_indented = row.text.starts_with([' ', '\t']);
            let (mut names, mut has_other) = (Vec::new(), false);
            for entry in self.entries(feed, cells[0], &mut origin, purpose) {
                match entry {
                    Entry::Member(name) => names.push(name),
                    Entry::Exception(name) => {
                        let is_alone = report.parts.is_empty();
                        report.tally(if is_alone { &EXCEPTION } else { &EXCEPTION_IN_PART }, row.line);
                        exceptions.insert(name.to_lowercase());
                    }
                    Entry::Other => has_other = true,
                }
            }
            if has_other {
                report.tally(&NOT_PLAIN, row.line);
            }
            (plain, others) = (plain + names.len(), others + usize::from(has_other));
            if !feed.has_exceptions || names.is_empty() {
                return names.iter().try_for_each(|name| take(&[name], row, report));
            }
            held_bytes += row.text.len();
            held.push(Held {
                line: row.line,
                text: row.text.to_owned().into(),
                names: names.join("\n").into(),
            });
            if held_bytes > MAX_FILE_BYTES { Err(too_large()) } else { Ok(()) }
        })?;
        if others > plain {
            report.cautions.push("most of its rules are no plain name or address, and are skipped".into());
        }
        let is_address =
            |name: &String| name.split('/').next().is_some_and(|it| it.parse::<IpAddr>().is_ok());
        let is_range = |name: &str| name.contains('/') && !name.ends_with("/32") && !name.ends_with("/128");
        if exceptions.iter().any(is_address) && held.iter().any(|rule| rule.names.lines().any(is_range)) {
            report.cautions.push("the addresses that it exempts are not taken out of its ranges".into());
        }
        for Held { line, text, names } in &held {
            let row = Row::of(text, self.dialect, *line).unwrap_or_default();
            if columns.id(&row).is_none_or(|id| !revoked.contains(id)) {
                let mut members = names.lines().filter(|name| !exceptions.contains(&name.to_lowercase()));
                members.try_for_each(|name| take(&[name], &row, report))?;
            }
        }
        Ok(())
    }

    /// Parses a rule. Feeds often list bare names among their rules, and those are members too.
    fn entries<'t>(
        &self,
        feed: &Feed,
        rule: &'t str,
        origin: &mut Origin,
        purpose: Purpose,
    ) -> Vec<Entry<'t>> {
        (feed.parse)(rule, origin).unwrap_or_else(|| {
            match self.comments.and_then(|comments| comments.word_before(rule)).unwrap_or(rule) {
                "" => Vec::new(),
                word if is_bare_name(word) || purpose.in_universe(word) => vec![Entry::Member(word.into())],
                _ => vec![Entry::Other],
            }
        })
    }
}
