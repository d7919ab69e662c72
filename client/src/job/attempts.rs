//! A job's state, worked out from its attempts: the sessions that were created for its shards.
//!
//! A job runs one session for each shard (part) of the sets, spread over lanes (replicas of each daemon).

use qpso_proto::{
    CheckOutcome, CheckVerdict, Cut, Failure, FailureKind, Label, Phase, Session, SessionSpec, Size,
};
use qpso_protocol::job;
use serde_json::{Value, json};

use crate::describe;
use crate::progress::Tracker;

#[derive(Clone, Debug)]
pub struct Job {
    pub id: String,
    pub creator: String,
    /// What the specs of all the job's sessions have in common.
    pub terms: SessionSpec,
    pub cut: Cut,
    /// The sessions of each shard, the oldest first.
    attempts: Vec<Vec<Session>>,
    /// Set if a daemon's record of some session is damaged. That ruins the job: the lost record may be of a
    /// rejection, and running the shard again would give a cheater another try.
    damage: Option<Failure>,
}

fn has_succeeded(session: &Session) -> bool {
    session.phase() == Phase::Succeeded
}

fn is_rejected(session: &Session) -> bool {
    session.failure_kind() == Some(FailureKind::Rejected)
}

/// Whether the session failed in a way that no further attempt at its shard can repair.
fn ends_job(session: &Session) -> bool {
    is_rejected(session) || session.failure.as_ref().is_some_and(|failure| failure.ends_job)
}

/// Returns a failure if `session` is the placeholder, without a spec, that a daemon lists for a damaged
/// record.
pub fn damage_of(session: &Session) -> Option<Failure> {
    let failure = session.failure.clone().filter(|_| session.spec.is_none())?;
    let message = format!("the record of its session {} is damaged: start a new job", session.id);
    Some(Failure { message, ..failure }.ending_the_job())
}

impl Job {
    /// Starts a job without attempts. Returns `None` unless `spec` is a valid spec of a shard.
    pub fn new(spec: &SessionSpec, creator: &str) -> Option<Self> {
        let shard = spec.shard.clone()?;
        let cut = shard.cut?;
        let attempts = job::shards_of(&cut)?.all().map(|_| Vec::new()).collect();
        Some(Self {
            id: shard.job_id,
            creator: creator.into(),
            terms: job::terms(spec),
            cut,
            attempts,
            damage: None,
        })
    }

    /// Adds an attempt, or updates a known one. Returns false if it has other terms or another creator.
    pub fn record(&mut self, session: &Session) -> bool {
        if let Some(damage) = damage_of(session) {
            self.damage = Some(damage);
            return true;
        }
        let is_ours = session.creator == self.creator
            && session.spec.as_ref().is_some_and(|spec| job::terms(spec) == self.terms);
        let index = session.shard().filter(|_| is_ours).map(|shard| shard.index as usize);
        let Some(attempts) = index.and_then(|index| self.attempts.get_mut(index)) else { return false };
        match attempts.iter_mut().find(|known| known.id == session.id) {
            Some(known) => known.clone_from(session),
            None => attempts.push(session.clone()),
        }
        true
    }

    pub fn attempts(&self, shard: u32) -> &[Session] {
        &self.attempts[shard as usize]
    }

    /// The attempt that decides a shard's state: any rejection, else any success, else the latest.
    pub fn deciding(&self, shard: u32) -> Option<&Session> {
        let attempts = self.attempts(shard);
        let find = |is_it: fn(&Session) -> bool| attempts.iter().find(|session| is_it(session));
        find(is_rejected).or(find(has_succeeded)).or(attempts.last())
    }

    fn all_deciding(&self) -> impl Iterator<Item = &Session> + Clone {
        (0..self.cut.shards).filter_map(|shard| self.deciding(shard))
    }

    pub fn open(&self) -> impl Iterator<Item = &Session> {
        self.attempts.iter().flatten().filter(|session| !session.has_ended())
    }

    /// The session of each shard that is done.
    fn succeeded(&self) -> impl Iterator<Item = &Session> {
        self.all_deciding().filter(|session| has_succeeded(session))
    }

    pub fn is_shard_done(&self, shard: u32) -> bool {
        self.deciding(shard).is_some_and(has_succeeded)
    }

    pub fn shards_done(&self) -> u32 {
        self.succeeded().count() as u32
    }

    /// Returns a lane on which no session of the job is known, if there is one.
    pub fn unseen_lane(&self) -> Option<u32> {
        (0..self.cut.lanes).find(|&lane| self.cut.on_lane(lane).all(|shard| self.attempts(shard).is_empty()))
    }

