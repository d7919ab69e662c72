//! Looks a file's keys up in a universe, and reports those that are not in it.
//!
//! A key is the value that identifies a row. A universe is the public list of every element that a set may
//! hold.

use std::ops::Range;

use zeroize::Zeroizing;

use crate::columns::Layout;
use crate::options::{Purpose, ReadOptions};
use crate::report::{FileError, Report, count};
use crate::values::{for_each_key, likely_cause};
use qpso_elements::internal::UniverseLookup;
use qpso_elements::{Bitmap, Match, Universe};

const WAITING_BYTES: usize = 8192;

/// Reads a document's keys as a set over `universe`.
pub(crate) fn set(
    layout: &Layout,
    universe: &Universe,
    options: &ReadOptions,
    report: &mut Report,
) -> Result<Bitmap, FileError> {
    let mut lookup = Lookup::new(universe);
    for_each_key(layout, options, Purpose::SetOver(universe), report, |key, row, report| {
        lookup.add(key, row.line, report);
        Ok(())
    })?;
    let (set, first_unknown) = lookup.finish(report);
    report.elements = set.count();
    first_unknown.map_or(Ok(()), |unknown| unknown.refuse_or_note(layout, universe, options, report))?;
    report.count_set(set.count(), options.min_elements)?;
    Ok(set)
}

/// Builds a set from a stream of keys. Keys are buffered, since looking them up in batches is faster.
pub(crate) struct Lookup<'a> {
    universe: &'a Universe,
    keys: Zeroizing<String>,
    /// Each buffered key's range in `keys`, and its line in the file.
    waiting: Vec<(Range<usize>, u64)>,
    set: Bitmap,
    first_unknown: Option<Unknown>,
}

/// A key that is not in the universe.
pub(crate) struct Unknown {
    pub line: u64,
    key: Zeroizing<String>,
}

impl<'a> Lookup<'a> {
    pub fn new(universe: &'a Universe) -> Self {
        Self {
            universe,
            keys: Zeroizing::new(String::with_capacity(2 * WAITING_BYTES)),
            waiting: Vec::new(),
            set: Bitmap::empty(universe.size()),
            first_unknown: None,
        }
    }

    pub fn add(&mut self, key: &str, line: u64, report: &mut Report) {
        let start = self.keys.len();
        self.keys.push_str(key);
        self.waiting.push((start..self.keys.len(), line));
        if self.keys.len() >= WAITING_BYTES {
            self.find_waiting(report);
        }
    }

    /// Returns the set, and the first key that was not in the universe.
    pub fn finish(mut self, report: &mut Report) -> (Bitmap, Option<Unknown>) {
        self.find_waiting(report);
        (self.set, self.first_unknown)
    }

    fn find_waiting(&mut self, report: &mut Report) {
        let keys: Vec<_> = self.waiting.iter().map(|(key, _)| &self.keys[key.clone()]).collect();
        for (((_, line), &key), found) in self.waiting.drain(..).zip(&keys).zip(self.universe.find_all(&keys))
        {
            report.other_case += u64::from(matches!(found, Match::OtherCase(_)));
            if let Match::Exact(position) | Match::OtherCase(position) = found {
                report.duplicates += u64::from(!self.set.insert(position));
            } else {
                report.unknown += 1;
                self.first_unknown.get_or_insert_with(|| Unknown { line, key: key.to_owned().into() });
            }
        }
        self.keys.clear();
    }
}

impl Unknown {
    /// Reports a file's unknown keys, of which this is the first: as an error, or as a note if
    /// `options.ignore_unknown` is set.
    pub fn refuse_or_note(
        self,
        layout: &Layout,
        universe: &dyn UniverseLookup,
        options: &ReadOptions,
        report: &mut Report,
    ) -> Result<(), FileError> {
        let cause = likely_cause(&self.key, &layout.row_on(self.line).unwrap_or_default(), universe);
        refuse_or_note_unknown(self.line, cause, options, report)
    }
}

fn refuse_or_note_unknown(
    line: u64,
    cause: Option<String>,
    options: &ReadOptions,
    report: &mut Report,
) -> Result<(), FileError> {
    let cause = cause.or_else(|| {
        (report.elements == 0 && report.unknown > 1)
            .then(|| "nothing in the file matches, so this may be the wrong universe or column".into())
    });
    let cause = cause.map(|cause| format!("; {cause}")).unwrap_or_default();
    if options.ignore_unknown {
        report.remarks.push(format!(
            "{} outside the universe dropped, the first on {} {line}{cause}",
            count(report.unknown, "value"),
            report.unit()
        ));
        return Ok(());
    }
    let others =
        if report.unknown > 1 { format!(", nor are {} more", report.unknown - 1) } else { String::new() };
    Err(FileError::at(
        line,
        format!(
            "this element is not in the universe{others}{cause}. \
             Mend the file, or drop such elements with `ignore_unknown=true`"
        ),
    ))
}
