//! The reader's last layer: turns the cells of a key into an element. It normalises them, applies
//! `ReadOptions::form`, and handles missing, rounded and invalid values.

mod diagnose;
mod hints;
mod rounding;

use std::borrow::Cow;

pub(super) use diagnose::likely_cause;

use super::columns::Layout;
use super::options::{Purpose, ReadOptions};
use super::records::{Flaw, Row};
use super::report::{DROPPED_MISSING, FileError, Report, Topic};
use qpso_elements::internal::join;
use qpso_elements::{Form, Misfit, Spelling, hides_formula, normalise, tidy};
use rounding::LongNumbers;

const DROP_MISSING: &str = ". Such keys match each other: `drop_missing=true` drops them";
static MISSING: Topic = Topic::warning("missing value", "such as NULL", DROP_MISSING);
static EMPTY_PART: Topic = Topic::warning("key", "with an empty part", DROP_MISSING);
static DROPPED_INVALID: Topic = Topic::note("value", "dropped for not fitting `normalize`", "");

/// Calls `take` with each normalised key, and the row that it is in.
pub(super) fn for_each_key(
    layout: &Layout,
    options: &ReadOptions,
    purpose: Purpose,
    report: &mut Report,
    mut take: impl FnMut(&str, &Row, &mut Report) -> Result<(), FileError>,
) -> Result<(), FileError> {
    let mut keys = Keys {
        options,
        purpose,
        form: options.checked_form().map_err(FileError::new)?,
        has_cells: layout.has_cells(),
        long_numbers: LongNumbers::default(),
    };
    layout.for_each_row(purpose, report, |cells, row, report| {
        let key = match cells {
            [cell] => keys.single(cell, row.line, report)?,
            _ => keys.composite(cells, row.line, report)?,
        };
        key.map_or(Ok(()), |key| take(&key, row, report))
    })?;
    keys.long_numbers.check()
}

struct Keys<'a> {
    options: &'a ReadOptions,
    purpose: Purpose<'a>,
    form: Form,
    has_cells: bool,
    long_numbers: LongNumbers,
}

