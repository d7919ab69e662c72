//! The reader's notes and errors. They must be safe to log, so only [`ReadError::for_owner`] and the hidden
//! `ReadError::quotation` ever quote from the file.

use std::fmt::Display;

use qpso_elements::printable;

use crate::mention::as_released;

/// What the reader found in one file. Show its [notes](Self::notes) to the user: they list the reader's
/// guesses.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Report {
    /// The name of the file or other source.
    pub file: String,
    /// The detected format, for example "a comma-separated table in UTF-16LE".
    pub form: String,
    /// The number of distinct elements.
    pub elements: u64,
    /// The number of keys that repeated an earlier one.
    pub duplicates: u64,
    /// The number of values that matched an element of the universe only in another letter case.
    pub other_case: u64,
    /// The number of values outside the universe.
    pub unknown: u64,
    /// The number of rows that were skipped because their key is empty. A file's blank rows do not count.
    pub empty_keys: u64,
    /// The number of keys that are or contain a missing value, whether dropped or not.
    pub missing: u64,
    /// The number of values that were dropped as invalid for [`ReadOptions::form`](crate::ReadOptions::form).
    pub invalid: u64,
    /// What nine keys in ten look like, such as "email" or "hex64", with commas between the parts of a
    /// composite key. It is that of the values before any hash, and is empty if they have no such shape,
    /// if they were hashed already, and wherever there is a universe.
    pub shape: String,
    /// For a directory, the names of the files that have been begun.
    pub(crate) parts: Vec<String>,
    /// Ordinary notes about the file as a whole.
    pub(crate) remarks: Vec<String>,
    /// Warnings about the file as a whole.
    pub(crate) cautions: Vec<String>,
    /// Whether messages give record numbers rather than line numbers.
    pub(crate) counts_records: bool,
    tallies: Vec<Tally>,
}

/// A line of a file.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Place {
    /// The file's number among those of a directory, from 1. It is 0 for a file that is read by itself.
    pub part: usize,
    pub line: u64,
}

/// A note or warning that may apply to many lines. It is reported once, with their count and the first of
/// them.
#[derive(Debug, PartialEq, Eq)]
pub(crate) struct Topic {
    noun: &'static str,
    what: &'static str,
    /// Text to append to the note. It starts with its own punctuation.
    pub advice: &'static str,
    is_warning: bool,
}

impl Topic {
    pub const fn note(noun: &'static str, what: &'static str, advice: &'static str) -> Self {
        Self { noun, what, advice, is_warning: false }
    }

    pub const fn warning(noun: &'static str, what: &'static str, advice: &'static str) -> Self {
        Self { noun, what, advice, is_warning: true }
    }
}

pub(crate) static DROPPED_MISSING: Topic = Topic::note("key", "with a missing value dropped", "");

#[derive(Clone, Debug, PartialEq, Eq)]
struct Tally {
    topic: &'static Topic,
    count: u64,
    first: Place,
}

/// Formats a number and its noun: "1 line", "2 lines".
pub(crate) fn count(number: u64, noun: &str) -> String {
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}

impl Report {
    /// Calls `read` with a new report on `file`, and adds the file's name to any error.
    pub(crate) fn collect<T>(
        file: String,
        read: impl FnOnce(&mut Self) -> Result<T, FileError>,
    ) -> Result<(T, Self), ReadError> {
        let mut report = Self { file: file.clone(), ..Self::default() };
        match read(&mut report) {
            Ok(value) => Ok((value, report)),
            Err(cause) => Err(ReadError { file, unit: report.unit(), cause: cause.into() }),
        }
    }

    /// Records a set's size. A failed export looks like a small or empty set, so this fails below
    /// `min_elements`, and warns of an empty set.
    pub(crate) fn count_set(&mut self, elements: u64, min_elements: u64) -> Result<(), FileError> {
        self.elements = elements;
        if elements < min_elements {
            let found = count(elements, "element");
            return Err(FileError::new(format!(
                "the set has {found}, and `min_elements` asks for {min_elements}"
            )));
        }
        match (elements, self.empty_keys) {
            (0, 0) => self.cautions.push("the set is empty".into()),
            (0, _) => self.cautions.push("the set is empty, though the file has rows. Check `column`".into()),
            _ => {}
        }
        Ok(())
    }

    /// Counts one more line for `topic`. Topics are compared by address, so each must be a `static`.
    pub(crate) fn tally(&mut self, topic: &'static Topic, line: u64) {
        let first = self.place(line);
        match self.tallies.iter_mut().find(|tally| std::ptr::eq(tally.topic, topic)) {
            Some(tally) => tally.count += 1,
            None => self.tallies.push(Tally { topic, count: 1, first }),
        }
    }

    /// The place of `line` in the file that is being read.
    pub(crate) fn place(&self, line: u64) -> Place {
        Place { part: self.parts.len(), line }
    }

    pub(crate) fn part_name(&self, place: Place) -> Option<&String> {
        self.parts.get(place.part.checked_sub(1)?)
    }

    /// Words a place, as in "line 3" or "line 3 of part-1.csv".
    pub(crate) fn describe(&self, place: Place) -> String {
        let part = self.part_name(place).map(|name| format!(" of {name}")).unwrap_or_default();
        format!("{} {}{part}", self.unit(), place.line)
    }

