//! `qpso approve`, `qpso decline` and `qpso session list --pending`

use std::time::Duration;

use clap::Args;
use futures::future::{join_all, try_join_all};
use indicatif::{HumanCount, HumanDuration};
use qpso_net::{quoted, unix_seconds};
use qpso_proto::{Consent, DeclineRequest, Holding, Label, ListRequest, Offer, SetInfo};
use serde_json::{Value, json};

use super::named::Named;
use crate::connect::{Participant, collect, reference};
use crate::job::{self, Job};
use crate::output::Console;
use crate::{Error, view};

#[derive(Args)]
pub struct Approve {
    #[command(flatten)]
    session: Named,
}

#[derive(Args)]
pub struct Decline {
    /// Shown to everyone in the session
    #[arg(long, default_value = "")]
    reason: String,
    #[command(flatten)]
    session: Named,
}

impl Approve {
    pub async fn run(self, console: &Console) -> Result<(), Error> {
        let Named { id, connection } = &self.session;
        let approve =
            async |lane: &Participant| lane.call(async |owner| owner.approve(reference(id)).await).await;
        let lanes = connection.participant_lanes(console)?;
        let offer = if self.session.is_job() {
            // No lane is told before all are known to have the same terms.
            let job = job::await_all_lanes(&lanes, id).await?;
            let lanes = &lanes[..job.cut.lanes as usize];
            if let (_, Some(problem)) = set_on_lanes(lanes, id).await {
                let problem = quoted(&problem);
                return Err(Error::usage(format!(
                    "your participant cannot join yet, and the job stays open: {problem}"
                )));
            }
            let offers = try_join_all(lanes.iter().map(approve)).await?;
            let asked = offers.into_iter().max_by_key(|offer| offer.exposes.len()).unwrap_or_default();
            Offer { session: Some(job.summary()), ..asked }
        } else {
            approve(&lanes[0]).await?
        };
        console.show(&offer_json(&offer), format!("approved:\n{}", offer_terms(&offer, [])))
    }
}

impl Decline {
    /// One lane's refusal stops a job, but each keeps its own, so all are told that can be.
    pub async fn run(self, console: &Console) -> Result<(), Error> {
        let mut lanes = self.session.connection.participant_lanes(console)?;
        lanes.truncate(if self.session.is_job() { lanes.len() } else { 1 });
        let request = DeclineRequest { session_id: self.session.id, reason: self.reason };
        let decline =
            async |lane: &Participant| lane.call(async |owner| owner.decline(request.clone()).await).await;
        let offers = join_all(lanes.iter().map(decline)).await.into_iter().collect::<Result<Vec<_>, _>>()?;
        let offer = offers.into_iter().find(|offer| offer.session.is_some());
        let offer = offer.ok_or_else(|| {
            Error::usage("no such job has been offered yet, and it will be declined: check the id")
        })?;
        console.show(&offer_json(&as_whole(&lanes, offer).await.0), "declined")
    }
}

/// The set that a job awaiting approval would use, and any lane's reason why that cannot serve it.
async fn set_on_lanes(lanes: &[Participant], job_id: &str) -> (Option<SetInfo>, Option<String>) {
    let offer =
        async |lane: &Participant| lane.call(async |owner| owner.get_offer(reference(job_id)).await).await;
    let offers: Vec<Offer> = join_all(lanes.iter().map(offer)).await.into_iter().flatten().collect();
    let mut sets = job::merge_lanes(offers.iter().filter_map(|offer| offer.set.clone()));
    let problem = offers.into_iter().map(|offer| offer.set_problem).find(|problem| !problem.is_empty());
    let mixture = (sets.len() > 1)
        .then(|| "its lanes hold different sets of that name: add it again with --replace".into());
    (sets.pop(), problem.or(mixture))
}

/// The offer with its job, if it has one, in place of its session.
pub async fn as_whole(lanes: &[Participant], offer: Offer) -> (Offer, Option<Job>) {
    let job = job::whole_of(lanes, &offer.session.clone().unwrap_or_default()).await;
    (Offer { session: job.as_ref().map(Job::summary).or(offer.session), ..offer }, job)
}

