//! A program that runs a command in its own process, and takes the place of the terminal.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, Receiver, Sender};

use qpso_proto::Session;
use tokio_util::sync::CancellationToken;

use crate::Error;

/// What a command would have shown.
#[non_exhaustive]
pub enum Event {
    Note(String),
    /// A note that `--quiet` does not hide.
    Warning(String),
    Progress {
        steps_done: u64,
        steps: u64,
        status: String,
    },
    /// What `--json` prints, unless that is a result.
    Json(String),
    Result(Box<Released>),
    /// The last event of every command.
    Ended(Result<(), Error>),
}

/// The result of a session or a job.
pub struct Released {
    pub session: Session,
    /// The session or the job, as `--json` describes it.
    pub json: String,
    /// The size of the result. `None` if it is withheld for being smaller than `--min-size`.
    pub count: Option<u64>,
    /// `None` if the result is withheld or only counted. Where `run` reveals to each recipient its own
    /// elements, these are all of theirs together.
    pub elements: Option<Vec<String>>,
}

pub struct Host {
    events: Sender<Event>,
    interrupted: CancellationToken,
    /// Set for good once the command has a session to cancel before it ends.
    is_cancellable: AtomicBool,
}

impl Host {
    pub fn new() -> (Self, Receiver<Event>) {
        let (events, receiver) = mpsc::channel();
        (Self { events, interrupted: CancellationToken::new(), is_cancellable: false.into() }, receiver)
    }

    pub fn send(&self, event: Event) {
        _ = self.events.send(event);
    }

    /// Returns whether the command will cancel a session before it ends.
    pub fn interrupt(&self) -> bool {
        self.interrupted.cancel();
        self.is_cancellable.load(Ordering::SeqCst)
    }

    pub fn expect_cancellation(&self) {
        self.is_cancellable.store(true, Ordering::SeqCst);
    }

    /// Resolves once the host has interrupted the command.
    pub fn interruption(&self) -> impl Future<Output = ()> + use<> {
        self.interrupted.clone().cancelled_owned()
    }
}
