//! Offers: the sessions that the owner's participant has been asked to join, and the owner's answers.
//!
//! The owner is the caller, who controls one participant daemon. A job runs one session for each shard (part)
//! of the sets, spread over lanes (replicas of each daemon).

use std::time::Duration;

use futures::future::{join_all, try_join_all};
use qpso_daemon::quoted;
use qpso_participant::terms::deadline;
use qpso_proto::{DeclineRequest, ListRequest, Offer, Session, SetInfo};
use qpso_protocol::job::is_id as is_job_id;
use tokio::time::Instant;

use crate::call::Call;
use crate::client::Client;
use crate::error::Error;
use crate::job::{self, Job};
use crate::pending::Pending;
use crate::remote::{Participant, TICK, collect, reference};

/// How long a new session gets to reach its creator's own participant, which may be reconnecting to the TA.
const OFFER_PATIENCE: Duration = Duration::from_secs(20);

impl Client {
    /// Lists up to `limit` of the sessions and jobs that await your approval, the newest first.
    pub fn pending(&self, limit: usize) -> Call<Vec<Pending>> {
        self.at_participant(async move |lanes, _| {
            let pending = list_offers(lanes, limit, true).await?;
            Ok(join_all(pending.into_iter().map(|offer| as_pending(lanes, offer))).await)
        })
    }

    /// Lets your participant join a session or a job. Returns the offer that was approved.
    pub fn approve(&self, id: &str) -> Call<Offer> {
        let id = id.to_owned();
        self.at_participant(async move |lanes, _| approve(lanes, &id).await)
    }

    /// Does what [`Self::approve`] does, unless the set has been replaced since `shown` was listed.
    pub fn approve_as_shown(&self, shown: &Pending) -> Call<Offer> {
        self.approve_with_set(shown.id(), shown.set_version())
    }

    /// `version` is that of [`Pending::set_version`].
    #[doc(hidden)]
    pub fn approve_with_set(&self, id: &str, version: String) -> Call<Offer> {
        let id = id.to_owned();
        self.at_participant(async move |lanes, _| {
            let now = as_pending(lanes, lanes[0].offer(&id).await?).await;
            if now.offer.set.is_some() && now.set_version() != version {
                return Err(Error::usage(
                    "the set has changed since you were shown this session: look again",
                ));
            }
            approve(lanes, &id).await
        })
    }

    /// Approves a session that the caller has just created, if its participant was offered the same terms.
    pub(crate) fn approve_own(&self, created: Session) -> Call<Offer> {
        self.at_participant(async move |lanes, _| {
            let give_up = Instant::now() + OFFER_PATIENCE;
            let offer = loop {
                match lanes[0].offer(&created.id).await {
                    Err(Error::Usage(_)) if Instant::now() < give_up => tokio::time::sleep(TICK).await,
                    offer => break offer?,
                }
            };
            if offer.session.is_none_or(|offered| offered.spec != created.spec) {
                return Err(Error::other(
                    "the TA has offered your participant other terms than you asked for",
                ));
            }
            approve_on(&lanes[0], &created.id).await
        })
    }

    /// Refuses a session or a job, which ends it for everyone. All its parties are shown the reason.
    pub fn decline(&self, id: &str, reason: &str) -> Call<Offer> {
        let request = DeclineRequest { session_id: id.into(), reason: reason.into() };
        self.at_participant(async move |lanes, _| {
            // One lane's refusal stops a job, but each lane keeps its own consent. So one that cannot be
            // reached must not keep the others from being told.
            let lanes = if is_job_id(&request.session_id) { lanes } else { &lanes[..1] };
            let decline = async |lane: &Participant| {
                lane.call(async |owner| owner.decline(request.clone()).await).await
            };
            let offers =
                join_all(lanes.iter().map(decline)).await.into_iter().collect::<Result<Vec<_>, _>>()?;
            let offer = offers.into_iter().find(|offer| offer.session.is_some()).ok_or_else(|| {
                Error::usage("no such job has been offered yet, and it will be declined: check the id")
            })?;
            Ok(with_job(lanes, offer).await.0)
        })
    }
}

