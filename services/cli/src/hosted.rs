//! The `qpso` command inside another program. It is kept for the programs that use it; new ones should use
//! `qpso-client`.
//!
//! Flags, checks and errors are the command's own. Sets may come from memory, what the command would show
//! comes as [`Event`]s, and the process keeps its signals. No error quotes from a file.

use std::cell::Cell;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::sync::mpsc::Receiver;
use std::time::Duration;

use clap::Parser;
pub use qpso_client::Input;
use qpso_client::internal::matching_rows;
use qpso_sets::{Report, Source, Table};

use crate::Error;
use crate::commands::{session, set};
use crate::flags::{ReadFlags, parse};
pub use crate::output::{Event, Released};
use crate::output::{Host, Terminal};
use crate::program::{Cli, Command};

/// Stands for a set or a universe while the flags are parsed.
const PLACEHOLDER: &str = "given";
/// The usual stack of a main thread.
const STACK_BYTES: usize = 8 << 20;

#[derive(Default)]
#[non_exhaustive]
pub struct Request {
    /// The subcommand and its flags.
    pub words: Vec<String>,
    /// Positional arguments, which are never taken for flags.
    pub operands: Vec<String>,
    /// Sets that take the place of the files of `run` or `set add`.
    pub sets: Vec<Input>,
    /// A universe that takes the place of `--universe` in `run`, `set add` or `session create`.
    pub universe: Option<Source>,
}

impl Request {
    fn into_command(self) -> Result<Command, Error> {
        let Self { mut words, operands, mut sets, universe } = self;
        words.extend(universe_flag(&universe));
        words.push("--".into());
        words.extend(operands);
        words.extend(sets.iter().map(|_| PLACEHOLDER.into()));
        let mut command = parse::<Cli>(words)?.command;
        match &mut command {
            Command::Run(run) => {
                run.sets = sets;
                run.files.universe = universe;
            }
            Command::Set(set::Command::Add(add)) if sets.len() == 1 => {
                add.file = sets.remove(0);
                add.flags.files.universe = universe;
            }
            Command::Session(session::Command::Create(create)) if sets.is_empty() => {
                create.flags.files.universe = universe
            }
            _ if sets.is_empty() && universe.is_none() => {}
            _ => return Err(Error::usage("this command takes no set or universe from memory")),
        }
        Ok(command)
    }
}

/// A command that runs on a thread of its own. Dropping this interrupts it.
pub struct Call {
    host: Arc<Host>,
    events: Receiver<Event>,
    has_ended: Cell<bool>,
}

impl Call {
    #[deprecated(note = "use the typed calls of qpso-client")]
    pub fn start(request: Request) -> Result<Self, Error> {
        let command = request.into_command()?;
        let (host, events) = Host::new();
        let call = Self { host: host.into(), events, has_ended: false.into() };
        let host = call.host.clone();
        std::thread::Builder::new().stack_size(STACK_BYTES).spawn(move || {
            let terminal = Terminal { json: true, quiet: false, host: Some(host.clone()) };
            let outcome = catch_unwind(AssertUnwindSafe(|| command.run(&terminal)));
            let outcome = outcome.unwrap_or_else(|_| Err(Error::other("qpso panicked")));
            host.send(Event::Ended(outcome.map_err(Error::without_quotation)));
        })?;
        Ok(call)
    }

    /// Waits for the next event, and returns `None` after `timeout`.
    pub fn next(&self, timeout: Duration) -> Option<Event> {
        let event = self.events.recv_timeout(timeout).ok()?;
        self.has_ended.set(matches!(event, Event::Ended(_)));
        Some(event)
    }

    /// Does what Ctrl-C does to the command. Returns whether [`Event::Ended`] is worth waiting for, because
    /// a session is being cancelled. If not, the thread ends by itself once it has read its files.
    pub fn interrupt(&self) -> bool {
        self.host.interrupt() && !self.has_ended.get()
    }
}

impl Drop for Call {
    fn drop(&mut self) {
        self.interrupt();
    }
}

#[non_exhaustive]
pub struct Mask {
    pub is_in_result: Vec<bool>,
    /// The reader's report, whose `elements` counts the result's elements that have a row.
    pub report: Report,
}

#[derive(Parser)]
struct Reading {
    #[command(flatten)]
    files: ReadFlags,
}

impl Released {
    /// For each row, whether `--rows` would give it. `flags` say how sets are read, and those for one
    /// participant alone apply if that is `party`.
    pub fn mask(
        &self,
        rows: Arc<Table>,
        party: Option<&str>,
        mut flags: Vec<String>,
        universe: Option<Source>,
    ) -> Result<Mask, Error> {
        let elements = self.elements.as_ref().ok_or_else(|| {
            Error::usage("a mask needs the result's elements, and they are withheld or only counted")
        })?;
        flags.extend(universe_flag(&universe));
        let mut files = parse::<Reading>(flags)?.files;
        files.universe = universe;

        let names = self.session.members().iter().map(|member| Some(member.name.clone())).chain([None]);
        let inputs: Vec<_> = names.map(|name| Input { source: Source::Table(rows.clone()), name }).collect();
        let own = inputs.iter().position(|input| input.name.as_deref() == party);
        let own = own.ok_or_else(|| Error::usage("the session has no participant of that name"))?;
        let found = matching_rows(&self.session, Some(elements), &inputs[own], &files.reading(&inputs)?);
        let found = found.map_err(|error| Error::from(error).without_quotation())?;
        Ok(Mask { is_in_result: found.mask(rows.rows()), report: found.report })
    }
}

/// Returns an error as `--json` prints it.
pub fn json_of(error: &Error) -> String {
    error.json().to_string()
}

fn universe_flag(universe: &Option<Source>) -> Option<String> {
    universe.as_ref().map(|_| format!("--universe={PLACEHOLDER}"))
}
