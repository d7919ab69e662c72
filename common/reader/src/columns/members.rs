//! Turns a layout's rows into keys. In a feed, a row's key cell is a rule, which may list any number of them.

use std::collections::HashSet;

use zeroize::Zeroizing;

use super::feeds::{Entry, Feed, Origin, is_name};
use super::header::simplified;
use super::layout::Layout;
use crate::bytes::{MAX_FILE_BYTES, too_large};
use crate::options::Purpose;
use crate::records::{Row, Rows};
use crate::report::{FileError, Report, Topic};

const SAMPLE_KEYS: usize = 1000;

static NOT_PLAIN: Topic = Topic::note("rule", "skipped as no plain name or address", "");
static EXCEPTION: Topic = Topic::note("exception", "left out of the set", "");
static REVOKED: Topic = Topic::note("revoked indicator", "skipped", "");

/// How much of a document that is read piecewise to visit.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Extent {
    /// The first piece, which can be read any number of times.
    Start,
    Whole,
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
        let names = self.header.iter().flat_map(|header| &header.row.fields);
        let revoked = names.map(|name| simplified(name)).position(|name| name == "revoked");
        let (mut origin, mut exceptions) = (Origin::default(), HashSet::new());
        let (mut held, mut held_bytes, mut plain, mut others) = (Vec::new(), 0, 0u64, 0);
        self.rows(extent, purpose, report, |cells, row, report| {
            let flag = revoked.and_then(|column| row.fields.get(column));
            if flag.is_some_and(|flag| flag.eq_ignore_ascii_case("true")) {
                report.tally(&REVOKED, row.line);
                return Ok(());
            }
            let entries = self.entries(feed, cells[0], &mut origin, purpose);
            if entries.iter().any(|entry| matches!(entry, Entry::Other)) {
                others += 1;
                report.tally(&NOT_PLAIN, row.line);
            }
            entries.into_iter().try_for_each(|entry| {
                plain += u64::from(matches!(entry, Entry::Member(_)));
                match entry {
                    Entry::Member(name) if !feed.has_exceptions => return take(&[&name], row, report),
                    Entry::Member(name) => {
                        held_bytes += name.len() + row.text.len();
                        held.push((row.line, Zeroizing::new([name.into_owned(), row.text.into()])));
                    }
                    Entry::Exception(name) => {
                        report.tally(&EXCEPTION, row.line);
                        exceptions.insert(name.to_lowercase());
                    }
                    Entry::Other => {}
                }
                if held_bytes > MAX_FILE_BYTES { Err(too_large()) } else { Ok(()) }
            })
        })?;
        if others > plain {
            report.cautions.push("most of its rules are no plain name or address, and are skipped".into());
        }
        held.iter().filter(|(_, texts)| !exceptions.contains(&texts[0].to_lowercase())).try_for_each(
            |(line, texts)| {
                take(&[&texts[0]], &Row::of(&texts[1], self.dialect, *line).unwrap_or_default(), report)
            },
        )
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
                word if is_name(word) || purpose.in_universe(word) => vec![Entry::Member(word.into())],
                _ => vec![Entry::Other],
            }
        })
    }
}
