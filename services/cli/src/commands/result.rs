//! `qpso session result`

use std::path::PathBuf;

use clap::Args;
use qpso_client::Input;
use qpso_sets::Source;

use crate::Error;
use crate::flags::{LayoutFlags, Named};
use crate::output::{Destination, Terminal, write_rows};

#[derive(Args)]
pub struct Arguments {
    /// Wait for the session to end
    #[arg(long)]
    wait: bool,
    #[command(flatten)]
    session: Named,
    #[command(flatten)]
    destination: Destination,
    #[command(flatten)]
    rows: RowsFlags,
}

#[derive(Args)]
#[command(next_help_heading = "Rows")]
struct RowsFlags {
    /// Print the matching rows of your own set file as CSV, ordered by key
    #[arg(long, value_name = "FILE")]
    rows: Option<PathBuf>,
    /// The session's list of possible elements, if it had one. It tells whether a key such as PEAR means the
    /// result's pear, or is another element
    #[arg(long, value_name = "FILE", allow_hyphen_values = true, requires = "rows")]
    universe: Option<PathBuf>,
    #[command(flatten)]
    layout: LayoutFlags,
}

impl Arguments {
    pub fn run(self, terminal: &Terminal) -> Result<(), Error> {
        let Self { wait, session: Named { id, connection }, destination, rows: flags } = self;
        destination.check(flags.rows.iter().chain(&flags.universe))?;
        let Some(file) = flags.rows else {
            if flags.layout != LayoutFlags::default() {
                return Err(Error::usage(
                    "--column and the flags beside it say how to read a file: add --rows FILE",
                ));
            }
            return destination.write(&terminal.follow(connection.client()?.result(&id, wait))?, terminal);
        };
        if destination.ends_in("json") || (terminal.json && destination.file().is_none()) {
            return Err(Error::usage(
                "--rows writes CSV or Parquet, not JSON: add --output FILE.csv, or leave out --json",
            ));
        }
        if file.as_path() != "-" && !file.exists() {
            return Err(Error::usage("--rows names no existing file: give the file that your set came from"));
        }
        let set = Input::file(file);
        let mut reading = flags.layout.reading(std::slice::from_ref(&set))?;
        reading.universe = flags.universe.map(Source::Path);
        let rows = terminal.follow(connection.client()?.rows(&id, wait, set, reading))?;
        write_rows(rows, destination.file(), destination.row_format(), terminal)
    }
}
