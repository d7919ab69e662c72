//! Saying what a command is doing, once that has taken a while.

use std::sync::mpsc::{self, RecvTimeoutError, Sender};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use super::Console;

/// Work that ends sooner than this gets no line of progress.
pub const QUIET_START: Duration = Duration::from_secs(2);
const FIRST_REPEAT: Duration = Duration::from_secs(10);
const LONGEST_SILENCE: Duration = Duration::from_secs(30);

/// Writes a note now and then, until it is dropped.
pub struct Busy(Option<(Sender<String>, JoinHandle<()>)>);

impl Busy {
    /// A host keeps notes with its result, so it gets none of these.
    pub fn new(console: &Console, activity: impl Into<String>) -> Self {
        if console.quiet || console.host.is_some() {
            return Self(None);
        }
        let (console, mut activity) = (console.clone(), activity.into());
        let (sender, news) = mpsc::channel();
        let thread = std::thread::spawn(move || {
            let (began, mut due) = (Instant::now(), QUIET_START);
            loop {
                match news.recv_timeout(due.saturating_sub(began.elapsed())) {
                    Ok(newer) => activity = newer,
                    Err(RecvTimeoutError::Disconnected) => return,
                    Err(RecvTimeoutError::Timeout) => {
                        console.note(format!("{activity} ({} s)", began.elapsed().as_secs()));
                        due = began.elapsed() + due.clamp(FIRST_REPEAT, LONGEST_SILENCE);
                    }
                }
            }
        });
        Self(Some((sender, thread)))
    }

    pub fn update(&self, activity: String) {
        self.0.iter().for_each(|(sender, _)| _ = sender.send(activity.clone()));
    }
}

impl Drop for Busy {
    fn drop(&mut self) {
        if let Some((sender, thread)) = self.0.take() {
            drop(sender);
            _ = thread.join();
        }
    }
}
