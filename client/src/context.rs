//! The working side of a call: where it sends events, and how it learns of an interruption.

use std::fmt::Display;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use qpso_proto::Session;
use qpso_protocol::align::shape_warnings;
use qpso_sets::Report;
use tokio::sync::mpsc::{self, UnboundedReceiver, UnboundedSender};
use tokio_util::sync::CancellationToken;

use crate::error::{Error, Interruption};
use crate::event::Event;

/// Carries an interruption from the caller to the thread that does the work.
#[derive(Default)]
pub struct Interrupter {
    token: CancellationToken,
    /// Set for good once the work may have a session to cancel before it ends.
    is_cancellable: AtomicBool,
}

impl Interrupter {
    /// Returns whether the work will cancel a session before it ends.
    pub fn interrupt(&self) -> bool {
        self.token.cancel();
        self.is_cancellable.load(Ordering::SeqCst)
    }
}

#[derive(Clone)]
pub struct Context {
    events: UnboundedSender<Event>,
    pub interrupter: Arc<Interrupter>,
}

impl Context {
    pub fn new() -> (Self, UnboundedReceiver<Event>) {
        let (events, receiver) = mpsc::unbounded_channel();
        (Self { events, interrupter: Arc::default() }, receiver)
    }

    /// A context whose events nobody receives.
    pub fn silent() -> Self {
        Self::new().0
    }

    pub fn send(&self, event: Event) {
        _ = self.events.send(event);
    }

    pub fn note(&self, text: impl Display) {
        self.send(Event::Note(text.to_string()));
    }

    pub fn warn(&self, text: impl Display) {
        self.send(Event::Warning(text.to_string()));
    }

    pub fn alert(&self, text: impl Display) {
        self.send(Event::Alert(text.to_string()));
    }

    /// Sends the reader's notes and warnings about a file.
    pub fn report(&self, report: &Report) {
        let [notes, warnings] = report.marked_notes();
        notes.into_iter().for_each(|note| self.note(note));
        warnings.into_iter().for_each(|warning| self.warn(warning));
    }

    /// Warns if the participants have announced sets of different kinds of thing.
    pub fn warn_of_shapes(&self, session: &Session) {
        shape_warnings(session).into_iter().for_each(|warning| self.warn(warning));
    }

    /// Resolves at an interruption. From this call on [`Self::block_on`] no longer drops the work by
    /// itself, so the caller must wait on this future, cancel its session and return.
    pub fn interruption(&self) -> impl Future<Output = ()> + use<> {
        self.interrupter.is_cancellable.store(true, Ordering::SeqCst);
        self.send(Event::Cancellable);
        self.interrupter.token.clone().cancelled_owned()
    }

    /// Runs `work` on a runtime of its own. An interruption drops it, unless it has a session to cancel.
    pub fn block_on<T>(&self, work: impl Future<Output = Result<T, Error>>) -> Result<T, Error> {
        let runtime =
            tokio::runtime::Runtime::new().map_err(|error| Error::other(format!("cannot start: {error}")))?;
        let abandoned = async {
            self.interrupter.token.cancelled().await;
            if self.interrupter.is_cancellable.load(Ordering::SeqCst) {
                std::future::pending().await
            }
        };
        let outcome = runtime.block_on(async {
            tokio::select! {
                biased;
                () = abandoned => Err(Error::Interrupted(Interruption::Abandoned)),
                outcome = work => outcome,
            }
        });
        runtime.shutdown_background();
        outcome
    }
}
