//! A job's result: the union of its shards', read from a recipient's lanes, or erased there.

use std::cell::RefCell;

use futures::TryStreamExt;
use futures::future::try_join_all;
use qpso_proto::{GetResultRequest, Offer, Phase, Reveal, Session, SessionResult};
use qpso_protocol::job;
use qpso_sets::{Order, SortedShards};
use tonic::{Code, Response};

use super::standing::{Job, damage_of};
use super::survey::{Lane, assemble, unheard_of};
use crate::Error;
use crate::connect::{Participant, reference};
use crate::output::{Answer, Busy, Console, Elements};

pub struct JobResult {
    summary: Session,
    pub count: u64,
    pub dropped: u64,
    /// `None` if only the count is revealed.
    pub elements: Option<SortedShards>,
}

impl JobResult {
    /// All of it is at hand before any is shown, so a shard that cannot be read shows nothing.
    pub async fn read(lanes: &[Participant], job: &Job, console: &Console) -> Result<Self, Error> {
        assert!(job.is_done(), "only a job that is done has a result");
        if let unnamed @ [_, ..] = &job.unnamed_sets()[..] {
            console.warn(format!(
                "warning: nothing shows that all shards came from one version of the set of {}. \
                 For that, upgrade the daemons, and add the set again with --replace",
                qpso_net::quoted(&unnamed.join(", "))
            ));
        }
        let _busy = Busy::new(console, "reading the shards' results");
        let order = if job.cut.universe.is_some() { Order::LengthThenBytes } else { Order::Bytes };
        let shards = job::shards_of(&job.cut).filter(|_| job.terms.reveal() != Reveal::Count);
        let elements = shards.map(|shards| SortedShards::new(shards, order)).transpose()?;
        let result = RefCell::new(Self { summary: job.summary(), count: 0, dropped: 0, elements });
        let read_lane = async |lane: u32| {
            for shard in job.cut.on_lane(lane) {
                let session = job.deciding(shard).expect("every shard is done");
                let messages = read_shard(&lanes[lane as usize], &session.id).await?;
                result.borrow_mut().add(shard, &messages)?;
            }
            Ok::<_, Error>(())
        };
        try_join_all((0..job.cut.lanes).map(read_lane)).await?;
        Ok(result.into_inner())
    }

    fn add(&mut self, shard: u32, messages: &[SessionResult]) -> Result<(), Error> {
        let first = messages.first().filter(|message| !message.withheld);
        let first =
            first.ok_or_else(|| Error::other(format!("the participant gave no result of shard {shard}")))?;
        self.count += first.count;
        self.dropped += first.dropped;
        let texts: Vec<&str> =
            messages.iter().flat_map(|message| &message.elements).map(String::as_str).collect();
        Ok(self.elements.as_mut().map_or(Ok(()), |elements| elements.fill(shard, &texts))?)
    }

    pub fn answer(&self, job: &Job) -> Answer<'_> {
        let elements = self.elements.as_ref().map(Elements::InShards);
        Answer {
            session: &self.summary,
            count: Some(self.count),
            elements,
            of_others: Vec::new(),
            description: job.json(),
        }
    }
}

async fn read_shard(participant: &Participant, session_id: &str) -> Result<Vec<SessionResult>, Error> {
    let request = GetResultRequest { session_id: session_id.into(), wait: true };
    let messages = participant.call(async |owner| owner.get_result(request.clone()).await).await?;
    messages.try_collect().await.map_err(|status| participant.error(&status))
}

/// Erases the result of every shard, also of one whose record is damaged. Gives the last one's offer.
pub async fn delete_results(lanes: &[Participant], id: &str) -> Result<Offer, Error> {
    let listed = try_join_all(lanes.iter().map(|lane| lane.sessions_of(id))).await?;
    let (job, mut deleted) = (assemble(&listed, true)?, None);
    if listed.iter().all(Vec::is_empty) {
        return Err(unheard_of());
    }
    for (lane, sessions) in lanes.iter().zip(&listed) {
        for session in sessions.iter().filter(|it| it.phase() == Phase::Succeeded || damage_of(it).is_some())
        {
            let offer = lane.call(async |owner| match owner.delete_result(reference(&session.id)).await {
                // What is damaged is then a record beside that of a session without a result.
                Err(status) if status.code() == Code::FailedPrecondition && damage_of(session).is_some() => {
                    Ok(Response::new(None))
                }
                answer => answer.map(|offer| offer.map(Some)),
            });
            deleted = offer.await?.or(deleted);
        }
    }
    let deleted =
        deleted.ok_or_else(|| Error::usage("this participant has received no result of the job"))?;
    Ok(Offer { session: job.as_ref().map(Job::summary).or(deleted.session), ..deleted })
}
