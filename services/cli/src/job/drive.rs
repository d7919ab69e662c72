//! Creating a job's sessions, one at a time on each lane.

use std::cell::RefCell;
use std::time::Instant;

use futures::future::{join_all, try_join_all};
use qpso_net::attributed;
use qpso_proto::{FailureKind, Session};

use super::survey::{Lane, survey, unheard_of};
use super::{Blueprint, Job};
use crate::Error;
use crate::connect::{TICK, Ta};
use crate::output::Console;
use crate::progress::Progress;

/// At one shard, by one command.
const MAX_ATTEMPTS: u32 = 5;

struct Driver<'a> {
    blueprint: &'a Blueprint,
    job: RefCell<Job>,
    progress: RefCell<Progress>,
    console: &'a Console,
}

/// Runs the shards that are not yet done. The job comes back however that ends.
pub async fn drive(
    lanes: &[Ta],
    blueprint: &Blueprint,
    interrupt: impl Future<Output = ()>,
    console: &Console,
) -> Result<(Job, Result<(), Error>), Error> {
    let job = take_up(lanes, blueprint).await?;
    if job.is_spoilt() {
        let failure = Error::check(job.summary()).map(drop);
        return Ok((job, failure));
    }
    console.note(match job.attempts(0) {
        [] => format!("created {}, of {}. If this command stops, repeat it with --job {0}", job.id, job.cut),
        _ => format!("carrying on with {}: {}", job.id, job.tally()),
    });
    let driver = Driver { blueprint, job: job.into(), progress: Progress::new(console).into(), console };
    let all = try_join_all(
        (0..blueprint.cut.lanes).zip(lanes).map(|(lane, ta)| driver.run_lane(lane, ta.patient())),
    );
    let outcome = tokio::select! {
        ended = all => ended.map(drop),
        () = interrupt => Err(Error::job_interrupted()),
    };
    let Driver { job, progress, .. } = driver;
    drop(progress);
    let mut job = job.into_inner();
    let Err(error) = outcome else { return Ok((job, Ok(()))) };

    // A lane that cannot be reached keeps its shard, which is taken up again with the rest.
    let cancelled = join_all(lanes.iter().map(|ta| cancel_open(ta, &blueprint.id))).await;
    for session in cancelled.iter().flatten().flatten() {
        job.note(session);
    }
    let advice = match job.summary().failure_kind() {
        _ if job.cannot_finish() => "This job cannot finish".into(),
        Some(FailureKind::Declined | FailureKind::Internal) => {
            format!("If the cause below can be mended, then repeat the command with --job {}", job.id)
        }
        _ => format!("To carry on, repeat the command with --job {}", job.id),
    };
    console.warn(format!("{}. {advice}", job.tally()));
    let error =
        if error.session().is_some() { Error::check(job.summary()).err().unwrap_or(error) } else { error };
    Ok((job, Err(error)))
}

/// The job as the TAs know it, or a new one.
async fn take_up(lanes: &[Ta], blueprint: &Blueprint) -> Result<Job, Error> {
    let creator = &lanes[0].caller;
    match survey(lanes, &blueprint.id).await? {
        Some(job) if job.creator != *creator => Err(Error::usage(format!(
            "only its creator, {}, can carry on with this job",
            qpso_net::quoted(&job.creator)
        ))),
        Some(job) if job.terms != blueprint.terms() => Err(Error::usage(format!(
            "this job has other terms, and {}: repeat the command with which it began",
            job.cut
        ))),
        Some(job) => Ok(job),
        None => Ok(Job::new(blueprint.plan(0)?.spec(), creator).expect("a plan's cut is sound")),
    }
}

impl Driver<'_> {
    async fn run_lane(&self, lane: u32, ta: Ta) -> Result<(), Error> {
        for shard in self.blueprint.cut.on_lane(lane).filter(|&shard| !self.job.borrow().is_shard_done(shard))
        {
            self.run_shard(shard, &ta).await?;
            let job = self.job.borrow();
            if job.is_spoilt() {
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
                    self.console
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
            // The same request id from a second such command gives the same session.
            _ => {
                ta.create(
                    self.blueprint.spec(shard),
                    Some(format!("{}/{shard}/{earlier}", self.blueprint.id)),
                )
                .await?
            }
        };
        self.observe(&session);
        ta.watch(&session.id, |session| self.observe(session)).await.map(drop)
    }

    fn observe(&self, session: &Session) {
        let mut job = self.job.borrow_mut();
        job.note(session);
        if !session.has_ended() {
            job.show_in(&mut self.progress.borrow_mut());
        }
    }
}

/// Gives the sessions as they ended.
async fn cancel_open(ta: &Ta, id: &str) -> Result<Vec<Session>, Error> {
    let sessions = ta.sessions_of(id).await?;
    try_join_all(sessions.iter().filter(|session| !session.has_ended()).map(|session| ta.cancel(&session.id)))
        .await
}

/// Its creator stops at a cancelled shard. Between two shards none is open, so this tries for a while.
pub async fn cancel(lanes: &[Ta], id: &str) -> Result<Job, Error> {
    let began = Instant::now();
    loop {
        try_join_all(lanes.iter().map(|ta| cancel_open(ta, id))).await?;
        let job = survey(lanes, id).await?.ok_or_else(unheard_of)?;
        let summary = job.summary();
        let has_stopped = summary.has_ended() && summary.failure_kind() != Some(FailureKind::PeerMissing);
        if has_stopped || began.elapsed() > 3 * TICK {
            return Ok(job);
        }
        tokio::time::sleep(TICK / 20).await;
    }
}
