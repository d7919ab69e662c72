//! The handle on a running operation.

use std::pin::Pin;
use std::sync::Arc;
use std::task::{self, Poll};

use futures::Stream;
use tokio::sync::mpsc::UnboundedReceiver;
use tokio::sync::oneshot;

use crate::context::{Context, Interrupter};
use crate::error::Error;
use crate::event::Event;

/// The usual stack of a main thread, which the futures of a local session need.
const STACK_BYTES: usize = 8 << 20;

/// A running operation. Await it for its answer; take its events first to see progress and warnings.
///
/// The work starts at once on threads of its own, so it blocks no executor and needs no particular one.
/// Dropping the call interrupts it. Warnings and alerts that were not taken are logged with `tracing`
/// when the call is awaited.
///
/// ```
/// # use qpso_client::{Event, Input, RunOptions};
/// # #[tokio::main] async fn main() -> Result<(), qpso_client::Error> {
/// let sets = [Input::keys("a", ["x", "NULL"]), Input::keys("b", ["x"])];
/// let (mut call, mut warnings) = (qpso_client::run(sets, RunOptions::default()), Vec::new());
/// while let Some(event) = call.next_event().await {
///     if let Event::Warning(text) = event {
///         warnings.push(text);
///     }
/// }
/// assert_eq!(call.await?.count, Some(1));
/// assert!(warnings[0].contains("missing value"));
/// # Ok(()) }
/// ```
#[must_use = "dropping a call interrupts it"]
pub struct Call<T> {
    events: UnboundedReceiver<Event>,
    answer: oneshot::Receiver<Result<T, Error>>,
    interrupter: Arc<Interrupter>,
}

impl<T: Send + 'static> Call<T> {
    /// Starts work that may block, such as reading files.
    pub(crate) fn blocking(work: impl FnOnce(&Context) -> Result<T, Error> + Send + 'static) -> Self {
        let ((context, events), (sender, answer)) = (Context::new(), oneshot::channel());
        let interrupter = context.interrupter.clone();
        // If the thread does not start, the sender is dropped, and awaiting the call reports that.
        _ = std::thread::Builder::new()
            .stack_size(STACK_BYTES)
            .spawn(move || _ = sender.send(work(&context)));
        Self { events, answer, interrupter }
    }

    /// Starts work that calls daemons.
    pub(crate) fn start(work: impl AsyncFnOnce(&Context) -> Result<T, Error> + Send + 'static) -> Self {
        Self::blocking(|context| context.block_on(work(context)))
    }
}

impl<T> Call<T> {
    /// Waits for the next event. `None` means that the work has ended, and its answer is ready.
    pub async fn next_event(&mut self) -> Option<Event> {
        self.events.recv().await
    }

    /// The remaining events as a stream, which ends when the work does.
    pub fn events(&mut self) -> impl Stream<Item = Event> + Unpin {
        futures::stream::poll_fn(|task| self.events.poll_recv(task))
    }

    /// Stops the work, and cancels any session or job that it has started.
    ///
    /// Returns true if there is one to cancel: await the call then, to know that this has been done.
    /// Otherwise the work ends by itself, at the latest once it has read its files.
    pub fn interrupt(&self) -> bool {
        self.interrupter.interrupt()
    }
}

impl<T> Future for Call<T> {
    type Output = Result<T, Error>;

    fn poll(mut self: Pin<&mut Self>, task: &mut task::Context) -> Poll<Self::Output> {
        while let Some(event) = task::ready!(self.events.poll_recv(task)) {
            if let Event::Warning(text) | Event::Alert(text) = event {
                tracing::warn!("{text}");
            }
        }
        let lost = |_| Err(Error::other("qpso panicked, or could not start a thread"));
        Pin::new(&mut self.answer).poll(task).map(|answer| answer.unwrap_or_else(lost))
    }
}

impl<T> Drop for Call<T> {
    fn drop(&mut self) {
        self.interrupt();
    }
}
