//! A program that runs a command in its own process, and takes the place of the terminal.

use std::collections::BTreeSet;
use std::io;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, Receiver, Sender};

use qpso_proto::Session;
use tokio_util::sync::CancellationToken;

use super::Elements;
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
    /// Always the last.
    Ended(Result<(), Error>),
}

/// The result of a session or a job.
pub struct Released {
    pub session: Session,
    /// The session or the job, as `--json` describes it.
    pub json: String,
    /// `None` if the result is withheld.
    pub count: Option<u64>,
    /// `None` then too, and if only the count is revealed. Where `run` reveals to each recipient its own
    /// elements, these are all of theirs together.
    pub elements: Option<Vec<String>>,
}

pub struct Host {
    events: Sender<Event>,
    interrupted: CancellationToken,
    /// Whether the command has a session to cancel first. As with a signal's handler, that is for good.
    winds_up: AtomicBool,
}

impl Host {
    pub fn new() -> (Self, Receiver<Event>) {
        let (events, receiver) = mpsc::channel();
        (Self { events, interrupted: CancellationToken::new(), winds_up: false.into() }, receiver)
    }

    pub fn tell(&self, event: Event) {
        _ = self.events.send(event);
    }

    /// Whether the command will wind up before it ends.
    pub fn interrupt(&self) -> bool {
        self.interrupted.cancel();
        self.winds_up.load(Ordering::SeqCst)
    }

    /// For a command that winds up.
    pub fn interruption(&self) -> impl Future<Output = ()> + use<> {
        self.winds_up.store(true, Ordering::SeqCst);
        self.interrupted.clone().cancelled_owned()
    }

    /// An interruption that would have ended a process on the spot.
    pub async fn abandonment(&self) {
        self.interrupted.cancelled().await;
        if self.winds_up.load(Ordering::SeqCst) {
            std::future::pending().await
        }
    }
}

/// A single list keeps its order.
pub(super) fn together(first: &Elements, others: &[Elements]) -> io::Result<Vec<String>> {
    let mut all = Vec::new();
    for elements in [first].into_iter().chain(others) {
        all.extend(elements.in_memory()?.into_iter().map(String::from));
    }
    Ok(if others.is_empty() { all } else { BTreeSet::from_iter(all).into_iter().collect() })
}
