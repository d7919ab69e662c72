//! Offers: the sessions that the owner's participant has been asked to join, and the owner's answers.
//!
//! The owner is the caller, who controls one participant daemon. A job runs one session for each shard (part)
//! of the sets, spread over lanes (replicas of each daemon).

use futures::future::{join_all, try_join_all};
use qpso_daemon::quoted;
use qpso_proto::{DeclineRequest, ListRequest, Offer, SetInfo};
use qpso_protocol::job::is_id as is_job_id;
use serde_json::{Value, json};

use crate::call::Call;
use crate::client::Client;
use crate::error::Error;
use crate::job::{self, Job};
use crate::remote::{Participant, collect, reference};

/// A session or a job that awaits the owner's approval.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Pending {
    /// The terms, what they let others learn of your set, and the set that would be used. A job is summarised
    /// as one session.
    pub offer: Offer,
    /// When the session fails if it has not ended, in seconds since 1970.
    pub deadline_unix_seconds: i64,
}

impl Client {
    /// Lists up to `limit` of the sessions and jobs that await your approval, the newest first.
    pub fn pending(&self, limit: usize) -> Call<Vec<Pending>> {
        self.at_participant(async move |lanes, _| {
            let pending = list_offers(lanes, limit, |offer| !offer.awaiting_approval.is_empty()).await?;
            Ok(join_all(pending.into_iter().map(|offer| Pending::new(lanes, offer))).await)
        })
    }

    /// Lets your participant join a session or a job. Returns the offer that was approved.
    pub fn approve(&self, id: &str) -> Call<Offer> {
        let id = id.to_owned();
        self.at_participant(async move |lanes, _| match is_job_id(&id) {
            true => approve_job(lanes, &id).await,
            false => approve_on(&lanes[0], &id).await,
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
    let offer =
        async |lane: &Participant| lane.call(async |owner| owner.get_offer(reference(job_id)).await).await;
    let offers: Vec<Offer> = join_all(lanes.iter().map(offer)).await.into_iter().flatten().collect();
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

impl Pending {
    async fn new(lanes: &[Participant], offer: Offer) -> Self {
        let session = offer.session.clone().unwrap_or_default();
        let timeout = session.spec.as_ref().map_or(0, |spec| spec.timeout_seconds);
        let (mut offer, job) = with_job(lanes, offer).await;
        if let Some(job) = job {
            let (set, problem) =
                set_on_lanes(&lanes[..lanes.len().min(job.cut.lanes as usize)], &job.id).await;
            (offer.set, offer.set_problem) = (set, problem.unwrap_or_default());
        }
        Self { offer, deadline_unix_seconds: session.created_unix_seconds.saturating_add(timeout.into()) }
    }

    /// `spell` rewrites the options that a problem with the set mentions.
    #[doc(hidden)]
    pub fn json(&self, spell: fn(&str) -> String) -> Value {
        let (Offer { set, set_problem, .. }, mut object) = (&self.offer, crate::json::offer(&self.offer));
        let describe = |set: &SetInfo| {
            let added = Some(set.added_unix_seconds).filter(|&time| time > 0);
            json!({"name": set.name, "size": set.size, "added_unix_seconds": added})
        };
        object["deadline_unix_seconds"] = self.deadline_unix_seconds.into();
        object["set"] = set.as_ref().map(describe).into();
        object["set_problem"] = Some(spell(set_problem)).filter(|problem| !problem.is_empty()).into();
        object
    }
}

/// Lists up to `limit` wanted offers, the newest first, with one for each job. Single sessions are listed from
/// the first lane alone, since every other call looks for them there.
pub(crate) async fn list_offers(
    lanes: &[Participant],
    limit: usize,
    is_wanted: fn(&Offer) -> bool,
) -> Result<Vec<Offer>, Error> {
    let (mut offers, mut is_first_of_job) = (Vec::new(), job::once_each());
    for (number, lane) in lanes.iter().enumerate() {
        let page = async |request: ListRequest| {
            let page = lane.call(async |owner| owner.list_offers(request.clone()).await).await?;
            Ok((page.offers, page.next_page_token))
        };
        let is_listed = |offer: &Offer| {
            let session = offer.session.as_ref().filter(|session| number == 0 || session.shard().is_some());
            is_wanted(offer) && session.is_some_and(&mut is_first_of_job)
        };
        offers.extend(collect(limit, is_listed, page).await?);
    }
    offers.truncate(limit);
    Ok(offers)
}
