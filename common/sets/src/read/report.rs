//! What the reader tells of a file. Only [`ReadError::for_owner`] ever quotes from it.

use std::fmt::Display;
use std::path::Path;

use crate::printable;

/// What was found in one file.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Report {
    pub file: String,
    /// For example "a comma-separated table in UTF-16".
    pub form: String,
    /// Distinct elements.
    pub elements: u64,
    pub duplicates: u64,
    /// Values that matched an element in another letter case.
    pub other_case: u64,
    /// Values outside the universe.
    pub unknown: u64,
    /// Rows with something in them, but not in the key.
    pub empty_keys: u64,
    pub(super) remarks: Vec<String>,
}

pub(super) fn count(number: u64, noun: &str) -> String {
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}

impl Report {
    pub(super) fn on<T>(
        source: &Path,
        read: impl FnOnce(&mut Self) -> Result<T, Fault>,
    ) -> Result<(T, Self), ReadError> {
        let file = if source == "-" {
            "standard input".into()
        } else {
            printable(&source.to_string_lossy()).into_owned()
        };
        let mut report = Self { file: file.clone(), ..Self::default() };
        match read(&mut report) {
            Ok(value) => Ok((value, report)),
            Err(fault) => Err(ReadError { file, fault }),
        }
    }

    /// What the file's owner should know, one line each.
    pub fn notes(&self) -> Vec<String> {
        let counted = [
            (self.duplicates, "duplicate", "counted once"),
            (self.other_case, "value", "matched in another letter case"),
            (self.empty_keys, "row", "with an empty key skipped"),
        ];
        let counted = counted
            .into_iter()
            .filter(|(number, ..)| *number > 0)
            .map(|(number, noun, what)| format!("{} {what}", count(number, noun)));
        self.remarks.iter().cloned().chain(counted).map(|note| format!("{}: {note}", self.file)).collect()
    }
}

#[derive(Clone)]
pub(super) struct Fault {
    line: Option<u64>,
    problem: String,
    /// Text from the file. A table without a header has elements in its first row.
    quotation: String,
}

impl Fault {
    pub fn new(problem: impl Display) -> Self {
        Self { line: None, problem: problem.to_string(), quotation: String::new() }
    }

    pub fn at(line: u64, problem: impl Display) -> Self {
        Self { line: Some(line), ..Self::new(problem) }
    }

    pub fn listing(self, what: &str, names: &[impl AsRef<str>]) -> Self {
        let shown = names
            .iter()
            .take(40)
            .map(|name| format!("\"{}\"", printable(&name.as_ref().chars().take(60).collect::<String>())));
        let more = if names.len() > 40 { ", ..." } else { "" };
        Self { quotation: format!(". Its {what} are {}{more}", shown.collect::<Vec<_>>().join(", ")), ..self }
    }
}

/// Names the file, the line and the cause. `Display` holds nothing from the file, so it can be logged.
pub struct ReadError {
    file: String,
    fault: Fault,
}

impl ReadError {
    /// With the names of the file's columns or sheets, where they help. For the owner's terminal.
    pub fn for_owner(&self) -> String {
        format!("{self}{}", self.fault.quotation)
    }
}

impl Display for ReadError {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        let line = self.fault.line.map(|line| format!(", line {line}")).unwrap_or_default();
        write!(f, "{}{line}: {}", self.file, self.fault.problem)
    }
}

impl std::fmt::Debug for ReadError {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        Display::fmt(self, f)
    }
}

impl std::error::Error for ReadError {}
