//! A session's result as text, CSV, JSON or Parquet.

use std::io::{self, IsTerminal, Write};
use std::path::{Path, PathBuf};

use clap::Args;
use qpso_client::files::{changes_input, check_writable, write_atomically};
use qpso_client::{Elements, Outcome};
use qpso_sets::{is_unprintable, printable};
use serde::Serialize;
use serde_json::Value;

use super::cell::{byte_order_mark, guarded_element, quoted};
use super::host::{Event, Released};
use super::parquet::{TextTable, write_count, write_totals};
use super::rows::RowFormat;
use super::terminal::{Terminal, to_stdout, write_json};
use super::totals;
use crate::Error;

#[derive(Args)]
#[command(next_help_heading = "Output")]
pub struct Destination {
    /// Write the result to a file: CSV, JSON or Parquet if it ends in .csv, .json or .parquet, and otherwise
    /// text
    #[arg(long, short, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Write CSV for a program, not a spreadsheet: no ' before a cell such as +44, no escapes and no
    /// byte-order mark
    #[arg(long)]
    verbatim: bool,
}

impl Destination {
    /// The file to write, or `None` for standard output.
    pub fn file(&self) -> Option<&Path> {
        self.output.as_deref().filter(|path| *path != "-")
    }

    pub fn ends_in(&self, name: &str) -> bool {
        self.file().and_then(Path::extension).is_some_and(|extension| extension.eq_ignore_ascii_case(name))
    }

    pub fn row_format(&self) -> RowFormat {
        match () {
            () if self.ends_in("parquet") => RowFormat::Parquet,
            () if self.verbatim => RowFormat::VerbatimCsv,
            () => RowFormat::Csv,
        }
    }

    /// Checks, before any long work, that the file can be written and is none of the `inputs`.
    pub fn check<'a>(&self, inputs: impl IntoIterator<Item = &'a PathBuf>) -> Result<(), Error> {
        let Some(path) = &self.output else { return Ok(()) };
        if inputs.into_iter().any(|input| (input.is_file() || input.is_dir()) && changes_input(path, input)) {
            return Err(Error::usage(
                "--output names one of the input files, or is among them: choose another",
            ));
        }
        if path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("xlsx")) {
            return Err(Error::usage(
                "--output writes text, CSV, JSON or Parquet: for a spreadsheet, end the name in .csv",
            ));
        }
        Ok(check_writable(path)?)
    }

    /// Writes the result in the format that the file's name or `--json` asks for.
    pub fn write(&self, outcome: &Outcome, terminal: &Terminal) -> Result<(), Error> {
        if let Some(host) = &terminal.host {
            outcome.totals.iter().for_each(|table| host.send(Event::Json(table.json().to_string())));
            let (session, json) = (outcome.status.session.clone(), outcome.status.json().to_string());
            let released = Released { session, json, count: outcome.count, elements: outcome.elements()? };
            host.send(Event::Result(released.into()));
            return Ok(());
        }
        let (is_csv, is_json) = (self.ends_in("csv"), self.ends_in("json") || terminal.json);
        if ["gz", "zst", "zip"].iter().any(|packing| self.ends_in(packing)) {
            terminal.warn("warning: --output compresses nothing, so the file is not what its name says");
        }
        let is_escaped = |c: char| is_unprintable(c) && !(is_csv && matches!(c, '\t' | '\n'));
        let is_exact = is_json || self.ends_in("parquet") || (is_csv && self.verbatim);
        if let Some(elements) = outcome.first_list().filter(|_| self.file().is_some() && !is_exact)
            && any(elements, |element| element.contains(is_escaped))?
        {
            terminal.note("control characters are written as escapes; a file that ends in .json keeps them");
        }
        // A terminal is no program, and its escapes stay harmless whatever was asked for.
        let is_verbatim = self.verbatim && (self.file().is_some() || !io::stdout().is_terminal());
        let write = |out: &mut dyn Write| match &outcome.totals {
            Some(table) if self.ends_in("parquet") => write_totals(table, out),
            Some(table) if is_csv || !is_json => {
                totals::write_csv(table, is_verbatim, self.file().is_some(), out)
            }
            None if is_csv => write_csv(outcome, self.verbatim, out),
            None if self.ends_in("parquet") => write_parquet(outcome, out),
            _ if is_json => write_object(outcome, out),
            _ => write_lines(outcome, out),
        };
        match self.file() {
            Some(path) => Ok(write_atomically(path, write)?),
            None => to_stdout(write),
        }
    }
}

/// Writes a result as a file that ends in `.csv` has it.
pub fn write_as_csv(outcome: &Outcome, out: &mut dyn Write) -> io::Result<()> {
    match &outcome.totals {
        Some(table) => totals::write_csv(table, false, true, out),
        None => write_csv(outcome, false, out),
    }
}

fn any(elements: &Elements, matches: impl Fn(&str) -> bool) -> io::Result<bool> {
    let mut is_found = false;
    elements.for_each(|element| {
        is_found = is_found || matches(element);
        Ok(())
    })?;
    Ok(is_found)
}

fn write_lines(outcome: &Outcome, out: &mut dyn Write) -> io::Result<()> {
    match (outcome.first_list(), outcome.count) {
        (Some(elements), _) => elements.for_each(|element| {
            out.write_all(printable(element).as_bytes()).and_then(|()| out.write_all(b"\n"))
        }),
        (None, Some(count)) => writeln!(out, "{count}"),
        (None, None) => Ok(()),
    }
}

fn write_csv(outcome: &Outcome, is_verbatim: bool, out: &mut dyn Write) -> io::Result<()> {
    let Some(elements) = outcome.first_list() else {
        return match outcome.count {
            Some(count) => writeln!(out, "\"count\"\n\"{count}\""),
            None => writeln!(out, "\"element\""),
        };
    };
    let needs_mark = !is_verbatim && any(elements, |element| !element.is_ascii())?;
    writeln!(out, "{}\"element\"", byte_order_mark(needs_mark))?;
    elements.for_each(|element| {
        writeln!(out, "{}", quoted(&if is_verbatim { element.into() } else { guarded_element(element) }))
    })
}

fn write_parquet(outcome: &Outcome, out: &mut dyn Write) -> io::Result<()> {
    if let (None, Some(count)) = (outcome.first_list(), outcome.count) {
        return write_count(count, out);
    }
    let mut table = TextTable::new(&["element"], out)?;
    outcome.first_list().map_or(Ok(()), |elements| elements.for_each(|element| table.push(&[element])))?;
    table.finish()
}

fn write_object(outcome: &Outcome, out: &mut dyn Write) -> io::Result<()> {
    #[derive(Serialize)]
    struct Object<'a> {
        #[serde(skip_serializing_if = "Option::is_none")]
        elements: Option<&'a Elements>,
        #[serde(skip_serializing_if = "Option::is_none")]
        count: Option<u64>,
        withheld: bool,
        #[serde(skip_serializing_if = "Option::is_none")]
        totals: Option<Value>,
        #[serde(skip_serializing_if = "Option::is_none")]
        noisy: Option<bool>,
        #[serde(flatten)]
        session: Value,
    }
    let (elements, count) = (outcome.first_list(), outcome.count);
    let (totals, noisy) =
        outcome.totals.as_ref().map(|table| (table.json(), table.epsilon.is_some())).unzip();
    let (withheld, session) = (outcome.is_withheld(), outcome.status.json());
    write_json(out, &Object { elements, count, withheld, totals, noisy, session })
}
