//! A session's result as text, CSV or JSON.

use std::io::{self, Write};
use std::path::{Path, PathBuf};

use clap::Args;
use qpso_proto::Session;
use qpso_sets::{is_unprintable, printable};
use serde::Serialize;
use serde_json::Value;

use super::cell::{byte_order_mark, guarded_element, quoted};
use super::console::{to_stdout, write_json};
use super::host::together;
use super::{Console, Elements, Event, Released, check_writable, is_same_file, write_atomically};
use crate::{Error, view};

#[derive(Args)]
#[command(next_help_heading = "Output")]
pub struct Destination {
    /// Write the result to a file: CSV if it ends in .csv, JSON if in .json, and otherwise text
    #[arg(long, short, value_name = "FILE")]
    output: Option<PathBuf>,
}

/// The result of a session. `count` is `None` if it is withheld.
pub struct Answer<'a> {
    pub session: &'a Session,
    pub count: Option<u64>,
    pub elements: Option<Elements<'a>>,
    /// Those of further recipients, where each learns only its own.
    pub of_others: Vec<Elements<'a>>,
    /// The session, or its job, for scripts.
    pub description: Value,
}

impl Destination {
    /// `None` for standard output.
    pub fn file(&self) -> Option<&Path> {
        self.output.as_deref().filter(|path| *path != "-")
    }

    pub fn ends_in(&self, name: &str) -> bool {
        self.file().and_then(Path::extension).is_some_and(|extension| extension.eq_ignore_ascii_case(name))
    }

    pub fn check<'a>(&self, inputs: impl IntoIterator<Item = &'a PathBuf>) -> Result<(), Error> {
        let Some(path) = &self.output else { return Ok(()) };
        if inputs.into_iter().any(|input| input.is_file() && is_same_file(input, path)) {
            return Err(Error::usage("--output names one of the input files: choose another"));
        }
        if path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("xlsx")) {
            return Err(Error::usage(
                "--output writes text, CSV or JSON: for a spreadsheet, end the name in .csv",
            ));
        }
        check_writable(path)
    }

    pub fn write(&self, answer: &Answer, console: &Console) -> Result<(), Error> {
        answer.warn_if_withheld(console);
        if let Some(host) = &console.host {
            host.tell(Event::Result(answer.released()?.into()));
            return Ok(());
        }
        if self.file().is_some() && !self.ends_in("json") && !console.json {
            answer.note_if_changed(self.ends_in("csv"), console)?;
        }
        let write = |out: &mut dyn Write| match () {
            () if self.ends_in("csv") => answer.write_csv(out),
            () if self.ends_in("json") || console.json => answer.write_json(out),
            () => answer.write_lines(out),
        };
        match self.file() {
            Some(path) => write_atomically(path, write),
            None => to_stdout(write),
        }
    }
}

impl<'a> Answer<'a> {
    pub fn new(session: &'a Session, count: Option<u64>, elements: Option<Vec<&'a str>>) -> Self {
        let elements = elements.map(Elements::Listed);
        Self { session, count, elements, of_others: Vec::new(), description: view::session(session) }
    }

    fn released(&self) -> io::Result<Released> {
        let elements = self.elements.as_ref().map(|first| together(first, &self.of_others)).transpose()?;
        Ok(Released {
            session: self.session.clone(),
            json: self.description.to_string(),
            count: self.count,
            elements,
        })
    }

    pub fn warn_if_withheld(&self, console: &Console) {
        if self.count.is_none() {
            let least = self.session.spec.as_ref().map_or(0, |spec| spec.min_size);
            console.warn(format!("the result is withheld: it has fewer than {least} elements"));
        }
    }

    /// For a file that would not read back as this result.
    fn note_if_changed(&self, is_csv: bool, console: &Console) -> io::Result<()> {
        let is_escaped = |c: char| is_unprintable(c) && !(is_csv && matches!(c, '\t' | '\n'));
        if let Some(elements) = &self.elements
            && elements.any(|element| element.contains(is_escaped))?
        {
            console.note("control characters are written as escapes; a file that ends in .json keeps them");
        }
        Ok(())
    }

    fn write_lines(&self, out: &mut dyn Write) -> io::Result<()> {
        match (&self.elements, self.count) {
            (Some(elements), _) => elements.for_each(|element| writeln!(out, "{}", printable(element))),
            (None, Some(count)) => writeln!(out, "{count}"),
            (None, None) => Ok(()),
        }
    }

    fn write_csv(&self, out: &mut dyn Write) -> io::Result<()> {
        let Some(elements) = &self.elements else {
            return match self.count {
                Some(count) => writeln!(out, "\"count\"\n\"{count}\""),
                None => writeln!(out, "\"element\""),
            };
        };
        writeln!(out, "{}\"element\"", byte_order_mark(elements.any(|element| !element.is_ascii())?))?;
        elements.for_each(|element| writeln!(out, "{}", quoted(&guarded_element(element))))
    }

    fn write_json(&self, out: &mut dyn Write) -> io::Result<()> {
        #[derive(Serialize)]
        struct Object<'a> {
            #[serde(skip_serializing_if = "Option::is_none")]
            elements: Option<&'a Elements<'a>>,
            #[serde(skip_serializing_if = "Option::is_none")]
            count: Option<u64>,
            withheld: bool,
            #[serde(flatten)]
            session: &'a Value,
        }
        write_json(
            out,
            &Object {
                elements: self.elements.as_ref(),
                count: self.count,
                withheld: self.count.is_none(),
                session: &self.description,
            },
        )
    }
}

pub fn warn_of_dropped(dropped: u64, console: &Console) {
    if dropped > 0 {
        console.warn(format!(
            "a participant cheated: {dropped} of its identifiers were malformed, and are left out"
        ));
    }
}
