//! Telling a slow party from a silent one, by its reports of work.

use std::collections::BTreeMap;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use qpso_protocol::Party;
use tokio::time::Instant;

/// When each party last said that it is at work.
#[derive(Default)]
pub(crate) struct Diligence(Mutex<BTreeMap<Party, Instant>>);

impl Diligence {
    pub fn note(&self, party: Party) {
        self.lock().insert(party, Instant::now());
    }

    /// Resolves once a party has not been at work for `patience`, counting from `since` at the earliest.
    pub async fn until_idle(&self, party: Party, mut since: Instant, patience: Duration) -> Party {
        loop {
            tokio::time::sleep_until(since + patience).await;
            match self.lock().get(&party) {
                Some(&latest) if latest > since => since = latest,
                _ => return party,
            }
        }
    }

    fn lock(&self) -> MutexGuard<'_, BTreeMap<Party, Instant>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
