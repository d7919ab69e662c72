//! What the TA's sessions have in common while they run.

use std::time::Duration;

use qpso_net::{Metrics, Quota};
use tokio::sync::Semaphore;

pub(crate) struct Commons {
    /// A party is present while it has an `Attend` stream open.
    pub presence: Quota,
    pub grace: Duration,
    pub metrics: Metrics,
    /// One for each session that may compute.
    pub turns: Semaphore,
}

impl Commons {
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