async fn approve(lanes: &[Participant], id: &str) -> Result<Offer, Error> {
    if is_job_id(id) { approve_job(lanes, id).await } else { approve_on(&lanes[0], id).await }
}

async fn approve_on(lane: &Participant, id: &str) -> Result<Offer, Error> {
    lane.call(async |owner| owner.approve(reference(id)).await).await
}

/// Approves a job only once all lanes are known to have the same terms. Otherwise its creator could show the
/// owner harmless terms on one lane, and have the approval cover other terms, with the same id, on another.
async fn approve_job(lanes: &[Participant], id: &str) -> Result<Offer, Error> {
    let job = job::await_all_lanes(lanes, id).await?;
    let lanes = &lanes[..job.cut.lanes as usize];
    if let (_, Some(problem)) = set_on_lanes(lanes, id).await {
        let problem = quoted(&problem);
        return Err(Error::usage(format!(
            "your participant cannot join yet, and the job stays open: {problem}"
        )));
    }
    let offers = try_join_all(lanes.iter().map(|lane| approve_on(lane, id))).await?;
    let fullest = offers.into_iter().max_by_key(|offer| offer.exposes.len()).unwrap_or_default();
    Ok(Offer { session: Some(job.summary()), ..fullest })
}

/// Returns the set that a pending job would use, and any lane's reason why the set does not fit the job.
async fn set_on_lanes(lanes: &[Participant], job_id: &str) -> (Option<SetInfo>, Option<String>) {
    let offers: Vec<Offer> =
        join_all(lanes.iter().map(|lane| lane.offer(job_id))).await.into_iter().flatten().collect();
    let mut sets = job::merge_lanes(offers.iter().filter_map(|offer| offer.set.clone()));
    let problem = offers.into_iter().map(|offer| offer.set_problem).find(|problem| !problem.is_empty());
    let mixture = (sets.len() > 1)
        .then(|| "its lanes hold different sets of that name: add it again with `replace=true`".into());
    (sets.pop(), problem.or(mixture))
}

/// If the offer is of a shard, replaces its session with the summary of the whole job, and returns the job too.
pub(crate) async fn with_job(lanes: &[Participant], offer: Offer) -> (Offer, Option<Job>) {
    let job = job::job_of(lanes, &offer.session.clone().unwrap_or_default()).await;
    (Offer { session: job.as_ref().map(Job::summary).or(offer.session), ..offer }, job)
}

/// Completes an offer that awaits approval with what the other lanes have of its job.
pub(crate) async fn as_pending(lanes: &[Participant], offer: Offer) -> Pending {
    let deadline_unix_seconds = offer.session.as_ref().map_or(0, deadline);
    let (mut offer, job) = with_job(lanes, offer).await;
    if let Some(job) = job {
        let (set, problem) = set_on_lanes(&lanes[..lanes.len().min(job.cut.lanes as usize)], &job.id).await;
        (offer.set, offer.set_problem) = (set, problem.unwrap_or_default());
    }
    Pending { offer, deadline_unix_seconds }
}

/// Lists up to `limit` offers, the newest first, with one for each job. Single sessions are listed from
/// the first lane alone, since every other call looks for them there.
pub(crate) async fn list_offers(
    lanes: &[Participant],
    limit: usize,
    only_pending: bool,
) -> Result<Vec<Offer>, Error> {
    let (mut offers, mut is_first_of_job) = (Vec::new(), job::once_each());
    for (number, lane) in lanes.iter().enumerate() {
        let page = async |request: ListRequest| {
            let request = ListRequest { only_open: only_pending, ..request };
            let page = lane.call(async |owner| owner.list_offers(request.clone()).await).await?;
            Ok((page.offers, page.next_page_token))
        };
        let is_listed = |offer: &Offer| {
            let session = offer.session.as_ref().filter(|session| number == 0 || session.shard().is_some());
            !(only_pending && offer.awaiting_approval.is_empty()) && session.is_some_and(&mut is_first_of_job)
        };
        offers.extend(collect(limit, is_listed, page).await?);
    }
    offers.truncate(limit);
    Ok(offers)
}