impl Keys<'_> {
    /// Converts a key of one cell. Returns `None` if the key is dropped.
    fn single<'t>(
        &mut self,
        cell: &'t str,
        line: u64,
        report: &mut Report,
    ) -> Result<Option<Cow<'t, str>>, FileError> {
        let value = self.value(cell, 0, line)?;
        if value.is_empty() {
            report.empty_keys += 1;
            return Ok(None);
        }
        if is_missing(&value) && self.drops_missing(&MISSING, &value, line, report) {
            return Ok(None);
        }
        if self.form.is_none() {
            hints::note(&value, self.purpose, line, report);
            return Ok(Some(value));
        }
        let spelt = self.form.apply(&value, self.options.region).map(|key| key.into_owned().into());
        self.keep_if_valid(spelt, is_missing(&value), line, report)
    }

    /// Converts a key of several cells into one CSV row. Returns `None` if the key is dropped.
    fn composite<'t>(
        &mut self,
        cells: &[&str],
        line: u64,
        report: &mut Report,
    ) -> Result<Option<Cow<'t, str>>, FileError> {
        let values = cells.iter().enumerate().map(|(part, cell)| self.value(cell, part, line));
        let values: Vec<_> = values.collect::<Result<_, _>>()?;
        if values.iter().all(|value| value.is_empty()) {
            report.empty_keys += 1;
            return Ok(None);
        }
        let gap = values.iter().find(|value| value.is_empty() || is_missing(value));
        if let Some(topic) = gap.map(|value| if value.is_empty() { &EMPTY_PART } else { &MISSING })
            && self.drops_missing(topic, &join(&values), line, report)
        {
            return Ok(None);
        }
        let mut parts = Vec::with_capacity(values.len());
        for (part, value) in values.iter().enumerate() {
            let spelling = self.form.spelling(part);
            if spelling == Spelling::None {
                hints::note(value, self.purpose, line, report);
            }
            parts.push(spelling.apply(value, self.options.region));
        }
        let spelt = parts.into_iter().collect::<Result<Vec<_>, _>>().map(|parts| join(&parts).into());
        self.keep_if_valid(spelt, values.iter().any(|value| is_missing(value)), line, report)
    }

    /// Returns the normalised text of a cell. Fails if the cell cannot be what the user meant, as with a
    /// rounded number.
    #[inline]
    fn value<'t>(&mut self, cell: &'t str, part: usize, line: u64) -> Result<Cow<'t, str>, FileError> {
        let keeps_rounded = self.options.keep_rounded || self.options.plain;
        let written = match Flaw::of(cell) {
            (None, text) => text,
            (Some(Flaw::Rounded), text) if keeps_rounded => text,
            (Some(flaw), _) => return Err(FileError::at(line, flaw.problem())),
        };
        let bare = if self.has_cells { without_text_escape(written) } else { written };
        // With `plain`, a universe keeps its invisible marks, so that it has the digest that older software
        // releases compute.
        let is_verbatim = self.options.plain && matches!(self.purpose, Purpose::Universe);
        let value = if is_verbatim { tidy(bare) } else { normalise(bare) };
        if value.len() != written.len() && self.purpose.in_universe(written) {
            return Ok(written.into());
        }
        if !keeps_rounded && value.starts_with(|c: char| c.is_ascii_digit() || c == '-') {
            self.long_numbers.see(&value, part, line, self.purpose)?;
        }
        Ok(value)
    }

    /// Counts a key that has a missing value, and returns whether to drop it. `kept` is the warning for a key
    /// that stays.
    fn drops_missing(&self, kept: &'static Topic, key: &str, line: u64, report: &mut Report) -> bool {
        let drops = self.options.drop_missing;
        if drops || !self.purpose.in_universe(key) {
            report.missing += 1;
            report.tally(if drops { &DROPPED_MISSING } else { kept }, line);
        }
        drops
    }

    /// Returns the key if the form accepted it. An invalid key is an error, or with `drop_invalid` is counted
    /// and dropped.
    fn keep_if_valid<T>(
        &self,
        spelt: Result<T, Misfit>,
        is_missing: bool,
        line: u64,
        report: &mut Report,
    ) -> Result<Option<T>, FileError> {
        match spelt {
            Ok(key) => Ok(Some(key)),
            Err(_) if self.options.drop_invalid => {
                report.invalid += 1;
                report.tally(&DROPPED_INVALID, line);
                Ok(None)
            }
            Err(misfit) => {
                let flag = if is_missing { "`drop_missing=true`" } else { "`drop_invalid=true`" };
                Err(FileError::at(
                    line,
                    format!("this value {misfit}. Mend it, or drop such values with {flag}"),
                ))
            }
        }
    }
}

/// Whether `value` is how a database, a data frame or a spreadsheet writes a missing value. `NA` (Namibia)
/// and `Nan` (a name) do not count.
fn is_missing(value: &str) -> bool {
    const WORDS: &str = "\\N nan NaN NAN NaT <NA> N/A n/a None NONE undefined \
                         #N/A #REF! #VALUE! #DIV/0! #NAME? #NUM! #NULL! #SPILL! #CALC!";
    let is_null = || value.trim_matches(['(', ')', '[', ']', '<', '>']).eq_ignore_ascii_case("null");
    value.len() <= 9
        && value.starts_with(['N', 'n', '(', '[', '<', '\\', 'u', '#'])
        && (is_null() || WORDS.split(' ').any(|word| word == value))
}

/// Removes the escaping that keeps a cell as text in a spreadsheet, as in `'+44 20` or `="007"`.
fn without_text_escape(cell: &str) -> &str {
    match cell.as_bytes() {
        [b'\'', ..] if hides_formula(cell) => &cell[1..],
        [b'=', b'"', inside @ .., b'"'] if !inside.contains(&b'"') => &cell[2..cell.len() - 1],
        _ => cell,
    }
}
