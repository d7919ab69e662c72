//! A job's result: the union of its shards', read from a recipient's lanes, or erased there.
//!
//! A job runs one session for each shard (part) of the sets, spread over lanes (replicas of each daemon).

use std::cell::RefCell;

use futures::TryStreamExt;
use futures::future::try_join_all;
use qpso_proto::{GetResultRequest, Offer, Phase, Reveal, SessionResult};
use qpso_protocol::job;
use qpso_sets::{Order, SortedShards};
use tonic::{Code, Response};

use super::attempts::{Job, damage_of};
use super::lookup::{Lane, assemble, no_such_job};
use crate::busy::Busy;
use crate::context::Context;
use crate::elements::{Elements, Storage};
use crate::error::Error;
use crate::remote::{Participant, reference};

pub struct JobResult {
    pub count: u64,
    /// The number of malformed identifiers, from a cheating participant, that were left out.
    pub dropped: u64,
    /// `None` if only the count is revealed.
    elements: Option<SortedShards>,
}

impl JobResult {
    /// Reads every shard's result before it returns, so that a partial result is never taken for the whole.
    pub async fn read(lanes: &[Participant], job: &Job, context: &Context) -> Result<Self, Error> {
        assert!(job.is_done(), "only a job that is done has a result");
        if let unnamed @ [_, ..] = &job.unversioned_sets()[..] {
            context.warn(format!(
                "nothing shows that all shards came from one version of the set of {}. \
                 For that, upgrade the daemons, and add the set again with `replace=true`",
                qpso_daemon::quoted(&unnamed.join(", "))
            ));
        }
        let _busy = Busy::new(context, "reading the shards' results");
        let order = if job.cut.universe.is_some() { Order::LengthThenBytes } else { Order::Bytes };
        let shards = job::shards_of(&job.cut).filter(|_| job.terms.reveal() != Reveal::Count);
        let elements = shards.map(|shards| SortedShards::new(shards, order)).transpose()?;
        let result = RefCell::new(Self { count: 0, dropped: 0, elements });
        let read_lane = async |lane: u32| {
            for shard in job.cut.on_lane(lane) {
                let session = job.deciding(shard).expect("every shard is done");
                let request = GetResultRequest { session_id: session.id.clone(), wait: true };
                let messages = read_messages(&lanes[lane as usize], request).await?;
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

    pub fn into_elements(self) -> Option<Elements> {
        self.elements.map(|shards| Elements(Storage::InShards(shards)))
    }
}

/// Reads all messages of one session's result.
pub async fn read_messages(
    participant: &Participant,
    request: GetResultRequest,
) -> Result<Vec<SessionResult>, Error> {
    let messages = participant.call(async |owner| owner.get_result(request.clone()).await).await?;
    messages.try_collect().await.map_err(|status| participant.error(&status))
}

pub fn alert_if_dropped(dropped: u64, context: &Context) {
    if dropped > 0 {
        context.alert(format!(
            "a participant cheated: {dropped} of its identifiers were malformed, and are left out"
        ));
    }
}

/// Erases the result of every shard, also of one whose record is damaged. Returns the last shard's offer.
pub async fn delete_results(lanes: &[Participant], id: &str) -> Result<Offer, Error> {
    let listed = try_join_all(lanes.iter().map(|lane| lane.sessions_of(id))).await?;
    let (job, mut deleted) = (assemble(&listed, true)?, None);
    if listed.iter().all(Vec::is_empty) {
        return Err(no_such_job());
    }
    for (lane, sessions) in lanes.iter().zip(&listed) {
        for session in sessions.iter().filter(|it| it.phase() == Phase::Succeeded || damage_of(it).is_some())
        {
            let offer = lane.call(async |owner| match owner.delete_result(reference(&session.id)).await {
                // A session that is listed as damaged may have had no result to erase.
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
