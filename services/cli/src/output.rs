//! Standard output carries results alone. Everything else goes to standard error.

use std::fmt::Display;
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use clap::Args;
use qpso_proto::Session;
use qpso_sets::printable;
use serde::Serialize;
use serde_json::{Value, json};
use tempfile::NamedTempFile;

use crate::{Error, view};

#[derive(Args, Clone, Copy)]
#[command(next_help_heading = "Output")]
pub struct Console {
    /// Print JSON
    #[arg(long, global = true)]
    pub json: bool,
    /// No progress, notes or summary; errors are still shown
    #[arg(long, short, global = true)]
    pub quiet: bool,
}

impl Console {
    pub fn note(self, text: impl Display) {
        if !self.quiet {
            self.warn(text);
        }
    }

    /// Even with `--quiet`.
    pub fn warn(self, text: impl Display) {
        _ = writeln!(io::stderr(), "qpso: {text}");
    }

    pub fn print(self, text: impl Display) -> Result<(), Error> {
        to_stdout(|out| writeln!(out, "{text}"))
    }

    /// One or the other.
    pub fn show(self, json: &impl Serialize, text: impl Display) -> Result<(), Error> {
        if self.json { to_stdout(|out| write_json(out, json)) } else { self.print(text) }
    }

    pub fn fail(self, error: &Error) -> ExitCode {
        self.warn(error);
        if self.json {
            let mut object = error.session().map_or(json!({}), view::session);
            (object["error"], object["exit_code"]) = (error.to_string().into(), error.exit_code().into());
            _ = to_stdout(|out| write_json(out, &object));
        }
        error.exit_code().into()
    }
}

/// A reader that has gone, such as `head`, has had all it wanted.
fn to_stdout(write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<(), Error> {
    let mut out = BufWriter::new(io::stdout().lock());
    match write(&mut out).and_then(|()| out.flush()) {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => {
            Err(Error::other(format!("cannot write to standard output: {error}")))
        }
        _ => Ok(()),
    }
}

/// JSON escapes only the ASCII controls by itself.
struct TerminalSafe;

impl serde_json::ser::Formatter for TerminalSafe {
    fn write_string_fragment<W: ?Sized + Write>(&mut self, out: &mut W, fragment: &str) -> io::Result<()> {
        if !fragment.contains(qpso_sets::is_unprintable) {
            return out.write_all(fragment.as_bytes());
        }
        fragment.chars().try_for_each(|c| {
            if qpso_sets::is_unprintable(c) {
                write!(out, "\\u{:04x}", u32::from(c))
            } else {
                write!(out, "{c}")
            }
        })
    }
}

fn write_json(out: &mut dyn Write, value: &impl Serialize) -> io::Result<()> {
    value.serialize(&mut serde_json::Serializer::with_formatter(&mut *out, TerminalSafe))?;
    writeln!(out)
}

/// Writes a file whole or not at all. A device or a pipe is written directly.
pub fn write_atomically(
    path: &Path,
    write: impl FnOnce(&mut dyn Write) -> io::Result<()>,
) -> Result<(), Error> {
    let attempt = || {
        if is_special(path) {
            let mut out = BufWriter::new(std::fs::OpenOptions::new().append(true).open(path)?);
            return write(&mut out).and_then(|()| out.flush());
        }
        let path = path.canonicalize().unwrap_or(path.into());
        let mut out = BufWriter::new(beside(&path)?);
        write(&mut out)?;
        let file = out.into_inner()?;
        file.as_file().sync_all()?;
        Ok(file.persist(path).map(drop)?)
    };
    attempt().map_err(|error| Error::other(cannot_write(path, &error)))
}

fn is_special(path: &Path) -> bool {
    path.starts_with("/dev") && !path.starts_with("/dev/shm")
        || path.metadata().is_ok_and(|file| !file.is_file())
}

fn beside(path: &Path) -> io::Result<NamedTempFile> {
    NamedTempFile::new_in(path.parent().filter(|parent| *parent != "").unwrap_or(Path::new(".")))
}

fn cannot_write(path: &Path, error: &io::Error) -> String {
    format!("cannot write {}: {}", printable(&path.to_string_lossy()), error.kind())
}

/// Before long work, so that its result is not lost.
pub fn check_writable(path: &Path) -> Result<(), Error> {
    let checked = match path {
        _ if path.is_dir() => Err(io::ErrorKind::IsADirectory.into()),
        _ if is_special(path) || path == "-" => Ok(()),
        _ => beside(path).map(drop),
    };
    checked.map_err(|error| Error::usage(cannot_write(path, &error)))
}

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
    pub elements: Option<Vec<&'a str>>,
}

