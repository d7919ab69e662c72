//! Reporting slow work that has no progress to count, such as reading a file.

use std::sync::mpsc::{self, RecvTimeoutError, Sender};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use crate::context::Context;
use crate::event::Event;

/// Work that ends sooner than this gets no line of progress.
pub const QUIET_START: Duration = Duration::from_secs(2);
const FIRST_REPEAT: Duration = Duration::from_secs(10);
const LONGEST_SILENCE: Duration = Duration::from_secs(30);

/// Sends [`Event::Busy`] now and then, until it is dropped.
pub struct Busy(Option<(Sender<String>, JoinHandle<()>)>);

impl Busy {
    pub fn new(context: &Context, activity: impl Into<String>) -> Self {
        let (context, mut activity) = (context.clone(), activity.into());
        let (sender, news) = mpsc::channel();
        let thread = std::thread::spawn(move || {
            let (began, mut due) = (Instant::now(), QUIET_START);
            loop {
                match news.recv_timeout(due.saturating_sub(began.elapsed())) {
                    Ok(newer) => activity = newer,
                    Err(RecvTimeoutError::Disconnected) => return,
                    Err(RecvTimeoutError::Timeout) => {
                        context.send(Event::Busy(format!("{activity} ({} s)", began.elapsed().as_secs())));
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
