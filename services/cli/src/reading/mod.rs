//! The flags that say how to read files.

mod input;
mod layout;

use std::io::IsTerminal;
use std::path::PathBuf;
use std::sync::Arc;

use clap::builder::{PathBufValueParser, TypedValueParser};
use clap::{Args, ValueHint};
pub use input::{Input, participant_names, paths};
pub use layout::LayoutFlags;
use qpso_sets::{
    Bitmap, Identifiers, ReadError, ReadOptions, Report, ShardedSet, ShardedUniverse, Shards, Source,
    Universe,
};
use rayon::prelude::*;

use crate::Error;
use crate::output::{Busy, Console};

#[derive(Args)]
#[command(next_help_heading = "Files")]
pub struct ReadFlags {
    /// Every element that a set may hold: a file, or a range such as 1..1000. Without it, sets
    /// may hold any identifiers
    #[arg(long, value_name = "FILE", allow_hyphen_values = true)]
    #[arg(value_parser = PathBufValueParser::new().map(Source::Path), value_hint = ValueHint::AnyPath)]
    pub universe: Option<Source>,
    #[command(flatten)]
    pub layout: LayoutFlags,
    /// Drop and count elements that are not in the universe
    #[arg(long, requires = "universe")]
    ignore_unknown: bool,
}

impl ReadFlags {
    pub fn new(universe: Option<Source>, layout: LayoutFlags) -> Self {
        Self { universe, layout, ignore_unknown: false }
    }

    pub fn universe_path(&self) -> Option<&PathBuf> {
        self.universe.as_ref()?.path()
    }

    /// For each of these sets.
    pub fn options(&self, sets: &[Input]) -> Result<Vec<ReadOptions>, Error> {
        Ok(self.layout.options(sets, self.universe.as_ref())?.0)
    }

    /// `None` without the flag. `sets` are the files that will be read after it.
    pub fn universe(&self, sets: &[Input], console: &Console) -> Result<Option<(Universe, Report)>, Error> {
        self.read_universe(sets, console, Source::universe)
    }

    pub fn universe_in_shards(
        &self,
        sets: &[Input],
        shards: Shards,
        console: &Console,
    ) -> Result<Option<Arc<ShardedUniverse>>, Error> {
        let read =
            self.read_universe(sets, console, |source, options| source.universe_in_shards(shards, options))?;
        Ok(read.map(|(universe, _)| universe.into()))
    }

    fn read_universe<T>(
        &self,
        sets: &[Input],
        console: &Console,
        read: impl FnOnce(&Source, &ReadOptions) -> Result<(T, Report), ReadError>,
    ) -> Result<Option<(T, Report)>, Error> {
        if paths(sets).chain(self.universe_path()).filter(|path| *path == "-").count() > 1 {
            return Err(Error::usage("only one file can be -, standard input"));
        }
        let (_, options) = self.layout.options(sets, self.universe.as_ref())?;
        let Some(source) = &self.universe else { return Ok(None) };
        let outcome = announced(source, console, || read(source, &options));
        noted(outcome, console).map(Some)
    }

    pub fn sets(
        &self,
        inputs: &[Input],
        universe: &Universe,
        console: &Console,
    ) -> Result<Vec<(Bitmap, Report)>, Error> {
        self.read_each(inputs, console, |source, options| source.set(universe, options))
    }

    pub fn identifiers(
        &self,
        inputs: &[Input],
        console: &Console,
    ) -> Result<Vec<(Identifiers, Report)>, Error> {
        self.read_each(inputs, console, Source::identifiers)
    }

    pub fn sets_in_shards(
        &self,
        inputs: &[Input],
        shards: Shards,
        universe: Option<&ShardedUniverse>,
        console: &Console,
    ) -> Result<Vec<Arc<ShardedSet>>, Error> {
        let sets = self.read_each(inputs, console, |source, options| match universe {
            Some(universe) => source.set_in_shards(universe, options),
            None => source.identifiers_in_shards(shards, options),
        })?;
        Ok(sets.into_iter().map(|(set, _)| set.into()).collect())
    }

    /// Reads on all cores, and reports in the order of `inputs`.
    fn read_each<T: Send>(
        &self,
        inputs: &[Input],
        console: &Console,
        read: impl Fn(&Source, &ReadOptions) -> Result<(T, Report), ReadError> + Sync,
    ) -> Result<Vec<(T, Report)>, Error> {
        let read = |(input, mut options): (&Input, ReadOptions)| {
            options.ignore_unknown = self.ignore_unknown;
            announced(&input.source, console, || read(&input.source, &options))
        };
        let outcomes: Vec<_> = inputs.par_iter().zip(self.options(inputs)?).map(read).collect();
        outcomes.into_iter().map(|outcome| noted(outcome, console)).collect()
    }
}

#[derive(Args)]
pub struct Padding {
    /// Without a universe: announce the size of a set, or of each shard, as a multiple of N [default: round up a little]
    #[arg(long, value_name = "N", conflicts_with = "universe", help_heading = "Files")]
    #[arg(value_parser = clap::value_parser!(u64).range(1..=qpso_protocol::align::MAX_IDENTIFIERS))]
    pad_to: Option<u64>,
}

impl Padding {
    pub fn multiple(&self) -> u64 {
        self.pad_to.unwrap_or(0)
    }
}

/// Reads a source, and says why the program is silent meanwhile.
fn announced<T>(source: &Source, console: &Console, read: impl FnOnce() -> T) -> T {
    if source.is_standard_input() && std::io::stdin().is_terminal() {
        console.note("type one element a line, and end with Ctrl-D");
        return read();
    }
    let _busy = Busy::new(console, format!("reading {}", source.shown()));
    read()
}

fn noted<T>(outcome: Result<(T, Report), ReadError>, console: &Console) -> Result<(T, Report), Error> {
    let (value, report) = outcome?;
    tell(&report, console);
    Ok((value, report))
}

/// Warnings are shown even with `--quiet`.
pub fn tell(report: &Report, console: &Console) {
    let warnings = report.warnings();
    for note in report.notes() {
        if warnings.contains(&note) { console.warn(format!("warning: {note}")) } else { console.note(note) }
    }
}
