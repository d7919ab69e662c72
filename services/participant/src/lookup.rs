//! Finding a session for its owner, and waiting for it to arrive or to end.
//!
//! The *owner* is the person or program that controls this daemon. An *offer* is a session as this
//! participant knows it, and a *release* is the TA's message with the result. A *job* is a computation that
//! is split into several sessions.

use std::time::Duration;

use qpso_daemon::attributed;
use qpso_proto::{Failure, Offer, Release};
use qpso_protocol::job;
use tokio::time::{Instant, timeout, timeout_at};
use tonic::Status;

use crate::Shared;
use crate::store::Record;

/// How long a call that waits gives an unknown session to be offered, before it takes the id as mistyped.
pub(crate) const OFFER_PATIENCE: Duration = Duration::from_secs(20);
/// How long any other call gives an unknown session to be offered. The TA tells the creator and the
/// participants at the same time, so the creator's call can come first.
pub(crate) const MOMENT: Duration = Duration::from_secs(2);

fn aborted(failure: &Failure) -> Status {
    Status::aborted(format!("the session failed {}", attributed(failure)))
}

impl Shared {
    /// Updates a stored offer from memory, where an open session is newer than on disk, and adds why the
    /// daemon is unhealthy, if it is.
    pub(crate) fn freshened(&self, stored: Offer) -> Offer {
        let followed = stored.session.as_ref().and_then(|session| self.offers.get(&session.id));
        let obstacle = self.health.obstacle().unwrap_or_default();
        Offer { consent: stored.consent, log: stored.log.clone(), obstacle, ..followed.unwrap_or(stored) }
    }

    /// Finds a session's offer, and waits up to `patience` for it. For a job's id, finds that of its latest
    /// session.
    pub(crate) async fn offer(&self, id: &str, patience: Duration) -> Result<Offer, Status> {
        let (mut changes, give_up) = (self.offers.changes(), Instant::now() + patience);
        loop {
            let latest = if job::is_id(id) { self.store.latest_attempt(id).await? } else { None };
            let id = latest.as_deref().unwrap_or(id);
            let (consent, log) = (self.store.consent(id).await?, self.store.log_of(id).await?);
            let found = match self.offers.get(id) {
                Some(followed) => Some(Offer { consent: consent.into(), log, ..followed }),
                None => self.store.record(id).await?.map(|record| record.into_offer(consent, log)),
            };
            if let Some(offer) = found {
                return Ok(self.freshened(offer));
            }
            timeout_at(give_up, changes.next()).await.map_err(|_| self.unheard_of())?;
        }
    }

    fn unheard_of(&self) -> Status {
        let advice = self.health.obstacle().unwrap_or_else(|| "check the id".into());
        Status::not_found(format!("the participant has heard of no such session: {advice}"))
    }

    /// Returns the release and the record of a session that has succeeded. With `wait`, waits for its end.
    pub(crate) async fn finished(&self, id: &str, wait: bool) -> Result<(Release, Record), Status> {
        if job::is_id(id) {
            return Err(Status::invalid_argument(
                "a job has a result for each shard: ask for each by its session",
            ));
        }
        self.offer(id, if wait { OFFER_PATIENCE } else { MOMENT }).await?;
        let record = if wait { Some(self.until_ended(id).await?) } else { self.ended(id).await? };
        let mut record = record.ok_or_else(|| {
            let cause = self.health.obstacle().map(|obstacle| format!(": {obstacle}")).unwrap_or_default();
            Status::failed_precondition(format!(
                "the session has not ended, as far as this participant has recorded{cause}"
            ))
        })?;
        match (&record.session.failure, record.release.take()) {
            (Some(failure), _) => Err(aborted(failure)),
            (None, Some(release)) => Ok((release, record)),
            (None, None) if record.is_deleted => {
                Err(Status::failed_precondition("the result has been deleted"))
            }
            (None, None) => Err(Status::permission_denied(format!(
                "{} is not a recipient of this session's result",
                self.name
            ))),
        }
    }

    async fn ended(&self, id: &str) -> Result<Option<Record>, Status> {
        Ok(self.store.record(id).await?.filter(|record| record.session.has_ended()))
    }

    async fn until_ended(&self, id: &str) -> Result<Record, Status> {
        let (mut changes, mut last_expected) = (self.offers.changes(), Instant::now());
        loop {
            let followed = self.offers.get(id).and_then(|offer| offer.session);
            let is_held_up = self.health.obstacle().is_some();
            // A failure can be reported before it is stored, so it need not wait for a full disk as a result
            // must.
            if let Some(failure) =
                followed.as_ref().and_then(|session| session.failure.as_ref()).filter(|_| is_held_up)
            {
                return Err(aborted(failure));
            }
            if followed.is_none()
                && let Some(record) = self.ended(id).await?
            {
                return Ok(record);
            }
            if followed.is_some() || is_held_up {
                last_expected = Instant::now();
            } else if last_expected.elapsed() > OFFER_PATIENCE {
                return Err(Status::failed_precondition(
                    "the TA no longer has this session, so it will not end",
                ));
            }
            _ = timeout(Duration::from_secs(1), changes.next()).await;
        }
    }
}