    /// Whether every shard has succeeded, and their results may be joined.
    pub fn is_done(&self) -> bool {
        self.shards_done() == self.cut.shards && !self.is_ruined()
    }

    /// Whether what has happened already rules out a result, so that no further shard should run.
    pub fn is_ruined(&self) -> bool {
        self.all_deciding().any(is_rejected) || self.damage.is_some() || self.mixed_sets().is_some()
    }

    /// Whether resuming the job would be in vain.
    pub fn cannot_finish(&self) -> bool {
        self.is_ruined() || self.all_deciding().any(ends_job)
    }

    /// Returns a failure if finished shards used different versions of one participant's set.
    fn mixed_sets(&self) -> Option<Failure> {
        let participant = job::changed_set(self.succeeded().flat_map(|session| &session.set_versions))?;
        let message = format!(
            "its shards come from two versions of the set of {participant}, whose owner should add it again \
             with `replace=true`. Then start a new job"
        );
        let failure =
            Failure { reporter: "this command".into(), ..Failure::new(FailureKind::Declined, message) };
        Some(failure.blaming([participant]).ending_the_job())
    }

    /// The participants whose set has no version (an id that all its shards share) in some session, so that a
    /// change of the set between shards would go unnoticed.
    pub fn unversioned_sets(&self) -> Vec<&str> {
        let is_named = |name: &str, session: &Session| {
            session.set_versions.iter().any(|version| version.participant == name && !version.id.is_empty())
        };
        let names = self.terms.participants.iter().map(|member| member.name.as_str());
        names.filter(|name| !self.succeeded().all(|session| is_named(name, session))).collect()
    }

    /// Why the job has stopped. A cancellation ranks last, since one failed shard gets the others cancelled.
    fn failure(&self) -> Option<Failure> {
        let of_job = self.damage.clone().or_else(|| self.mixed_sets());
        if of_job.is_some() && !self.all_deciding().any(is_rejected) {
            return of_job;
        }
        let weight = |session: &&Session| {
            (
                !is_rejected(session),
                !ends_job(session),
                session.failure_kind() == Some(FailureKind::Cancelled),
            )
        };
        let failed = self.all_deciding().filter(|session| session.failure.is_some()).min_by_key(weight);
        let failed = failed.filter(|session| ends_job(session) || self.open().next().is_none())?;
        let (failure, shard) = (failed.failure.clone()?, failed.shard()?.index);
        Some(Failure { message: format!("in shard {shard}, {}", failure.message), ..failure })
    }

    /// Summarises the job as one session, which has succeeded only if every shard has.
    pub fn summary(&self) -> Session {
        let sessions = self.all_deciding();
        let current = self.open().max_by_key(|session| !session.waits.is_empty());
        let between = || Session { waiting_for: vec![self.creator.clone()], ..Session::default() };
        let (steps, steps_done) = self.steps();
        let mut excluded: Vec<_> = sessions.clone().flat_map(|session| session.excluded.clone()).collect();
        excluded.sort_by_key(|exclusion| (exclusion.participant.clone(), !exclusion.cheated));
        excluded.dedup_by_key(|exclusion| exclusion.participant.clone());
        let timeout_seconds =
            sessions.clone().filter_map(|session| Some(session.spec.as_ref()?.timeout_seconds)).last();
        let mut summary = Session {
            id: self.id.clone(),
            spec: Some(SessionSpec { timeout_seconds: timeout_seconds.unwrap_or(0), ..self.terms.clone() }),
            creator: self.creator.clone(),
            created_unix_seconds: self.attempts(0).first().map_or(0, |first| first.created_unix_seconds),
            protocol: sessions.clone().map(|session| session.protocol).max().unwrap_or(0),
            batches_done: sessions.map(|session| session.batches_done).fold(0, u32::saturating_add),
            checks: self.checks(),
            sizes: self.sizes(),
            shapes: self.shapes(),
            set_versions: self.succeeded().next().map(|first| first.set_versions.clone()).unwrap_or_default(),
            steps,
            steps_done,
            excluded,
            ..current.cloned().unwrap_or_else(between)
        };
        let failure = self.failure();
        if failure.is_some() || self.is_done() {
            summary.end(failure);
        }
        summary
    }

