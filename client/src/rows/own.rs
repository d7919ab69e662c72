//! Finds the rows of the caller's own table whose keys are in a result. The session did not read the table.
//!
//! A key is the value that identifies a row. A universe is the public list of every element that a set may
//! hold.

use std::collections::HashSet;

use qpso_proto::{Session, SessionSpec};
use qpso_sets::{Form, ReadOptions, Records, Report, Source, Universe};

use super::matcher::{Matcher, Rows, check_reveals_elements};
use crate::context::Context;
use crate::error::Error;
use crate::reading::{Input, Reading, participant_names};

/// A table to look for matching rows in, with how to read it.
pub struct OwnFile {
    source: Source,
    options: ReadOptions,
    universe: Option<Universe>,
}

/// Finds the rows of `set` whose keys are among `elements`, the result of `session`. It sends no events.
pub fn matching_rows(
    session: &Session,
    elements: Option<&[String]>,
    set: &Input,
    reading: &Reading,
) -> Result<Rows, Error> {
    let elements = elements.ok_or_else(|| {
        Error::usage("matching rows need the result's elements, and they are withheld or only counted")
    })?;
    let elements: Vec<&str> = elements.iter().map(String::as_str).collect();
    OwnFile::new(set, reading, &Context::silent())?.find(session, &elements)
}

impl OwnFile {
    /// Reads the universe, if there is one. The table is read by [`Self::find`].
    pub fn new(set: &Input, reading: &Reading, context: &Context) -> Result<Self, Error> {
        let sets = std::slice::from_ref(set);
        let reading = reading.only_for(&participant_names(sets)[0])?;
        let options = reading.options(sets)?.0.remove(0);
        let universe = reading.read_universe(sets, context)?.map(|(universe, _)| universe);
        Ok(Self { source: set.source.clone(), options, universe })
    }

    /// Checks that the session reveals elements, and has the universe and the spelling that were given.
    pub fn check(&self, session: &Session) -> Result<(), Error> {
        let Some(spec) = &session.spec else { return Ok(()) };
        if self
            .universe
            .as_ref()
            .is_some_and(|given| spec.universe != Some(qpso_participant::universe_ref(given)))
        {
            return Err(Error::usage(
                "`universe` is not this session's universe: check the file, `column` and `normalize`",
            ));
        }
        self.form_for(spec)?;
        check_reveals_elements(spec)
    }

    /// Returns the session's form, as far as the options leave it open. Fails if they contradict it.
    fn form_for(&self, spec: &SessionSpec) -> Result<Form, Error> {
        let (given, agreed) = (&self.options.form, spec.normalize.parse::<Form>().map_err(Error::other)?);
        match given.with_hash(agreed.hash()) {
            _ if given.hash().is_some() && given.hash() != agreed.hash() => {
                Err(Error::usage("this session has no `hash`: leave that out, and `hashed` too"))
            }
            _ if given.keys_per_row() != agreed.keys_per_row() => {
                Err(Error::usage(match agreed.keys_per_row() {
                    1 => "this session has one key a row: give `column`, not `any_column`".into(),
                    keys => format!("this session has {keys} keys a row: give `any_column` for each"),
                }))
            }
            _ if given.has_no_spelling() => Ok(agreed),
            form if form.name() == spec.normalize => Ok(form),
            _ => Err(Error::usage("`normalize` is not this session's: leave it out")),
        }
    }

    /// Finds the rows whose keys are in `result`, the elements that `session` revealed.
    pub fn find(mut self, session: &Session, result: &[&str]) -> Result<Rows, Error> {
        self.check(session)?;
        if let Some(spec) = &session.spec {
            self.options.form = self.form_for(spec)?;
        }
        self.options.piecewise = session.shard().is_some();
        Ok(Rows::new(match &self.universe {
            Some(universe) => {
                let matcher = Matcher::new(universe, result);
                self.source.records(Some(universe), &self.options, |key| matcher.element(key))?
            }
            None if session.spec.as_ref().is_some_and(|spec| spec.universe.is_none()) => {
                let exact: HashSet<&str> = result.iter().copied().collect();
                self.source.records(None, &self.options, |key| exact.get(key).copied())?
            }
            None => self.read_exact_matches(result)?,
        }))
    }

    /// Matches keys exactly, when the session's universe is not at hand, and refuses a near miss: `PEAR`
    /// stands for `pear` only if the universe has no `PEAR`, which the result does not show.
    fn read_exact_matches<'a>(&self, result: &[&'a str]) -> Result<(Records<&'a str>, Report), Error> {
        let exact: HashSet<&'a str> = result.iter().copied().collect();
        let lower_case: HashSet<String> = result.iter().map(|element| element.to_lowercase()).collect();
        let mut is_in_doubt = false;
        let (records, report) = self.source.records(None, &self.options, |key| {
            let element = exact.get(key).copied();
            is_in_doubt |= element.is_none() && lower_case.contains(&key.to_lowercase());
            element
        })?;
        if is_in_doubt {
            return Err(Error::usage(format!(
                "{}: a key matches the result only in another letter case. \
                 Add `universe=FILE`, which tells whether it is the same element",
                report.file
            )));
        }
        Ok((records, report))
    }
}
