//! `--rows`: matching rows as CSV or Parquet.

use std::io::{self, IsTerminal, Write};
use std::path::{Path, PathBuf};

use qpso_client::files::{changes_input, check_writable, shown, write_atomically};
use qpso_client::{Outcome, Rows};
use qpso_sets::printable;

use super::cell::{byte_order_mark, guarded, quoted};
use super::parquet::TextTable;
use super::terminal::{Terminal, to_stdout};
use crate::Error;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum RowFormat {
    /// CSV that is safe to open in a spreadsheet or a terminal.
    Csv,
    VerbatimCsv,
    Parquet,
}

/// The files of `qpso run --rows`, each with the name of its recipient.
pub struct RowFiles(Vec<(String, PathBuf)>, RowFormat);

impl RowFiles {
    /// Makes the directory, and refuses what would fail only after the session. No file may be one of
    /// `taken`.
    pub fn prepare(
        directory: &Path,
        recipients: &[String],
        taken: &[&Path],
        format: RowFormat,
    ) -> Result<Self, Error> {
        if directory == "-" {
            return Err(Error::usage("--rows writes a file for each recipient: name a directory"));
        }
        std::fs::create_dir_all(directory).map_err(|error| {
            Error::usage(format!("cannot make the directory {}: {}", shown(directory), error.kind()))
        })?;
        let files = recipients.iter().map(|name| {
            let extension = if format == RowFormat::Parquet { "parquet" } else { "csv" };
            let target = directory.join(format!("{name}.{extension}"));
            if let Some(path) = taken.iter().find(|path| changes_input(&target, path)) {
                return Err(Error::usage(format!(
                    "--rows would overwrite {}: choose another directory",
                    shown(path)
                )));
            }
            check_writable(&target)?;
            Ok((name.clone(), target))
        });
        Ok(Self(files.collect::<Result<_, _>>()?, format))
    }

    pub fn write(&self, outcome: &Outcome, terminal: &Terminal) -> Result<(), Error> {
        self.0.iter().try_for_each(|(name, file)| {
            write_rows(outcome.recipient_rows(name)?, Some(file), self.1, terminal)
        })
    }
}

/// Writes rows to `file`, or else to standard output. `records` is `None` if the result is withheld for being
/// smaller than `--min-size`.
pub fn write_rows(
    records: Option<Rows>,
    file: Option<&Path>,
    format: RowFormat,
    terminal: &Terminal,
) -> Result<(), Error> {
    let Some(records) = records else {
        // Rows of an earlier result must not be taken for this one's.
        if let Some(file) = file.filter(|file| file.is_file()) {
            terminal.warn(format!("{} is left as it was, and is not from this result", shown(file)));
        }
        return Ok(());
    };
    // A terminal is no program, and its escapes stay harmless whatever was asked for.
    let is_verbatim = format == RowFormat::VerbatimCsv && (file.is_some() || !io::stdout().is_terminal());
    let mut changed = 0;
    let write = |out: &mut dyn Write| {
        if format == RowFormat::Parquet {
            return write_parquet(&records, out);
        }
        let rows = records.header.iter().chain(records.rows.iter().map(|row| &row.cells));
        if file.is_some() && !is_verbatim {
            write!(out, "{}", byte_order_mark(rows.clone().flatten().any(|cell| !cell.is_ascii())))?;
        }
        for cells in rows {
            for (column, cell) in cells.iter().enumerate() {
                let text = if is_verbatim { cell.into() } else { guarded(cell) };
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
    terminal.note(format!("{name}: {rows} matching row{}", if rows == 1 { "" } else { "s" }));
    if changed > 0 {
        let cells = if changed == 1 { "cell" } else { "cells" };
        terminal.note(format!(
            "{name}: {changed} {cells} kept as text by a leading ' or an escape; --verbatim adds neither"
        ));
    }
    Ok(())
}

fn write_parquet(records: &Rows, out: &mut dyn Write) -> io::Result<()> {
    let unnamed = vec![String::new(); records.rows.first().map_or(1, |row| row.cells.len())];
    let mut table = TextTable::new(records.header.as_ref().unwrap_or(&unnamed), out)?;
    records.rows.iter().try_for_each(|row| table.push(&row.cells))?;
    table.finish()
}
