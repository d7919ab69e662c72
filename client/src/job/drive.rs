//! Creating a job's sessions, one at a time on each lane.
//!
//! A job runs one session for each shard (part) of the sets, spread over lanes (replicas of each daemon).

use std::cell::RefCell;
use std::time::Instant;

use futures::future::{join_all, try_join_all};
use qpso_daemon::attributed;
use qpso_proto::{FailureKind, Session};

use super::attempts::Job;
use super::lookup::{Lane, fetch, no_such_job};
use super::spec::JobSpec;
use crate::context::Context;
use crate::error::{Error, Interruption};
use crate::progress::Tracker;
use crate::remote::{TICK, Ta};

/// The most sessions that one call creates for a shard whose peers keep going missing.
const MAX_ATTEMPTS: u32 = 5;

struct Driver<'a> {
    job_spec: &'a JobSpec,
    job: RefCell<Job>,
    progress: RefCell<Tracker>,
    context: &'a Context,
}

/// Runs the shards that are not yet done. Returns the job's state, beside whether all of them succeeded.
pub async fn drive(
    lanes: &[Ta],
    job_spec: &JobSpec,
    interrupt: impl Future<Output = ()>,
    context: &Context,
) -> Result<(Job, Result<(), Error>), Error> {
    let job = resume_or_begin(lanes, job_spec).await?;
    if job.is_ruined() {
        let failure = Error::check(job.summary()).map(drop);
        return Ok((job, failure));
    }
    context.note(match job.attempts(0) {
        [] => format!("created {}, of {}. If this command stops, repeat it with `job={0}`", job.id, job.cut),
        _ => format!("carrying on with {}: {}", job.id, job.tally()),
    });
    let driver = Driver { job_spec, job: job.into(), progress: Tracker::new(context).into(), context };
    let all = try_join_all(
        (0..job_spec.cut.lanes).zip(lanes).map(|(lane, ta)| driver.run_lane(lane, ta.patient())),
    );
    let outcome = tokio::select! {
        ended = all => ended.map(drop),
        () = interrupt => Err(Error::Interrupted(Interruption::JobStopped)),
    };
    let Driver { job, progress, .. } = driver;
    drop(progress);
    let mut job = job.into_inner();
    let Err(error) = outcome else { return Ok((job, Ok(()))) };

    // A lane that cannot be reached keeps its open session, which a resumed job follows again.
    let cancelled = join_all(lanes.iter().map(|ta| cancel_open(ta, &job_spec.id))).await;
    for session in cancelled.iter().flatten().flatten() {
        job.record(session);
    }
    let advice = match job.summary().failure_kind() {
        _ if job.cannot_finish() => "This job cannot finish".into(),
        Some(FailureKind::Declined | FailureKind::Internal) => {
            format!("If the cause below can be mended, then repeat the command with `job={}`", job.id)
        }
        _ => format!("To carry on, repeat the command with `job={}`", job.id),
    };
    context.alert(format!("{}. {advice}", job.tally()));
    let error =
        if error.session().is_some() { Error::check(job.summary()).err().unwrap_or(error) } else { error };
    Ok((job, Err(error)))
}

/// Fetches the job from the TA's lanes, or begins a new one if they do not know it.
async fn resume_or_begin(lanes: &[Ta], job_spec: &JobSpec) -> Result<Job, Error> {
    let creator = &lanes[0].caller.to_string();
    match fetch(lanes, &job_spec.id).await? {
        Some(job) if job.creator != *creator => Err(Error::usage(format!(
            "only its creator, {}, can carry on with this job",
            qpso_daemon::quoted(&job.creator)
        ))),
        Some(job) if job.terms != job_spec.terms() => Err(Error::usage(format!(
            "this job has other terms, and {}: repeat the command with which it began",
            job.cut
        ))),
        Some(job) => Ok(job),
        None => Ok(Job::new(job_spec.plan(0)?.spec(), creator).expect("a plan's cut is valid")),
    }
}

impl Driver<'_> {
    async fn run_lane(&self, lane: u32, ta: Ta) -> Result<(), Error> {
        for shard in self.job_spec.cut.on_lane(lane).filter(|&shard| !self.job.borrow().is_shard_done(shard))
        {
            self.run_shard(shard, &ta).await?;
            let job = self.job.borrow();
            if job.is_ruined() {
                Error::check(job.summary())?;
            }
        }
        Ok(())
    }

    async fn run_shard(&self, shard: u32, ta: &Ta) -> Result<(), Error> {
        let mut attempts = 1;
        loop {
            let Err(error) = self.attempt(shard, ta).await else { return Ok(()) };
            let failure = error.session().and_then(|session| session.failure.as_ref());
            match failure.filter(|failure| failure.kind() == FailureKind::PeerMissing) {
                Some(failure) if attempts < MAX_ATTEMPTS => {
                    self.context
                        .note(format!("shard {shard} failed {}; running it again", attributed(failure)));
                }
                _ => return Err(error),
            }
            attempts += 1;
        }
    }

    /// Follows the shard's open session, or a new one, to its end.
    async fn attempt(&self, shard: u32, ta: &Ta) -> Result<(), Error> {
        let (deciding, earlier) = {
            let job = self.job.borrow();
            (job.deciding(shard).cloned(), job.attempts(shard).len())
        };
        let session = match deciding {
            Some(session) if !session.has_ended() => session,
            // Two clients that resume the job at once derive the same request id, and so share a session.
            _ => {
                ta.create(self.job_spec.spec(shard), Some(format!("{}/{shard}/{earlier}", self.job_spec.id)))
                    .await?
            }
        };
        self.observe(&session);
        ta.watch(&session.id, |session| self.observe(session)).await.map(drop)
    }

    fn observe(&self, session: &Session) {
        let mut job = self.job.borrow_mut();
        job.record(session);
        if !session.has_ended() {
            job.show_in(&mut self.progress.borrow_mut());
        }
    }
}

/// Cancels a job's open sessions on one lane, and returns them as they ended.
async fn cancel_open(ta: &Ta, id: &str) -> Result<Vec<Session>, Error> {
    let sessions = ta.sessions_of(id).await?;
    try_join_all(sessions.iter().filter(|session| !session.has_ended()).map(|session| ta.cancel(&session.id)))
        .await
}

/// Cancels a job's open shards, at which its creator stops. Between two shards none is open, so this keeps
/// trying for a while.
pub async fn cancel(lanes: &[Ta], id: &str) -> Result<Job, Error> {
    let began = Instant::now();
    loop {
        try_join_all(lanes.iter().map(|ta| cancel_open(ta, id))).await?;
        let job = fetch(lanes, id).await?.ok_or_else(no_such_job)?;
        let summary = job.summary();
        let has_stopped = summary.has_ended() && summary.failure_kind() != Some(FailureKind::PeerMissing);
        if has_stopped || began.elapsed() > 3 * TICK {
            return Ok(job);
        }
        tokio::time::sleep(TICK / 20).await;
    }
}
