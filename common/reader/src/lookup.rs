//! Looks a file's keys up in a universe, and reports those that are not in it.
//!
//! A key is the value that identifies a row. A universe is the public list of every element that a set may
//! hold.

use std::ops::Range;

use zeroize::Zeroizing;

use crate::open::Opened;
use crate::options::{Purpose, ReadOptions};
use crate::report::{FileError, Place, Report, count};
use crate::values::likely_cause;
use qpso_elements::internal::UniverseLookup;
use qpso_elements::{Bitmap, Match, Universe};

const WAITING_BYTES: usize = 8192;

/// Reads a source's keys as a set over `universe`.
pub(crate) fn set(
    opened: &Opened,
    universe: &Universe,
    options: &ReadOptions,
    report: &mut Report,
) -> Result<Bitmap, FileError> {
    let mut lookup = Lookup::new(universe);
    opened.for_each_key(options, Purpose::SetOver(universe), report, |key, row, report| {
        lookup.add(key, report.place(row.line), report);
        Ok(())
    })?;
    lookup.into_set(opened, options, report)
}

/// Builds a set from a stream of keys. Keys are buffered, since looking them up in batches is faster.
pub(crate) struct Lookup<'a> {
    universe: &'a Universe,
    keys: Zeroizing<String>,
    /// Each buffered key's range in `keys`, and its place in the file.
    waiting: Vec<(Range<usize>, Place)>,
    set: Bitmap,
    first_unknown: Option<Unknown>,
}

/// A key that is not in the universe.
pub(crate) struct Unknown {
    pub place: Place,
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

    pub fn add(&mut self, key: &str, place: Place, report: &mut Report) {
        let start = self.keys.len();
        self.keys.push_str(key);
        self.waiting.push((start..self.keys.len(), place));
        if self.keys.len() >= WAITING_BYTES {
            self.find_waiting(report);
        }
    }

    /// Returns the set, and the first key that was not in the universe.
    pub fn finish(mut self, report: &mut Report) -> (Bitmap, Option<Unknown>) {
        self.find_waiting(report);
        (self.set, self.first_unknown)
    }

    /// Returns the set of a whole source, unless it has unknown keys or too few.
    pub fn into_set(
        self,
        opened: &Opened,
        options: &ReadOptions,
        report: &mut Report,
    ) -> Result<Bitmap, FileError> {
        let (universe, (set, first_unknown)) = (self.universe, self.finish(report));
        report.elements = set.count();
        first_unknown.map_or(Ok(()), |unknown| unknown.refuse_or_note(opened, universe, options, report))?;
        report.count_set(set.count(), options.min_elements)?;
        Ok(set)
    }

    fn find_waiting(&mut self, report: &mut Report) {
        let keys: Vec<_> = self.waiting.iter().map(|(key, _)| &self.keys[key.clone()]).collect();
        for (((_, place), &key), found) in
            self.waiting.drain(..).zip(&keys).zip(self.universe.find_all(&keys))
        {
            report.other_case += u64::from(matches!(found, Match::OtherCase(_)));
            if let Match::Exact(position) | Match::OtherCase(position) = found {
                report.duplicates += u64::from(!self.set.insert(position));
            } else {
                report.unknown += 1;
                self.first_unknown.get_or_insert_with(|| Unknown { place, key: key.to_owned().into() });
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
        opened: &Opened,
        universe: &dyn UniverseLookup,
        options: &ReadOptions,
        report: &mut Report,
    ) -> Result<(), FileError> {
        let row = opened.row_on(self.place.line, options, Purpose::SetOver(universe)).unwrap_or_default();
        let cause = likely_cause(&self.key, &row, universe).or_else(|| {
            (report.elements == 0 && report.unknown > 1)
                .then(|| "nothing in the file matches, so this may be the wrong universe or column".into())
        });
        // A value that is only misspelt or misread belongs in the set, so dropping it would be wrong.
        let advice = match cause {
            Some(_) => "",
            None => ". Mend the file, or drop such elements with `ignore_unknown=true`",
        };
        let cause = cause.map(|cause| format!("; {cause}")).unwrap_or_default();
        if options.ignore_unknown {
            let (values, place) = (count(report.unknown, "value"), report.describe(self.place));
            report
                .remarks
                .push(format!("{values} outside the universe dropped, the first on {place}{cause}"));
            return Ok(());
        }
        let others =
            if report.unknown > 1 { format!(", nor are {} more", report.unknown - 1) } else { String::new() };
        let problem = format!("this element is not in the universe{others}{cause}{advice}");
        Err(FileError::at(self.place.line, problem).in_part(report.part_name(self.place)))
    }
}
