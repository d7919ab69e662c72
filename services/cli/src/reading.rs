//! The flags that say how to read files.

use std::io::IsTerminal;
use std::path::{Path, PathBuf};

use clap::Args;
use qpso_sets::{Bitmap, ReadError, ReadOptions, Report, Universe, read_set, read_universe};
use rayon::prelude::*;

use crate::Error;
use crate::output::Console;

#[derive(Args)]
#[command(next_help_heading = "Files")]
pub struct ReadFlags {
    /// Every element that a set may hold: a file, or a range such as 1..1000
    #[arg(long, value_name = "FILE", allow_hyphen_values = true)]
    pub universe: PathBuf,
    /// The key column of every table; repeat it for a composite key
    #[arg(long, value_name = "NAME")]
    column: Vec<String>,
    /// The sheet of every workbook
    #[arg(long, value_name = "NAME")]
    sheet: Option<String>,
    /// Take each line whole, with no header, quotes or columns
    #[arg(long, conflicts_with = "column")]
    plain: bool,
    /// Drop and count elements that are not in the universe
    #[arg(long)]
    ignore_unknown: bool,
}

impl ReadFlags {
    fn options(&self) -> ReadOptions {
        let mut options = ReadOptions::default();
        (options.columns, options.sheet) = (self.column.clone(), self.sheet.clone());
        (options.plain, options.ignore_unknown) = (self.plain, self.ignore_unknown);
        options
    }

    /// `sets` are the files that will be read after it.
    pub fn universe(&self, sets: &[PathBuf], console: Console) -> Result<(Universe, Report), Error> {
        if sets.iter().chain([&self.universe]).filter(|path| *path == "-").count() > 1 {
            return Err(Error::usage("only one file can be -, standard input"));
        }
        announce(&self.universe, console);
        noted(read_universe(&self.universe, &self.options()), console)
    }

    /// Reads on all cores, and reports in the order of `paths`.
    pub fn sets(
        &self,
        paths: &[PathBuf],
        universe: &Universe,
        console: Console,
    ) -> Result<Vec<(Bitmap, Report)>, Error> {
        let read = |path: &PathBuf| {
            announce(path, console);
            read_set(path, universe, &self.options())
        };
        let outcomes: Vec<_> = paths.par_iter().map(read).collect();
        outcomes.into_iter().map(|outcome| noted(outcome, console)).collect()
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
    report.notes().into_iter().for_each(|note| console.note(note));
    Ok((value, report))
}
