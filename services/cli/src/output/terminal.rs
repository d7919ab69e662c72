//! Where notes, progress and answers go: a terminal, a script, or a host (a program that runs the command in
//! its own process).

use std::fmt::Display;
use std::io::{self, BufWriter, Write};
use std::process::ExitCode;
use std::sync::Arc;

use clap::Args;
use futures::future::{Fuse, FutureExt};
use qpso_client::{Call, Interruption};
use qpso_daemon::process::termination;
use serde::Serialize;

use super::host::{Event, Host};
use super::offer::pending_terms;
use super::progress::Meter;
use crate::Error;
use crate::flags::{respell_failures, with_flags};

#[derive(Args, Clone)]
#[command(next_help_heading = "Output")]
pub struct Terminal {
    /// Print JSON
    #[arg(long, global = true)]
    pub json: bool,
    /// No progress, notes or summary; errors are still shown
    #[arg(long, short, global = true)]
    pub quiet: bool,
    #[arg(skip)]
    pub host: Option<Arc<Host>>,
}

impl Terminal {
    pub fn note(&self, text: impl Display) {
        match &self.host {
            Some(host) => host.send(Event::Note(text.to_string())),
            None if self.quiet => {}
            None => self.warn(text),
        }
    }

    /// Shows a line even with `--quiet`.
    pub fn warn(&self, text: impl Display) {
        match &self.host {
            Some(host) => host.send(Event::Warning(text.to_string())),
            None => _ = writeln!(io::stderr(), "qpso: {text}"),
        }
    }

    pub fn print(&self, text: impl Display) -> Result<(), Error> {
        to_stdout(|out| writeln!(out, "{text}"))
    }

    /// Prints `json` with `--json`, and `text` otherwise.
    pub fn show(&self, json: &impl Serialize, text: impl Display) -> Result<(), Error> {
        let mut json = serde_json::to_value(json).map_err(Error::other)?;
        respell_failures(&mut json);
        match &self.host {
            Some(host) => host.send(Event::Json(json.to_string())),
            None if self.json => to_stdout(|out| write_json(out, &json))?,
            None => self.print(text)?,
        }
        Ok(())
    }

    /// Shows a call's events until it ends, and returns its answer.
    pub fn follow<T>(&self, call: Call<T>) -> Result<T, Error> {
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build();
        runtime.map_err(|error| Error::other(format!("cannot start: {error}")))?.block_on(self.listen(call))
    }

    async fn listen<T>(&self, mut call: Call<T>) -> Result<T, Error> {
        // Ctrl-C ends the process as usual, until the call has a session to cancel first. A host keeps its
        // signals to itself, and interrupts through `Host`.
        let mut interruption =
            self.host.as_ref().map_or_else(Fuse::terminated, |host| host.interruption().boxed().fuse());
        let mut meter = None;
        loop {
            tokio::select! {
                event = call.next_event() => match (event, &self.host) {
                    (None, _) => return Ok(call.await?),
                    (Some(qpso_client::Event::Cancellable), Some(host)) => host.expect_cancellation(),
                    (Some(qpso_client::Event::Cancellable), None) => interruption = termination()?.boxed().fuse(),
                    (Some(qpso_client::Event::Pending(pending)), _) => {
                        self.show(&pending.json(with_flags), pending_terms(&pending) + "\n")?
                    }
                    (Some(event), _) => self.show_event(event, &mut meter),
                },
                () = &mut interruption => if !call.interrupt() {
                    return Err(qpso_client::Error::Interrupted(Interruption::Abandoned).into());
                },
            }
        }
    }

    fn show_event(&self, event: qpso_client::Event, meter: &mut Option<Meter>) {
        use qpso_client::Event::{Alert, Busy, Note, Progress, Warning};
        let show_text = |event| match event {
            Note(text) => self.note(with_flags(&text)),
            Warning(text) => self.warn(format!("warning: {}", with_flags(&text))),
            Alert(text) => self.warn(with_flags(&text)),
            // A host keeps notes with its result, where these would be clutter.
            Busy(text) if self.host.is_none() => self.note(text),
            _ => {}
        };
        match (event, &self.host, &meter) {
            (Progress(progress), Some(host), _) => {
                let (steps_done, steps) = (progress.steps_done, progress.steps);
                host.send(Event::Progress { steps_done, steps, status: progress.line() })
            }
            (Progress(progress), None, _) if !self.quiet => meter
                .get_or_insert_with(Meter::new)
                .update(progress)
                .into_iter()
                .for_each(|line| self.note(line)),
            (event, _, Some(Meter::Bar(bar))) => bar.suspend(|| show_text(event)),
            (event, ..) => show_text(event),
        }
    }

    pub fn fail(&self, error: &Error) -> ExitCode {
        self.warn(error);
        if self.json {
            _ = to_stdout(|out| write_json(out, &error.json()));
        }
        error.exit_code().into()
    }
}

/// Writes to standard output. A closed pipe is no error: a reader such as `head` has had all that it wanted.
pub fn to_stdout(write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<(), Error> {
    let mut out = BufWriter::with_capacity(64 << 10, io::stdout().lock());
    match write(&mut out).and_then(|()| out.flush()) {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => {
            Err(Error::other(format!("cannot write to standard output: {error}")))
        }
        _ => Ok(()),
    }
}

/// A JSON formatter that escapes every unprintable character, where the default escapes only ASCII controls.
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
