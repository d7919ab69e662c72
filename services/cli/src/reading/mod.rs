//! The flags that say how to read files.

mod layout;
mod names;

use std::io::IsTerminal;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use clap::Args;
pub use layout::LayoutFlags;
pub use names::participant_names;
use qpso_sets::{
    Bitmap, Identifiers, ReadError, ReadOptions, Report, ShardedSet, ShardedUniverse, Shards, Universe,
    read_identifiers, read_identifiers_in_shards, read_set, read_set_in_shards, read_universe,
    read_universe_in_shards,
};
use rayon::prelude::*;

use crate::Error;
use crate::output::Console;

#[derive(Args)]
#[command(next_help_heading = "Files")]
pub struct ReadFlags {
    /// Every element that a set may hold: a file, or a range such as 1..1000. Without it, sets
    /// may hold any identifiers
    #[arg(long, value_name = "FILE", allow_hyphen_values = true)]
    pub universe: Option<PathBuf>,
    #[command(flatten)]
    pub layout: LayoutFlags,
    /// Drop and count elements that are not in the universe
    #[arg(long, requires = "universe")]
    ignore_unknown: bool,
}

impl ReadFlags {
    pub fn new(universe: Option<PathBuf>, layout: LayoutFlags) -> Self {
        Self { universe, layout, ignore_unknown: false }
    }

    /// `None` without the flag. `sets` are the files that will be read after it.
    pub fn universe(&self, sets: &[PathBuf], console: Console) -> Result<Option<(Universe, Report)>, Error> {
        self.read_universe(sets, console, read_universe)
    }

    pub fn universe_in_shards(
        &self,
        sets: &[PathBuf],
        shards: Shards,
        console: Console,
    ) -> Result<Option<Arc<ShardedUniverse>>, Error> {
        let read = self
            .read_universe(sets, console, |path, options| read_universe_in_shards(path, shards, options))?;
        Ok(read.map(|(universe, _)| universe.into()))
    }

    fn read_universe<T>(
        &self,
        sets: &[PathBuf],
        console: Console,
        read: impl FnOnce(&Path, &ReadOptions) -> Result<(T, Report), ReadError>,
    ) -> Result<Option<(T, Report)>, Error> {
        if sets.iter().chain(&self.universe).filter(|path| *path == "-").count() > 1 {
            return Err(Error::usage("only one file can be -, standard input"));
        }
        let (_, options) = self.layout.options(sets)?;
        let Some(path) = &self.universe else { return Ok(None) };
        announce(path, console);
        noted(read(path, &options), console).map(Some)
    }

    pub fn sets(
        &self,
        paths: &[PathBuf],
        universe: &Universe,
        console: Console,
    ) -> Result<Vec<(Bitmap, Report)>, Error> {
        self.read_each(paths, console, |path, options| read_set(path, universe, options))
    }

    pub fn identifiers(
        &self,
        paths: &[PathBuf],
        console: Console,
    ) -> Result<Vec<(Identifiers, Report)>, Error> {
        self.read_each(paths, console, read_identifiers)
    }

    pub fn sets_in_shards(
        &self,
        paths: &[PathBuf],
        shards: Shards,
        universe: Option<&ShardedUniverse>,
        console: Console,
    ) -> Result<Vec<Arc<ShardedSet>>, Error> {
        let sets = self.read_each(paths, console, |path, options| match universe {
            Some(universe) => read_set_in_shards(path, universe, options),
            None => read_identifiers_in_shards(path, shards, options),
        })?;
        Ok(sets.into_iter().map(|(set, _)| set.into()).collect())
    }

    /// Reads on all cores, and reports in the order of `paths`.
    fn read_each<T: Send>(
        &self,
        paths: &[PathBuf],
        console: Console,
        read: impl Fn(&Path, &ReadOptions) -> Result<(T, Report), ReadError> + Sync,
    ) -> Result<Vec<(T, Report)>, Error> {
        let read = |(path, mut options): (&PathBuf, ReadOptions)| {
            announce(path, console);
            options.ignore_unknown = self.ignore_unknown;
            read(path, &options)
        };
        let outcomes: Vec<_> = paths.par_iter().zip(self.layout.options(paths)?.0).map(read).collect();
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

/// Says why the program is about to fall silent.
fn announce(path: &Path, console: Console) {
    const LARGE_FILE: u64 = 20 << 20;
    if path == "-" && std::io::stdin().is_terminal() {
        console.note("type one element a line, and end with Ctrl-D");
    } else if path.metadata().is_ok_and(|file| file.len() > LARGE_FILE) {
        console.note(format!("reading {}", qpso_sets::printable(&path.to_string_lossy())));
    }
}

fn noted<T>(outcome: Result<(T, Report), ReadError>, console: Console) -> Result<(T, Report), Error> {
    let (value, report) = outcome?;
    tell(&report, console);
    Ok((value, report))
}

/// Warnings are shown even with `--quiet`.
pub fn tell(report: &Report, console: Console) {
    let warnings = report.warnings();
    for note in report.notes() {
        if warnings.contains(&note) { console.warn(format!("warning: {note}")) } else { console.note(note) }
    }
}
