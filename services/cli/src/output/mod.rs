//! Standard output carries results alone. Everything else goes to standard error.

mod answer;
mod cell;
mod elements;
mod file;
mod table;

use std::fmt::Display;
use std::io::{self, BufWriter, Write};
use std::process::ExitCode;

pub use answer::{Answer, Destination, warn_of_dropped};
use clap::Args;
pub use elements::Elements;
pub use file::{check_writable, is_same_file, write_atomically};
use serde::Serialize;
use serde_json::json;
pub use table::{warn_if_stale, write_rows};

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
