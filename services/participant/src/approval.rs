//! Handles the owner's approval or refusal of a session, or of a job, that no rule allows.
//!
//! The *owner* is the person or program that controls this daemon. A *rule* is a kind of session that the
//! owner allows in advance. A *job* is a computation that is split into sessions, each over one part of the
//! sets, a *shard*.

use qpso_daemon::quoted;
use qpso_proto::{Consent, FailureKind, Offer, SetInfo};
use qpso_protocol::align::announce;
use qpso_protocol::{OfferedPlan, job};
use tokio::time::timeout;
use tonic::Status;

use crate::entries::Caller;
use crate::fit::Wanted;
use crate::lookup::{MOMENT, OFFER_PATIENCE};
use crate::offers::Decision;
use crate::{Shared, terms};

impl Shared {
    /// The set that an offer asks of this participant, if the offer awaits approval.
    fn wanted_by<'a>(&self, offer: &'a Offer) -> Option<Wanted<'a>> {
        let spec = offer.session.as_ref().filter(|_| !offer.awaiting_approval.is_empty())?.spec.as_ref()?;
        let member = spec.participants.iter().find(|member| member.name == self.name)?;
        Some(Wanted { name: &member.set, participant: &member.name, spec })
    }

    /// If an offer awaits approval, fills in its terms in words, the set that it would use, and any reason
    /// why that set is unfit.
    pub(crate) async fn as_shown(&self, offer: Offer) -> Offer {
        let Some(wanted) = self.wanted_by(&offer) else { return offer };
        let shards = wanted
            .spec
            .shard
            .iter()
            .flat_map(|shard| shard.cut.iter().flat_map(|cut| cut.on_lane(cut.lane_of(shard.index))));
        let shards: Vec<u32> = shards.collect();
        let (set, fits) = match self.current_set(&wanted).await {
            Ok(set) => (set.clone(), wanted.check(set.as_ref(), shards)),
            Err(problem) => (None, Err(problem)),
        };
        let terms = offer.session.iter().flat_map(|session| terms::terms(&terms::subject(session))).collect();
        Offer { set, set_problem: fits.err().unwrap_or_default(), terms, ..offer }
    }

    async fn current_set(&self, wanted: &Wanted<'_>) -> Result<Option<SetInfo>, String> {
        let Self { files, store, .. } = self;
        // Owners poll their offers, and a bad file is not read again for each poll.
        if files.is_known_bad(wanted.name).await
            || !files.refresh(wanted.name, store).await.map_err(|error| error.to_string())?
        {
            return Err(wanted.unreadable());
        }
        let set = store.set(wanted.name).await.map_err(|error| error.to_string())?;
        Ok(set.map(|set| SetInfo {
            added_unix_seconds: files.modified(wanted.name).unwrap_or(set.added_unix_seconds),
            ..set
        }))
    }

    /// Refuses an approval while this participant has no set that fits: it would fail the session for all.
    async fn check_set_for(&self, id: &str) -> Result<(), Status> {
        let offer = self.offer(id, MOMENT).await?;
        let Some(wanted) = self.wanted_by(&offer) else { return Ok(()) };
        self.files.refresh(wanted.name, &self.store).await?;
        let mut problem = self.as_shown(offer.clone()).await.set_problem;
        // Only a set's elements show whether one is too long for a label, the encrypted text from which a
        // recipient reads an element. A set in shards is not read.
        if problem.is_empty()
            && let Some(set) = self.store.bare_set(wanted.name).await?
            && let Ok(plan) = OfferedPlan::new(id, wanted.spec.clone())
            && let Err(error) = announce(&plan, &set.identifiers, set.pad_to)
        {
            problem = error.to_string();
        }
        if problem.is_empty() {
            return Ok(());
        }
        let refusal = format!("{} cannot join yet, so nothing is approved: {problem}", self.name);
        Err(Status::failed_precondition(refusal))
    }

    /// Applies the owner's decision to the session or job with this id, and returns the updated offer.
    /// Repeating an earlier decision succeeds.
    pub(crate) async fn decide(&self, id: &str, decision: Decision, by: &Caller) -> Result<Offer, Status> {
        if job::is_id(id) && decision.is_err() {
            return self.decide_job(id, decision, by).await;
        }
        let id = &self.offer(id, OFFER_PATIENCE).await?.session.unwrap_or_default().id;
        _ = timeout(OFFER_PATIENCE, self.offers.until_judged(id)).await;
        if let Some(job) = self.store.job_of(id).await? {
            return self.decide_job(&job, decision, by).await;
        }
        if decision.is_ok() {
            self.check_set_for(id).await?;
        }
        let is_in_force = self.log_and_decide(id, &decision, by).await?;
        if is_in_force
            && decision.is_ok()
            && timeout(OFFER_PATIENCE, self.offers.until_joined(id)).await.is_err()
        {
            let cause = self.health.obstacle().unwrap_or_else(|| "the database is busy".into());
            return Err(Status::failed_precondition(format!("the approval is not stored yet: {cause}")));
        }
        let offer = self.offer(id, MOMENT).await?;
        let session = offer.session.clone().unwrap_or_default();
        let has_declined = session
            .failure
            .as_ref()
            .is_some_and(|failure| failure.kind() == FailureKind::Declined && failure.reporter == self.name);
        // This participant may have declined after accepting, once it knew the version or the sizes.
        let has_joined = session.accepted.contains(&self.name) && !has_declined;
        let is_repeat = if decision.is_ok() { has_joined } else { has_declined };
        if is_in_force || is_repeat {
            Ok(offer)
        } else {
            Err(Status::failed_precondition("the session does not await this participant's approval"))
        }
    }

    /// Returns whether the decision is in effect. No approval is until the log has it, but a full disk must
    /// not stop a refusal.
    async fn log_and_decide(&self, id: &str, decision: &Decision, by: &Caller) -> Result<bool, Status> {
        let _deciding = self.decision_lock.lock().await;
        let Some(offer) = self.offers.get(id).filter(|offer| !offer.awaiting_approval.is_empty()) else {
            return Ok(self.offers.has_decided(id, decision));
        };
        if let Err(error) = self.store.append(id, by.decided(id, decision, self.as_shown(offer).await)).await
        {
            if decision.is_ok() {
                return Err(Status::failed_precondition(format!("the approval cannot be stored: {error}")));
            }
            tracing::warn!(%error, "the audit log lacks that {} declined {}", by.identity, quoted(id));
        }
        Ok(self.offers.decide(id, decision.clone()))
    }

    /// Applies the owner's decision to a job. An approval counts only if a shard of the job is asking for
    /// one, but a refusal may come at any time.
    async fn decide_job(&self, job: &str, decision: Decision, by: &Caller) -> Result<Offer, Status> {
        let Self { store, offers, .. } = self;
        let shown = self.as_shown(offers.asking_about(job).unwrap_or_default()).await;
        let (is_asking, entry) = (shown.session.is_some(), by.decided(job, &decision, shown));
        let is_in_force = match &decision {
            Err(reason) => store.decline_job(job, reason, entry).await.map(|()| true)?,
            Ok(()) if is_asking => {
                if !store.is_contested(job).await? {
                    self.check_set_for(job).await?;
                }
                store.approve_job(job, entry).await?
            }
            Ok(()) => match store.job_decision(job).await? {
                Some(earlier) => earlier.is_ok(),
                None if store.consent(job).await? == Consent::Rule => return self.offer(job, MOMENT).await,
                None => {
                    return Err(Status::failed_precondition(
                        "the job does not await this participant's approval",
                    ));
                }
            },
        };
        if !is_in_force {
            return Err(Status::failed_precondition(
                "this participant has declined the job, or was offered other terms under its id too",
            ));
        }
        offers.decide_job(job, &decision);
        if store.latest_attempt(job).await?.is_some() {
            self.offer(job, MOMENT).await
        } else {
            Ok(Offer::default())
        }
    }
}
