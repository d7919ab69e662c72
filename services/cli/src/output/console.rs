//! Whoever runs the command: a terminal, a script or a [`Host`].

use std::fmt::Display;
use std::io::{self, BufWriter, Write};
use std::process::ExitCode;
use std::sync::Arc;

use clap::Args;
use futures::future::Either;
use qpso_net::program::termination;
use serde::Serialize;

use super::{Event, Host};
use crate::{Error, view};

#[derive(Args, Clone)]
#[command(next_help_heading = "Output")]
pub struct Console {
    /// Print JSON
    #[arg(long, global = true)]
    pub json: bool,
    /// No progress, notes or summary; errors are still shown
    #[arg(long, short, global = true)]
    pub quiet: bool,
    #[arg(skip)]
    pub host: Option<Arc<Host>>,
}

impl Console {
    pub fn note(&self, text: impl Display) {
        match &self.host {
            Some(host) => host.tell(Event::Note(text.to_string())),
            None if self.quiet => {}
            None => self.warn(text),
        }
    }

    /// Even with `--quiet`.
    pub fn warn(&self, text: impl Display) {
        match &self.host {
            Some(host) => host.tell(Event::Warning(text.to_string())),
            None => _ = writeln!(io::stderr(), "qpso: {text}"),
        }
    }

    pub fn print(&self, text: impl Display) -> Result<(), Error> {
        to_stdout(|out| writeln!(out, "{text}"))
    }

    /// One or the other.
    pub fn show(&self, json: &impl Serialize, text: impl Display) -> Result<(), Error> {
        match &self.host {
            Some(host) => host.tell(Event::Json(serde_json::to_string(json).map_err(Error::other)?)),
            None if self.json => to_stdout(|out| write_json(out, json))?,
            None => self.print(text)?,
        }
        Ok(())
    }

    /// Resolves at Ctrl-C, which from this call on no longer ends the command by itself. A host keeps
    /// its signals to itself.
    pub fn interruption(&self) -> Result<impl Future<Output = ()> + use<>, Error> {
        Ok(match &self.host {
            Some(host) => Either::Left(host.interruption()),
            None => Either::Right(termination()?),
        })
    }

    pub fn block_on(&self, work: impl Future<Output = Result<(), Error>>) -> Result<(), Error> {
        let runtime =
            tokio::runtime::Runtime::new().map_err(|error| Error::other(format!("cannot start: {error}")))?;
        let outcome = runtime.block_on(async {
            let Some(host) = &self.host else { return work.await };
            tokio::select! {
                biased;
                () = host.abandonment() => Err(Error::abandoned()),
                outcome = work => outcome,
            }
        });
        runtime.shutdown_background();
        outcome
    }

    pub fn fail(&self, error: &Error) -> ExitCode {
        self.warn(error);
        if self.json {
            _ = to_stdout(|out| write_json(out, &view::error(error)));
        }
        error.exit_code().into()
    }
}

/// A reader that has gone, such as `head`, has had all it wanted.
pub(super) fn to_stdout(write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<(), Error> {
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

pub(super) fn write_json(out: &mut dyn Write, value: &impl Serialize) -> io::Result<()> {
    value.serialize(&mut serde_json::Serializer::with_formatter(&mut *out, TerminalSafe))?;
    writeln!(out)
}