    fn unit(&self) -> &'static str {
        if self.counts_records { "record" } else { "line" }
    }

    fn tally_notes(&self, are_warnings: bool) -> impl Iterator<Item = String> {
        self.tallies.iter().filter(move |tally| tally.topic.is_warning == are_warnings).map(|tally| {
            let Topic { noun, what, advice, .. } = tally.topic;
            let (first, counted) =
                (if tally.count > 1 { "the first " } else { "" }, count(tally.count, noun));
            let subject = format!("{counted} {what}");
            format!("{}, {first}on {}{advice}", subject.trim_end(), self.describe(tally.first))
        })
    }

    fn lines(&self, notes: impl Iterator<Item = String>, spell: fn(&str) -> String) -> Vec<String> {
        notes.map(|note| format!("{}: {}", self.file, spell(&note))).collect()
    }

    /// Returns only the warnings: the notes that should be shown even to a user who asked for quiet.
    pub fn warnings(&self) -> Vec<String> {
        self.lines(self.serious_notes(), as_released)
    }

    /// Returns everything that the file's owner should know, one line for each note. The warnings come last.
    pub fn notes(&self) -> Vec<String> {
        self.lines(self.ordinary_notes().chain(self.serious_notes()), as_released)
    }

    /// Returns the ordinary notes and the warnings, with their options still [marked](crate::mention).
    #[doc(hidden)]
    pub fn marked_notes(&self) -> [Vec<String>; 2] {
        [self.lines(self.ordinary_notes(), str::to_owned), self.lines(self.serious_notes(), str::to_owned)]
    }

    fn serious_notes(&self) -> impl Iterator<Item = String> {
        self.cautions.iter().cloned().chain(self.tally_notes(true))
    }

    fn ordinary_notes(&self) -> impl Iterator<Item = String> {
        let counted = [
            (self.duplicates, "duplicate", "counted once"),
            (self.other_case, "value", "matched in another letter case"),
            (self.empty_keys, "row", "with an empty key skipped"),
        ];
        let counted = counted
            .into_iter()
            .filter(|(number, ..)| *number > 0)
            .map(|(number, noun, what)| format!("{} {what}", count(number, noun)));
        self.remarks.iter().cloned().chain(self.tally_notes(false)).chain(counted)
    }
}

/// An error within a file. [`Report::collect`] adds the file's name to make a [`ReadError`].
#[derive(Clone)]
pub(crate) struct FileError {
    /// The file's name within the directory that is being read.
    part: Option<String>,
    line: Option<u64>,
    problem: String,
    /// Text from the file, such as its column names. It is kept out of logs, because the first row of a table
    /// without a header holds private elements.
    quotation: String,
}

impl FileError {
    pub fn new(problem: impl Display) -> Self {
        Self { part: None, line: None, problem: problem.to_string(), quotation: String::new() }
    }

    pub fn at(line: u64, problem: impl Display) -> Self {
        Self { line: Some(line), ..Self::new(problem) }
    }

    pub fn in_part(self, part: Option<&String>) -> Self {
        Self { part: part.cloned(), ..self }
    }

    /// Attaches names from the file, for its owner only. `what` says what they are, such as "columns".
    pub fn with_names(self, what: &str, names: &[impl AsRef<str>]) -> Self {
        let shown = names
            .iter()
            .take(40)
            .map(|name| format!("\"{}\"", printable(&name.as_ref().chars().take(60).collect::<String>())));
        let more = if names.len() > 40 { ", ..." } else { "" };
        Self { quotation: format!(". Its {what} are {}{more}", shown.collect::<Vec<_>>().join(", ")), ..self }
    }
}

impl From<std::io::Error> for FileError {
    fn from(error: std::io::Error) -> Self {
        Self::new(error)
    }
}

/// Why a file could not be read. The message names the file, the line and the cause.
///
/// `Display` and `Debug` quote nothing from the file, so they are safe to log.
pub struct ReadError {
    file: String,
    unit: &'static str,
    cause: Box<FileError>,
}

impl ReadError {
    /// Returns the message with the names of the file's columns or sheets, where they help. These may be
    /// private data, so show this only to the file's owner.
    pub fn for_owner(&self) -> String {
        format!("{self}{}", self.cause.quotation)
    }

    /// Returns the `Display` message with its options still [marked](crate::mention).
    #[doc(hidden)]
    pub fn marked(&self) -> String {
        format!("{}: {}", self.place(), self.cause.problem)
    }

    /// The text that [`Self::for_owner`] appends to the message. It may hold private elements.
    #[doc(hidden)]
    pub fn quotation(&self) -> &str {
        &self.cause.quotation
    }

    fn place(&self) -> String {
        let line = self.cause.line.map(|line| format!(", {} {line}", self.unit)).unwrap_or_default();
        match &self.cause.part {
            Some(part) => format!("{}/{part}{line}", self.file.trim_end_matches('/')),
            None => format!("{}{line}", self.file),
        }
    }
}

impl Display for ReadError {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(f, "{}: {}", self.place(), as_released(&self.cause.problem))
    }
}

impl std::fmt::Debug for ReadError {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        Display::fmt(self, f)
    }
}

impl std::error::Error for ReadError {}