    /// Returns the job's total steps (units of the circuit's evaluation) and the steps done. Shards that have
    /// not begun count as the average of the rest.
    fn steps(&self) -> (u64, u64) {
        let begun = self.all_deciding().filter(|session| session.protocol > 0 && session.failure.is_none());
        let (count, steps) =
            (begun.clone().count() as u64, begun.clone().map(|session| session.steps).sum::<u64>());
        let all = (steps * u64::from(self.cut.shards)).checked_div(count).unwrap_or(0);
        (all, begun.map(|session| session.steps_done).sum())
    }

    fn checks(&self) -> Vec<CheckVerdict> {
        let mut verdicts: Vec<CheckVerdict> =
            self.all_deciding().flat_map(|session| session.checks.clone()).collect();
        verdicts.sort_by_key(|verdict| verdict.check);
        let merge = |of_one: &[CheckVerdict]| {
            let count = |outcome| of_one.iter().filter(|verdict| verdict.outcome() == outcome).count();
            let outcome = match () {
                () if count(CheckOutcome::Failed) > 0 => CheckOutcome::Failed,
                () if count(CheckOutcome::Passed) == self.cut.shards as usize => CheckOutcome::Passed,
                () => CheckOutcome::Incomplete,
            };
            CheckVerdict { check: of_one[0].check, outcome: outcome.into() }
        };
        verdicts.chunk_by(|first, second| first.check == second.check).map(merge).collect()
    }

    fn sizes(&self) -> Vec<Size> {
        let mut sums: Vec<Size> = Vec::new();
        for session in self.all_deciding() {
            sums.resize(sums.len().max(session.sizes.len()), Size::default());
            for (sum, size) in sums.iter_mut().zip(&session.sizes) {
                *sum = Size {
                    slots: sum.slots.saturating_add(size.slots),
                    label_bytes: sum.label_bytes.max(size.label_bytes),
                };
            }
        }
        sums
    }

    /// Each participant's shape, from the first shard in which it has one.
    fn shapes(&self) -> Vec<String> {
        let of_one = |index: usize| {
            let mut shapes = self.all_deciding().filter_map(|session| session.shapes.get(index));
            shapes.find(|shape| !shape.is_empty()).cloned().unwrap_or_default()
        };
        (0..self.all_deciding().map(|session| session.shapes.len()).max().unwrap_or(0)).map(of_one).collect()
    }

    /// Counts the finished shards, as in "3 of 8 shards done".
    pub fn tally(&self) -> String {
        format!("{} of {} shards done", self.shards_done(), self.cut.shards)
    }

    pub fn status(&self) -> String {
        self.status_with(&self.summary())
    }

    fn status_with(&self, summary: &Session) -> String {
        format!("{}; {}", self.tally(), describe::status(summary))
    }

    pub fn show_in(&self, progress: &mut Tracker) {
        let summary = self.summary();
        let status = self.status_with(&summary);
        progress.update_job(&summary, status);
    }

    pub fn json(&self) -> Value {
        let attempt = |session: &Session| json!({"id": session.id, "phase": Phase::label_of(session.phase)});
        let mut object = crate::json::session(&self.summary());
        object["shards_done"] = self.shards_done().into();
        object["attempts"] =
            self.attempts.iter().map(|of_one| of_one.iter().map(attempt).collect::<Value>()).collect();
        object
    }
}

#[cfg(test)]
mod tests {
    use qpso_proto::Shard;

    use super::*;

    fn ended(id: &str, index: u32, kind: Option<FailureKind>) -> Session {
        let shard =
            Shard { job_id: "job-1".into(), index, cut: Some(Cut { shards: 2, lanes: 1, universe: None }) };
        let spec = Some(SessionSpec { shard: Some(shard), ..SessionSpec::default() });
        let mut session = Session { id: id.into(), spec, ..Session::default() };
        session.end(kind.map(|kind| Failure::new(kind, "")));
        session
    }

    #[test]
    fn a_job_succeeds_with_its_last_shard_and_no_later_attempt_hides_a_rejection() {
        let mut job = Job::new(&ended("", 0, None).spec.unwrap(), "").unwrap();
        assert!(job.record(&ended("a", 0, None)) && job.record(&ended("b", 0, Some(FailureKind::Declined))));
        assert!(!job.record(&Session { creator: "another".into(), ..ended("c", 1, None) }));
        assert!(!job.record(&ended("d", 2, None)) && !job.summary().has_ended());
        job.record(&ended("e", 1, Some(FailureKind::PeerMissing)));
        job.record(&ended("f", 1, None));
        assert_eq!(job.summary().phase(), Phase::Succeeded);
        job.record(&ended("e", 1, Some(FailureKind::Rejected)));
        assert!(!job.is_done() && job.summary().failure_kind() == Some(FailureKind::Rejected));
    }
}
