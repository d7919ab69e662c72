//! The state of a session that has not ended, and every way in which it changes.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::atomic::AtomicBool;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use qpso_daemon::unix_seconds;
use qpso_net::MinProtocol;
use qpso_net::mailbox::Mailbox;
use qpso_proto::{
    Bytes, Check, CheckOutcome, CheckVerdict, Exclusion, Failure, FailureKind, Phase, Session, SetVersion,
    Wait, WaitReason,
};
use qpso_protocol::{Party, Plan};
use tokio::sync::watch;
use tokio::time::Instant;

use crate::agreement::{Acceptance, Agreement};
use crate::diligence::Diligence;

pub(crate) struct Live {
    /// As it was offered. The mailbox has the settled one.
    pub plan: Arc<Plan>,
    pub mailbox: Arc<Mailbox>,
    pub deadline: Instant,
    pub diligence: Diligence,
    status: watch::Sender<Session>,
    /// Locked only within a change of `status`.
    agreement: Mutex<Agreement>,
    /// The first rejection, or else the first failure of any kind.
    abort: watch::Sender<Option<Failure>>,
    /// Whether a restarted TA could offer the session again: nothing is lost but what parties repeat.
    pub is_resumable: AtomicBool,
    /// Who has said that it is leaving.
    leaving: watch::Sender<BTreeSet<Party>>,
    /// The phase of each open batch, and whom it waits for.
    stages: Mutex<BTreeMap<u32, (Phase, Vec<String>)>>,
}

/// Brings `seconds_left` and `waits` up to date, as a session is sent.
pub(crate) fn stamped(mut session: Session) -> Session {
    session.waits.retain(|wait| session.waiting_for.contains(&wait.party));
    // One that is not connected cannot be approved either.
    session.waits.sort_by_key(|wait| (wait.party.clone(), wait.reason));
    session.waits.dedup_by_key(|wait| wait.party.clone());
    if let Some(spec) = session.spec.as_ref().filter(|_| !session.has_ended()) {
        let timeout = i64::from(spec.timeout_seconds);
        session.seconds_left =
            (session.created_unix_seconds + timeout - unix_seconds()).clamp(0, timeout) as u32;
    }
    session
}

/// Ends a session's record, and settles the verdict of each check.
pub(crate) fn conclude(session: &mut Session, failure: Option<Failure>) {
    let names_a_check = |failure: &&Failure| failure.kind() == FailureKind::Rejected || failure.check != 0;
    let rejected = failure.as_ref().filter(names_a_check).map(Failure::check);
    let wrong_share = session.excluded.iter().any(|exclusion| exclusion.cheated).then_some(Check::Shares);
    if failure.is_none() {
        session.checks.iter_mut().for_each(|verdict| verdict.set_outcome(CheckOutcome::Passed));
    }
    for check in rejected.into_iter().chain(wrong_share) {
        session.checks.retain(|verdict| verdict.check() != check);
        session.checks.push(CheckVerdict { check: check.into(), outcome: CheckOutcome::Failed.into() });
    }
    session.checks.sort_by_key(|verdict| verdict.check);
    session.end(failure);
}

impl Live {
    pub fn new(id: String, creator: String, plan: Plan, min_protocol: MinProtocol, grace: Duration) -> Self {
        let plan = Arc::new(plan);
        let session = Session {
            id,
            creator,
            spec: Some(plan.spec().clone()),
            created_unix_seconds: unix_seconds(),
            waiting_for: attendees(&plan).map(|party| plan.name(party).into()).collect(),
            grace_seconds: Some(grace.as_secs() as u32),
            steps: steps(&plan),
            checks: plan
                .checks()
                .into_iter()
                .map(|check| CheckVerdict { check: check.into(), ..CheckVerdict::default() })
                .collect(),
            ..Session::default()
        };
        Self {
            mailbox: Mailbox::new(plan.clone(), Party::Ta),
            deadline: Instant::now() + Duration::from_secs(plan.spec().timeout_seconds.into()),
            diligence: Diligence::default(),
            status: watch::Sender::new(session),
            agreement: Mutex::new(Agreement::new(min_protocol)),
            abort: watch::Sender::default(),
            is_resumable: true.into(),
            leaving: watch::Sender::default(),
            stages: Mutex::default(),
            plan,
        }
    }

    /// The session as one that was created earlier, before the TA restarted.
    pub fn created_at(self, created_unix_seconds: i64) -> Self {
        self.status.send_modify(|session| session.created_unix_seconds = created_unix_seconds);
        Self { deadline: Instant::now() + Duration::from_secs(self.snapshot().seconds_left.into()), ..self }
    }