pub fn offer_json(offer: &Offer) -> Value {
    let mut object = offer.session.as_ref().map_or(json!({}), view::session);
    object["awaiting_approval"] = Some(offer.awaiting_approval.clone()).filter(|why| !why.is_empty()).into();
    object["exposes"] = offer.exposes.clone().into();
    object["consent"] = Consent::label_of(offer.consent).into();
    object["result"] = Holding::label_of(offer.result).into();
    object
}

/// An offer that awaits approval, with a job as a whole.
struct Pending {
    offer: Offer,
    deadline: i64,
}

impl Pending {
    async fn new(lanes: &[Participant], offer: Offer) -> Self {
        let session = offer.session.clone().unwrap_or_default();
        let timeout = session.spec.as_ref().map_or(0, |spec| spec.timeout_seconds);
        let (mut offer, job) = as_whole(lanes, offer).await;
        if let Some(job) = job {
            let (set, problem) =
                set_on_lanes(&lanes[..lanes.len().min(job.cut.lanes as usize)], &job.id).await;
            (offer.set, offer.set_problem) = (set, problem.unwrap_or_default());
        }
        Self { offer, deadline: session.created_unix_seconds.saturating_add(timeout.into()) }
    }

    fn json(&self) -> Value {
        let (Offer { set, set_problem, .. }, mut object) = (&self.offer, offer_json(&self.offer));
        let describe = |set: &SetInfo| {
            let added = Some(set.added_unix_seconds).filter(|&time| time > 0);
            json!({"name": set.name, "size": set.size, "added_unix_seconds": added})
        };
        object["deadline_unix_seconds"] = self.deadline.into();
        object["set"] = set.as_ref().map(describe).into();
        object["set_problem"] = Some(set_problem.clone()).filter(|problem| !problem.is_empty()).into();
        object
    }

    fn text(&self) -> String {
        let (Offer { set, set_problem, .. }, now) = (&self.offer, unix_seconds());
        let span = |seconds: i64| HumanDuration(Duration::from_secs(seconds.max(0) as u64));
        let deadline =
            format!("{} UTC, in {}", view::minute(self.deadline), span(self.deadline.saturating_sub(now)));
        let set = set.as_ref().map(|set| {
            let age = match set.added_unix_seconds {
                ..=0 => "of unknown age".into(),
                added => format!("{} old", span(now - added)),
            };
            ("your set", format!("{}: {} elements, {age}", quoted(&set.name), HumanCount(set.size)))
        });
        let problem = (!set_problem.is_empty()).then(|| ("CANNOT JOIN", quoted(set_problem)));
        offer_terms(&self.offer, [("deadline", deadline)].into_iter().chain(set).chain(problem))
    }
}

/// The terms, any further rows, and what the session exposes.
fn offer_terms(offer: &Offer, further: impl IntoIterator<Item = (&'static str, String)>) -> String {
    let labels = ["exposes"].into_iter().chain(std::iter::repeat(""));
    let exposes = labels.zip(offer.exposes.iter().map(|sentence| quoted(sentence)));
    let asks = Some(("asks because", quoted(&offer.awaiting_approval))).filter(|(_, why)| !why.is_empty());
    let terms = offer.session.iter().flat_map(view::terms).chain(further);
    view::table(terms.chain(asks).chain(exposes).map(|(name, value)| [name.into(), value]))
}

/// Up to `limit` of the participant's offers that are wanted, newest first, with one for each job. Of
/// the further lanes only jobs count, as commands find other sessions on the first.
pub async fn offers(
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

pub async fn list_pending(lanes: &[Participant], limit: usize, console: &Console) -> Result<(), Error> {
    let pending = offers(lanes, limit, |offer| !offer.awaiting_approval.is_empty()).await?;
    let pending = join_all(pending.into_iter().map(|offer| Pending::new(lanes, offer))).await;
    let texts: Vec<String> = pending.iter().map(Pending::text).collect();
    let text = if texts.is_empty() { "no session awaits approval".into() } else { texts.join("\n\n") };
    console.show(&json!({"sessions": pending.iter().map(Pending::json).collect::<Vec<_>>()}), text)
}
