//! `qpso session result --rows`: the rows of the owner's own file.

use std::collections::HashSet;
use std::path::PathBuf;

use clap::Args;
use qpso_proto::Session;
use qpso_sets::{ReadOptions, Records, Report, Source, Universe};

use super::{Matcher, check_reveals_elements};
use crate::Error;
use crate::output::{Answer, Console, Destination, warn_if_stale, write_rows};
use crate::reading::{Input, LayoutFlags, ReadFlags, tell};

#[derive(Args)]
#[command(next_help_heading = "Rows")]
pub struct OwnRowsFlags {
    /// Print the matching rows of your own set file as CSV, ordered by key
    #[arg(long, value_name = "FILE")]
    rows: Option<PathBuf>,
    /// The session's universe, to match keys that are written in another letter case
    #[arg(long, value_name = "FILE", allow_hyphen_values = true, requires = "rows")]
    universe: Option<PathBuf>,
    #[command(flatten)]
    layout: LayoutFlags,
}

pub struct OwnRows {
    source: Source,
    options: ReadOptions,
    universe: Option<Universe>,
}

impl OwnRowsFlags {
    pub fn inputs(&self) -> impl Iterator<Item = &PathBuf> {
        self.rows.iter().chain(&self.universe)
    }

    /// `None` without `--rows`.
    pub fn prepare(self, destination: &Destination, console: &Console) -> Result<Option<OwnRows>, Error> {
        let Some(source) = self.rows else {
            if self.layout == LayoutFlags::default() {
                return Ok(None);
            }
            return Err(Error::usage(
                "--column and the flags beside it say how to read a file: add --rows FILE",
            ));
        };
        if destination.ends_in("json") || (console.json && destination.file().is_none()) {
            return Err(Error::usage(
                "--rows writes CSV, not JSON: add --output FILE.csv, or leave out --json",
            ));
        }
        if source.as_path() != "-" && !source.exists() {
            return Err(Error::usage("--rows names no existing file: give the file that your set came from"));
        }
        let files = ReadFlags::new(self.universe.map(Source::Path), self.layout);
        OwnRows::new(&files, &[source.into()], 0, console).map(Some)
    }
}

impl OwnRows {
    /// Those of `inputs[own]`. The others only tell which flags are meant for another participant.
    pub fn new(files: &ReadFlags, inputs: &[Input], own: usize, console: &Console) -> Result<Self, Error> {
        let options = files.options(inputs)?.swap_remove(own);
        let universe = files.universe(inputs, console)?.map(|(universe, _)| universe);
        Ok(Self { source: inputs[own].source.clone(), options, universe })
    }

    pub fn check(&self, session: &Session) -> Result<(), Error> {
        let Some(spec) = &session.spec else { return Ok(()) };
        if self
            .universe
            .as_ref()
            .is_some_and(|given| spec.universe != Some(qpso_participant::universe_ref(given)))
        {
            return Err(Error::usage(
                "--universe is not this session's universe: check the file, --column and --normalize",
            ));
        }
        if !self.options.form.is_none() && self.options.form.name() != spec.normalize {
            return Err(Error::usage("--normalize is not this session's: leave it out"));
        }
        check_reveals_elements(spec)
    }

    pub fn write(
        mut self,
        answer: &Answer,
        destination: &Destination,
        console: &Console,
    ) -> Result<(), Error> {
        self.check(answer.session)?;
        answer.warn_if_withheld(console);
        let Some(result) = &answer.elements else {
            destination.file().into_iter().for_each(|file| warn_if_stale(file, console));
            return Ok(());
        };
        let result = result.in_memory()?;
        let result: &[&str] = &result.iter().map(AsRef::as_ref).collect::<Vec<_>>();
        let (records, report) = self.find(answer.session, result)?;
        tell(&report, console);
        // Nothing else shows that this is not the file from which the set came.
        if report.elements < result.len() as u64 {
            console.warn(format!(
                "{} has rows for {} of the result's {} elements",
                report.file,
                report.elements,
                result.len()
            ));
        }
        write_rows(&records, destination.file(), console)
    }

    /// The rows whose keys are in the result of a session that has passed [`Self::check`].
    pub fn find<'a>(
        &mut self,
        session: &Session,
        result: &[&'a str],
    ) -> Result<(Records<&'a str>, Report), Error> {
        if let Some(spec) = session.spec.as_ref().filter(|_| self.options.form.is_none()) {
            self.options.form = spec.normalize.parse().map_err(Error::other)?;
        }
        self.options.piecewise = session.shard().is_some();
        Ok(match &self.universe {
            Some(universe) => {
                let matcher = Matcher::new(universe, result);
                self.source.records(Some(universe), &self.options, |key| matcher.element(key))?
            }
            None if session.spec.as_ref().is_some_and(|spec| spec.universe.is_none()) => {
                let exact: HashSet<&str> = result.iter().copied().collect();
                self.source.records(None, &self.options, |key| exact.get(key).copied())?
            }
            None => self.read_exact_matches(result)?,
        })
    }

    /// `PEAR` stands for `pear` only if the universe has no `PEAR`, which the result does not tell.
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
                 Add --universe FILE, which tells whether it is the same element",
                report.file
            )));
        }
        Ok((records, report))
    }
}