    pub fn snapshot(&self) -> Session {
        stamped(self.status.borrow().clone())
    }

    pub fn subscribe(&self) -> watch::Receiver<Session> {
        self.status.subscribe()
    }

    pub async fn until(&self, condition: impl FnMut(&Session) -> bool) {
        _ = self.subscribe().wait_for(condition).await;
    }

    pub fn accept(&self, party: Party, acceptance: Acceptance) {
        self.status.send_if_modified(|session| {
            let is_open = session.phase() == Phase::Agreement;
            if is_open && let Err(failure) = self.note_acceptance(session, party, acceptance) {
                self.abort(failure);
            }
            is_open
        });
    }

    fn note_acceptance(
        &self,
        session: &mut Session,
        party: Party,
        acceptance: Acceptance,
    ) -> Result<(), Failure> {
        let name = self.plan.name(party);
        self.agreement().add(&self.plan, party, acceptance)?;
        session.waits.retain(|wait| wait.party != name || wait.reason() != WaitReason::Approval);
        if let Some(index) = session.waiting_for.iter().position(|other| other == name) {
            session.accepted.push(session.waiting_for.remove(index));
        }
        Ok(())
    }

    pub fn note_set_version(&self, party: Party, id: Bytes) {
        let participant = self.plan.name(party).to_owned();
        // Nobody is told yet: a party takes news that lacks its acceptance as a call to repeat it.
        self.status.send_if_modified(|session| {
            if session.phase() == Phase::Agreement {
                session.set_versions.retain(|version| version.participant != participant);
                session.set_versions.push(SetVersion { participant, id });
            }
            false
        });
    }

    /// Ends the agreement phase. False if a party has left since all had accepted.
    pub fn settle(&self) -> Result<bool, Failure> {
        let mut outcome = Ok(false);
        self.status.send_if_modified(|session| {
            if !session.waiting_for.is_empty() {
                return false;
            }
            // Even a refusal of their sum tells of the sizes, so participants must see that it counts.
            session.sizes = self.agreement().sizes(&self.plan);
            outcome = self.agreement().settle(&self.plan).map(|plan| {
                session.protocol = plan.version();
                session.steps = steps(&plan);
                self.mailbox.settle(Arc::new(plan));
                session.set_phase(Phase::KeyGeneration);
                session.waiting_for = vec![qpso_proto::TA.into()];
                true
            });
            true
        });
        outcome
    }

    fn agreement(&self) -> MutexGuard<'_, Agreement> {
        self.agreement.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Before any key is made, a party that leaves may come back and accept again.
    pub fn leave(&self, party: Party) {
        self.status.send_modify(|session| {
            if session.phase() == Phase::Agreement {
                self.withdraw_acceptance(session, party);
            } else {
                self.leaving.send_modify(|leaving| _ = leaving.insert(party));
            }
        });
    }

    /// A party without a link may have crashed, and a session that began without it would fail.
    pub fn note_lost_link(&self, party: Party) {
        self.status.send_if_modified(|session| {
            let accepts_again = session.phase() == Phase::Agreement && self.agreement().is_repeatable(party);
            if accepts_again {
                self.withdraw_acceptance(session, party);
            }
            accepts_again
        });
    }

    fn withdraw_acceptance(&self, session: &mut Session, party: Party) {
        if let Some(index) = session.accepted.iter().position(|other| other == self.plan.name(party)) {
            session.waiting_for.push(session.accepted.remove(index));
            self.agreement().remove(party);
        }
    }

    /// Notes that a reason to wait for a party holds, or no longer does.
    pub fn explain(&self, party: Party, reason: WaitReason, holds: bool) {
        let wait = Wait { party: self.plan.name(party).into(), reason: reason.into() };
        self.status.send_if_modified(|session| {
            let is_late = reason == WaitReason::Approval && !may_be_asking(session, &wait.party);
            let is_news = session.waits.contains(&wait) != holds && !is_late && !session.has_ended();
            match (is_news, holds) {
                (true, true) => session.waits.push(wait),
                (true, false) => session.waits.retain(|other| *other != wait),
                (false, _) => {}
            }
            is_news
        });
    }

    pub async fn until_leaving(&self, party: Party) {
        _ = self.leaving.subscribe().wait_for(|leaving| leaving.contains(&party)).await;
    }

    /// A rejection outranks every other cause. Otherwise a cheater could have its failed guess taken
    /// for a lost peer, and guess again in the shard's next attempt.
    pub fn abort(&self, failure: Failure) {
        let is_rejection = |failure: &Failure| failure.kind() == FailureKind::Rejected;
        self.abort.send_modify(|cause| {
            if cause.as_ref().is_none_or(|cause| is_rejection(&failure) && !is_rejection(cause)) {
                *cause = Some(failure);
            }
        });
    }

