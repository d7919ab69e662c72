//! Whether a party is busy with its sessions, as opposed to waiting for others.

use std::sync::{Arc, Mutex, PoisonError, Weak};
use std::time::{Duration, Instant};

/// A task that has taken longer than this counts as stalled by a peer, and not as this party's work.
const LONGEST_TASK: Duration = Duration::from_secs(600);

/// The transfers and computations that are under way.
#[derive(Clone, Default)]
pub struct Activity(Arc<Mutex<Vec<Weak<Instant>>>>);

impl Activity {
    /// Awaits `task`, and counts the party as busy meanwhile.
    pub async fn during<T>(&self, task: impl Future<Output = T>) -> T {
        let began = Arc::new(Instant::now());
        self.with_tasks(|tasks| tasks.push(Arc::downgrade(&began)));
        task.await
    }

    pub fn is_busy(&self) -> bool {
        self.with_tasks(|tasks| {
            tasks.iter().filter_map(Weak::upgrade).any(|began| began.elapsed() < LONGEST_TASK)
        })
    }

    fn with_tasks<T>(&self, look: impl FnOnce(&mut Vec<Weak<Instant>>) -> T) -> T {
        let mut tasks = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        tasks.retain(|began| began.strong_count() > 0);
        look(&mut tasks)
    }
}
