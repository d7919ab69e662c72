//! `--rows`: matching rows as CSV.

use std::io::Write;
use std::path::{Path, PathBuf};

use qpso_client::files::{check_writable, is_same_file, shown, write_atomically};
use qpso_client::{Outcome, Rows};
use qpso_sets::printable;

use super::cell::{byte_order_mark, guarded, quoted};
use super::console::{Console, to_stdout};
use crate::Error;

/// The files of `qpso run --rows`, each with the name of its recipient.
pub struct RowFiles(Vec<(String, PathBuf)>);

impl RowFiles {
    /// Makes the directory, and refuses what would fail only after the session. No file may be one of `taken`.
    pub fn prepare(directory: &Path, recipients: &[String], taken: &[&Path]) -> Result<Self, Error> {
        if directory == "-" {
            return Err(Error::usage("--rows writes a file for each recipient: name a directory"));
        }
        std::fs::create_dir_all(directory).map_err(|error| {
            Error::usage(format!("cannot make the directory {}: {}", shown(directory), error.kind()))
        })?;
        let files = recipients.iter().map(|name| {
            let target = directory.join(format!("{name}.csv"));
            if let Some(path) = taken.iter().find(|path| is_same_file(path, &target)) {
                return Err(Error::usage(format!(
                    "--rows would overwrite {}: choose another directory",
                    shown(path)
                )));
            }
            check_writable(&target)?;
            Ok((name.clone(), target))
        });
        files.collect::<Result<_, _>>().map(Self)
    }

    pub fn write(&self, outcome: &Outcome, console: &Console) -> Result<(), Error> {
        self.0
            .iter()
            .try_for_each(|(name, file)| write_rows(outcome.recipient_rows(name)?, Some(file), console))
    }
}

/// Writes rows to `file`, or else to standard output. `records` is `None` if the result is withheld for being
/// smaller than `--min-size`.
pub fn write_rows(records: Option<Rows>, file: Option<&Path>, console: &Console) -> Result<(), Error> {
    let Some(records) = records else {
        // Rows of an earlier result must not be taken for this one's.
        if let Some(file) = file.filter(|file| file.is_file()) {
            console.warn(format!("{} is left as it was, and is not from this result", shown(file)));
        }
        return Ok(());
    };
    let mut changed = 0u64;
    let write = |out: &mut dyn Write| {
        let rows = records.header.iter().chain(records.rows.iter().map(|row| &row.cells));
        if file.is_some() {
            write!(out, "{}", byte_order_mark(rows.clone().flatten().any(|cell| !cell.is_ascii())))?;
        }
        for cells in rows {
            for (column, cell) in cells.iter().enumerate() {
                let text = guarded(cell);
                changed += u64::from(text != **cell);
                // This is written by hand, since the `csv` crate's error would hide a closed pipe.
                write!(out, "{}{}", if column == 0 { "" } else { "," }, quoted(&text))?;
            }
            writeln!(out)?;
        }
        Ok(())
    };
    match file {
        Some(path) => write_atomically(path, write)?,
        None => to_stdout(write)?,
    }
    let name = file.map_or("standard output".into(), Path::to_string_lossy);
    let (name, rows) = (printable(&name), records.rows.len());
    console.note(format!("{name}: {rows} matching row{}", if rows == 1 { "" } else { "s" }));
    if changed > 0 {
        let cells = if changed == 1 { "cell" } else { "cells" };
        console.note(format!("{name}: {changed} {cells} kept as text by a leading ' or an escape"));
    }
    Ok(())
}