impl Destination {
    pub fn check<'a>(&self, inputs: impl IntoIterator<Item = &'a PathBuf>) -> Result<(), Error> {
        let Some(path) = &self.output else { return Ok(()) };
        if inputs
            .into_iter()
            .any(|input| input.is_file() && input.canonicalize().ok() == path.canonicalize().ok())
        {
            return Err(Error::usage("--output names one of the input files: choose another"));
        }
        if path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("xlsx")) {
            return Err(Error::usage(
                "--output writes text, CSV or JSON: for a spreadsheet, end the name in .csv",
            ));
        }
        check_writable(path)
    }

    pub fn write(&self, answer: &Answer, console: Console) -> Result<(), Error> {
        if answer.count.is_none() {
            let least = answer.session.spec.as_ref().map_or(0, |spec| spec.min_size);
            console.warn(format!("the result is withheld: it has fewer than {least} elements"));
        }
        let ends_in = |name| {
            self.output
                .as_ref()
                .and_then(|path| path.extension())
                .is_some_and(|extension| extension.eq_ignore_ascii_case(name))
        };
        let write = |out: &mut dyn Write| match () {
            () if ends_in("csv") => answer.write_csv(out),
            () if ends_in("json") || console.json => answer.write_json(out),
            () => answer.lines().try_for_each(|line| writeln!(out, "{line}")),
        };
        match self.output.as_ref().filter(|path| *path != "-") {
            Some(path) => write_atomically(path, write),
            None => to_stdout(write),
        }
    }
}

impl Answer<'_> {
    fn lines(&self) -> impl Iterator<Item = std::borrow::Cow<'_, str>> {
        let count = self.count.filter(|_| self.elements.is_none()).map(|count| count.to_string().into());
        self.elements.iter().flatten().map(|element| printable(element)).chain(count)
    }

    fn write_csv(&self, out: &mut dyn Write) -> io::Result<()> {
        // Quoted, so that no locale's separator starts a new cell inside an element.
        let mut table = csv::WriterBuilder::new().quote_style(csv::QuoteStyle::Always).from_writer(out);
        table.write_record([if self.count.is_some() && self.elements.is_none() {
            "count"
        } else {
            "element"
        }])?;
        for line in self.lines() {
            let is_negative_number = line
                .strip_prefix('-')
                .is_some_and(|digits| digits.parse::<u128>().is_ok() && !digits.starts_with('+'));
            let is_formula =
                line.starts_with(['=', '+', '-', '@', '＝', '＋', '－', '＠']) && !is_negative_number;
            table.write_record([if is_formula { format!("'{line}") } else { line.into_owned() }])?;
        }
        table.flush()
    }

    fn write_json(&self, out: &mut dyn Write) -> io::Result<()> {
        #[derive(Serialize)]
        struct Object<'a> {
            #[serde(skip_serializing_if = "Option::is_none")]
            elements: &'a Option<Vec<&'a str>>,
            #[serde(skip_serializing_if = "Option::is_none")]
            count: Option<u64>,
            withheld: bool,
            #[serde(flatten)]
            session: Value,
        }
        write_json(
            out,
            &Object {
                elements: &self.elements,
                count: self.count,
                withheld: self.count.is_none(),
                session: view::session(self.session),
            },
        )
    }
}