    pub fn rejection(&self) -> Option<Failure> {
        self.abort.borrow().clone().filter(|failure| failure.kind() == FailureKind::Rejected)
    }

    pub async fn until_aborted(&self) -> Failure {
        self.abort
            .subscribe()
            .wait_for(Option::is_some)
            .await
            .ok()
            .and_then(|failure| failure.clone())
            .unwrap_or_default()
    }

    pub fn submitted(&self, party: Party) {
        self.status.send_modify(|session| session.submitted.push(self.plan.name(party).into()));
    }

    pub fn is_excluded(&self, party: Party) -> bool {
        self.status.borrow().is_excluded(self.plan.name(party))
    }

    pub fn exclude(&self, party: Party, cheated: bool) {
        let participant = self.plan.name(party);
        self.status.send_modify(|session| {
            match session.excluded.iter_mut().find(|exclusion| exclusion.participant == participant) {
                Some(exclusion) => exclusion.cheated |= cheated,
                None => session.excluded.push(Exclusion { participant: participant.into(), cheated }),
            }
        });
    }

    /// The participants that still verify and decrypt.
    pub fn verifiers(&self) -> Vec<Party> {
        (0..self.plan.participants())
            .map(Party::Participant)
            .filter(|&party| !self.is_excluded(party))
            .collect()
    }

    pub fn stage(&self, batch: u32, phase: Phase, waiting_for: &[Party]) {
        let names = waiting_for.iter().map(|&party| self.plan.name(party).into()).collect();
        self.restage(|stages| _ = stages.insert(batch, (phase, names)));
    }

    pub fn step_done(&self) {
        self.status.send_modify(|session| session.steps_done += 1);
    }

    /// Batches finish in order.
    pub fn batch_done(&self, batch: u32) {
        self.mailbox.finish_batches(batch + 1);
        self.status.send_modify(|session| session.batches_done = batch + 1);
        self.restage(|stages| _ = stages.remove(&batch));
    }

    fn restage(&self, change: impl FnOnce(&mut BTreeMap<u32, (Phase, Vec<String>)>)) {
        let mut stages = self.stages.lock().unwrap_or_else(PoisonError::into_inner);
        change(&mut stages);
        if let Some((phase, waiting_for)) = stages.values().next() {
            self.status.send_if_modified(|session| {
                let changed = (session.phase(), &session.waiting_for) != (*phase, waiting_for);
                session.set_phase(*phase);
                session.waiting_for.clone_from(waiting_for);
                if *phase > Phase::Encryption {
                    session.waits.retain(|wait| wait.reason() != WaitReason::Approval);
                }
                changed
            });
        }
    }

    /// Publishes the record that has been stored.
    pub fn end(&self, record: Session) {
        self.status.send_replace(record);
        self.mailbox.close();
    }
}

/// Before it accepts, or once the version is chosen and before any input is evaluated.
fn may_be_asking(session: &Session, party: &str) -> bool {
    match session.phase() {
        Phase::Agreement => !session.accepted.iter().any(|name| name == party),
        Phase::KeyGeneration | Phase::Encryption => session.steps_done == 0,
        _ => false,
    }
}

fn steps(plan: &Plan) -> u64 {
    u64::from(plan.batches()) * u64::from(plan.parts())
}

/// The TP and the participants.
pub(crate) fn attendees(plan: &Plan) -> impl Iterator<Item = Party> + use<> {
    [Party::Tp].into_iter().chain((0..plan.participants()).map(Party::Participant))
}

#[cfg(test)]
mod tests {
    use qpso_proto::{Member, SessionSpec};

    use super::*;

    #[tokio::test]
    async fn the_first_rejection_outranks_every_other_cause() {
        let participants = ["a", "b"].map(|name| Member { name: name.into(), set: String::new() }).into();
        let plan = Plan::new("id", SessionSpec { participants, ..SessionSpec::default() }).unwrap();
        let live = Live::new("id".into(), "creator".into(), plan, MinProtocol::default(), Duration::ZERO);
        use FailureKind::*;
        for (kind, message, cause) in [
            (PeerMissing, "gone", "gone"),
            (Cancelled, "cancelled", "gone"),
            (Rejected, "caught", "caught"),
            (Rejected, "caught again", "caught"),
            (Deadline, "late", "caught"),
        ] {
            live.abort(Failure::new(kind, message));
            assert_eq!(live.until_aborted().await.message, cause);
            assert_eq!(live.rejection().is_some(), cause == "caught");
        }
    }
}
