//! A job's result: the union of its shards', read from a recipient's lanes.

use std::cell::RefCell;

use futures::TryStreamExt;
use futures::future::try_join_all;
use qpso_proto::{GetResultRequest, Reveal, Session, SessionResult};
use qpso_protocol::job;
use qpso_sets::{Order, SortedShards};

use super::Job;
use crate::Error;
use crate::connect::Participant;
use crate::output::{Answer, Elements};

pub struct JobResult {
    summary: Session,
    pub count: u64,
    pub dropped: u64,
    /// `None` if only the count is revealed.
    pub elements: Option<SortedShards>,
}

impl JobResult {
    /// All of it is at hand before any is shown, so a shard that cannot be read shows nothing.
    pub async fn read(lanes: &[Participant], job: &Job) -> Result<Self, Error> {
        assert!(job.is_done(), "only a job that is done has a result");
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
