//! Fetching a job's state from the lanes of the TA or of a participant.
//!
//! A job runs one session for each shard (part) of the sets, spread over lanes (replicas of each daemon).

use std::time::{Duration, Instant};

use futures::future::{join_all, try_join_all};
use qpso_proto::{FailureKind, ListRequest, ListShardsRequest, Offer, Session};
use qpso_protocol::job;

use super::attempts::{Job, damage_of};
use crate::context::Context;
use crate::error::Error;
use crate::progress::Tracker;
use crate::remote::{Participant, Remote, TICK, Ta, WATCH_PATIENCE, collect};

/// How long a job that has just been created gets to reach a lane.
const ARRIVAL: Duration = Duration::from_secs(20);

/// One replica of the TA or of a participant, which can list the sessions of a job.
pub trait Lane {
    /// Whether the daemon lists only sessions with the job's first terms, so that any other is an error.
    const IS_STRICT: bool;
    async fn page(&self, request: ListShardsRequest) -> Result<(Vec<Session>, String), Error>;

    /// Lists a job's sessions on this lane, the oldest first.
    async fn sessions_of(&self, id: &str) -> Result<Vec<Session>, Error> {
        let page = async |page: ListRequest| {
            self.page(ListShardsRequest { job_id: id.into(), page: Some(page) }).await
        };
        let mut sessions = collect(usize::MAX, |_| true, page).await?;
        sessions.reverse();
        Ok(sessions)
    }
}

impl Lane for Ta {
    const IS_STRICT: bool = false;

    async fn page(&self, request: ListShardsRequest) -> Result<(Vec<Session>, String), Error> {
        let page = self.call(async |ta| ta.list_shards(request.clone()).await).await?;
        Ok((page.sessions, page.next_page_token))
    }
}

impl Lane for Participant {
    const IS_STRICT: bool = true;

    async fn page(&self, request: ListShardsRequest) -> Result<(Vec<Session>, String), Error> {
        let page = self.call(async |owner| owner.list_shards(request.clone()).await).await?;
        Ok((page.offers.into_iter().filter_map(|offer: Offer| offer.session).collect(), page.next_page_token))
    }
}

/// Fetches a job's state from all lanes. Returns `None` if none has heard of it.
pub async fn fetch<L: Lane>(lanes: &[L], id: &str) -> Result<Option<Job>, Error> {
    let listed = try_join_all(lanes.iter().map(|lane| lane.sessions_of(id))).await?;
    if let Some(damage) = listed.iter().flatten().find_map(damage_of) {
        let mut job = Session { id: id.into(), ..Session::default() };
        job.end(Some(damage));
        return Error::check(job).map(|_| None);
    }
    assemble(&listed, L::IS_STRICT)
}

/// Builds a job from the sessions that each lane has listed, and checks that the lanes are the right ones.
pub fn assemble(listed: &[Vec<Session>], is_strict: bool) -> Result<Option<Job>, Error> {
    let Some(mut job) =
        listed.iter().flatten().find_map(|first| Job::new(first.spec.as_ref()?, &first.creator))
    else {
        return Ok(None);
    };
    if job.cut.lanes != job.cut.shards.min(listed.len() as u32) {
        return Err(Error::usage(format!(
            "the job has {}, and this command names {}",
            job.cut,
            listed.len()
        )));
    }
    for (lane, session) in
        (0..).zip(listed).flat_map(|(lane, sessions)| sessions.iter().map(move |session| (lane, session)))
    {
        let Some(shard) = session.shard() else { continue };
        match job.record(session) {
            false if is_strict => {
                return Err(Error::usage("the lanes were offered different jobs under this id"));
            }
            true if job.cut.lane_of(shard.index) != lane => {
                return Err(Error::usage(
                    "this command names the lanes in another order than the job has them",
                ));
            }
            _ => {}
        }
    }
    Ok(Some(job))
}

pub fn no_such_job() -> Error {
    Error::usage("there is no such job: check the id")
}

/// Waits until each lane has been offered the job on the same terms.
pub async fn await_all_lanes(lanes: &[Participant], id: &str) -> Result<Job, Error> {
    let began = Instant::now();
    loop {
        let error = match fetch(lanes, id).await? {
            None => no_such_job(),
            Some(job) => match job.unseen_lane() {
                Some(lane) => {
                    Error::Unavailable(format!("{} has not been offered the job", lanes[lane as usize].name))
                }
                None => return Ok(job),
            },
        };
        if began.elapsed() > ARRIVAL {
            return Err(error);
        }
        tokio::time::sleep(TICK / 4).await;
    }
}

/// Returns the job if every shard is done. With `wait`, it waits for as long as the creator keeps it going.
pub async fn follow<C: Clone>(
    lanes: &[Remote<C>],
    id: &str,
    wait: bool,
    context: &Context,
) -> Result<Job, Error>
where
    Remote<C>: Lane,
{
    let (mut progress, mut last_activity) = (Tracker::new(context), Instant::now());
    let (patient, mut pause): (Vec<_>, _) = (lanes.iter().map(Remote::patient).collect(), TICK / 32);
    let (mut found, mut done) = (fetch(lanes, id).await?, 0);
    loop {
        match found {
            None if !wait || last_activity.elapsed() > ARRIVAL => return Err(no_such_job()),
            None => {}
            Some(job) if job.is_done() => return Ok(job),
            Some(job) => {
                if job.open().next().is_some() || job.shards_done() > done {
                    last_activity = Instant::now();
                    done = job.shards_done();
                }
                if !wait || job.cannot_finish() || last_activity.elapsed() > patience(&job) {
                    return Err(unfinished(&job));
                }
                job.show_in(&mut progress);
            }
        }
        tokio::time::sleep(pause).await;
        let asked = Instant::now();
        found = fetch(&patient, id).await?;
        // Listing many shards is slow, and polling must not keep the daemons busy.
        pause = TICK.min(2 * pause).max(10 * asked.elapsed()).min(10 * TICK);
    }
}

/// How long no shard may be open before the job counts as stopped.
fn patience(job: &Job) -> Duration {
    let may_go_on = matches!(job.summary().failure_kind(), None | Some(FailureKind::PeerMissing));
    if may_go_on { WATCH_PATIENCE + ARRIVAL } else { 3 * TICK }
}

fn unfinished(job: &Job) -> Error {
    match Error::check(job.summary()) {
        Err(failed) => failed,
        Ok(_) if job.open().next().is_some() => {
            Error::usage(format!("the job has not ended: {}", job.tally()))
        }
        Ok(_) => Error::Unavailable(format!(
            "the job stands still with {}. Its creator can carry on with `job`",
            job.tally()
        )),
    }
}

/// Returns a filter that keeps each single session, and only the first session of each job.
pub fn once_each() -> impl FnMut(&Session) -> bool {
    let mut seen = Vec::new();
    move |session| {
        let Some(spec) = session.spec.as_ref().filter(|spec| spec.shard.is_some()) else { return true };
        let job = (session.creator.clone(), job::terms(spec));
        let is_new = !seen.contains(&job);
        seen.extend(is_new.then_some(job));
        is_new
    }
}

/// Returns the job of which `session` is a shard, as far as the lanes know it. Errors are ignored, so that
/// one broken job does not fail a whole listing.
pub async fn job_of<L: Lane>(lanes: &[L], session: &Session) -> Option<Job> {
    let mut job = Job::new(session.spec.as_ref()?, &session.creator)?;
    let listed = join_all(lanes.iter().map(|lane| lane.sessions_of(&job.id))).await;
    for session in listed.iter().flatten().flatten() {
        job.record(session);
    }
    Some(job)
}
