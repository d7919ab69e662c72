//! Matching rows as CSV.

use std::io::Write;
use std::path::Path;

use qpso_sets::{Records, printable};

use super::cell::{byte_order_mark, guarded, quoted};
use super::console::to_stdout;
use super::{Console, write_atomically};
use crate::Error;

/// To `file`, or else to standard output.
pub fn write_rows(records: &Records<&str>, file: Option<&Path>, console: &Console) -> Result<(), Error> {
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
                // By hand, since the `csv` crate's error would hide a closed pipe.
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

/// For a withheld result, so that older rows are not taken for it.
pub fn warn_if_stale(file: &Path, console: &Console) {
    if file.is_file() {
        let name = file.to_string_lossy();
        console.warn(format!("{} is left as it was, and is not from this result", printable(&name)));
    }
}
