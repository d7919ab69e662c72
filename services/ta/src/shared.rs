//! The resources and settings that all of the TA's sessions share.

use std::sync::atomic::Ordering;
use std::time::Duration;

use qpso_daemon::{Metrics, Quota, StoreError};
use tokio::sync::Semaphore;

use crate::memory::Memory;
use crate::open_session::OpenSession;
use crate::store::Store;

pub(crate) struct Shared {
    pub store: Store,
    pub memory: Memory,
    /// A party is present while it has an `Attend` stream open.
    pub presence: Quota,
    pub grace: Duration,
    pub metrics: Metrics,
    /// One permit for each session that may compute at once. The other sessions queue for one.
    pub turns: Semaphore,
}

impl Shared {
    /// Records that a restart must fail this session, before anything happens that a restart would lose.
    pub async fn forbid_resuming(&self, session: &OpenSession) -> Result<(), StoreError> {
        session.is_resumable.store(false, Ordering::Relaxed);
        self.store.forbid_resuming(&session.snapshot().id, self.grace).await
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
