//! The flags that say how to read files.

use std::io::IsTerminal;
use std::path::{Path, PathBuf};

use clap::Args;
use qpso_sets::{
    Bitmap, Identifiers, ReadError, ReadOptions, Report, Universe, read_identifiers, read_set, read_universe,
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

/// Where a file's keys are.
#[derive(Args, Clone, Default, PartialEq)]
pub struct LayoutFlags {
    /// The key column of every table; repeat it for a composite key
    #[arg(long, value_name = "NAME")]
    column: Vec<String>,
    /// The sheet of every workbook
    #[arg(long, value_name = "NAME")]
    sheet: Option<String>,
    /// Take each line whole, with no header, quotes or columns
    #[arg(long, conflicts_with = "column")]
    plain: bool,
}

impl LayoutFlags {
    pub fn options(&self) -> ReadOptions {
        let mut options = ReadOptions::default();
        (options.columns, options.sheet, options.plain) =
            (self.column.clone(), self.sheet.clone(), self.plain);
        options
    }
}

impl ReadFlags {
    pub fn new(universe: Option<PathBuf>, layout: LayoutFlags) -> Self {
        Self { universe, layout, ignore_unknown: false }
    }

    fn options(&self) -> ReadOptions {
        let mut options = self.layout.options();
        options.ignore_unknown = self.ignore_unknown;
        options
    }

    /// `None` without the flag. `sets` are the files that will be read after it.
    pub fn universe(&self, sets: &[PathBuf], console: Console) -> Result<Option<(Universe, Report)>, Error> {
        if sets.iter().chain(&self.universe).filter(|path| *path == "-").count() > 1 {
            return Err(Error::usage("only one file can be -, standard input"));
        }
        let Some(path) = &self.universe else { return Ok(None) };
        announce(path, console);
        noted(read_universe(path, &self.options()), console).map(Some)
    }

    pub fn sets(
        &self,
        paths: &[PathBuf],
        universe: &Universe,
        console: Console,
    ) -> Result<Vec<(Bitmap, Report)>, Error> {
        read_each(paths, console, |path| read_set(path, universe, &self.options()))
    }

    pub fn identifiers(
        &self,
        paths: &[PathBuf],
        console: Console,
    ) -> Result<Vec<(Identifiers, Report)>, Error> {
        read_each(paths, console, |path| read_identifiers(path, &self.options()))
    }
}

#[derive(Args)]
pub struct Padding {
    /// Without a universe: announce a set's size as a multiple of N [default: round up a little]
    #[arg(long, value_name = "N", conflicts_with = "universe", help_heading = "Files")]
    #[arg(value_parser = clap::value_parser!(u64).range(1..=qpso_protocol::align::MAX_IDENTIFIERS))]
    pad_to: Option<u64>,
}

impl Padding {
    pub fn multiple(&self) -> u64 {
        self.pad_to.unwrap_or(0)
    }
}

/// Reads on all cores, and reports in the order of `paths`.
fn read_each<T: Send>(
    paths: &[PathBuf],
    console: Console,
    read: impl Fn(&Path) -> Result<(T, Report), ReadError> + Sync,
) -> Result<Vec<(T, Report)>, Error> {
    let read = |path: &PathBuf| {
        announce(path, console);
        read(path)
    };
    let outcomes: Vec<_> = paths.par_iter().map(read).collect();
    outcomes.into_iter().map(|outcome| noted(outcome, console)).collect()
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
    report.notes().into_iter().for_each(|note| console.note(note));
    Ok((value, report))
}
