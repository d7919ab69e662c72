//! What the TA's sessions have in common while they run.

use std::sync::atomic::Ordering;
use std::time::Duration;

use qpso_daemon::{Metrics, Quota, StoreError};
use tokio::sync::Semaphore;

use crate::live::Live;
use crate::memory::Memory;
use crate::store::Store;

pub(crate) struct Commons {
    pub store: Store,
    pub memory: Memory,
    /// A party is present while it has an `Attend` stream open.
    pub presence: Quota,
    pub grace: Duration,
    pub metrics: Metrics,
    /// One for each session that may compute.
    pub turns: Semaphore,
}

impl Commons {
    /// Records that a restart must fail this session, before anything happens that a restart would lose.
    pub async fn forbid_resuming(&self, live: &Live) -> Result<(), StoreError> {
        live.is_resumable.store(false, Ordering::Relaxed);
        self.store.forbid_resuming(&live.snapshot().id, self.grace).await
    }

    /// Resolves once a party has been away for the grace period without a break.
    pub async fn until_gone(&self, party: &str) {
        loop {
            self.presence.until_open(party, false).await;
            if tokio::time::timeout(self.grace, self.presence.until_open(party, true)).await.is_err() {
                return;
            }
        }
    }
}
