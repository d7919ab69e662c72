//! The TA's state for a session that has not ended, and every way in which that state changes.
//!
//! Its public part is the *status*, a `Session` message that is streamed to the parties at each change. A
//! *batch* is a group of positions (possible elements) that are computed together. A *rejection* is the
//! failure of one of the protocol's checks against cheating.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::atomic::AtomicBool;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use qpso_daemon::unix_seconds;
use qpso_elements::internal::Shape;
use qpso_net::MinProtocol;
use qpso_net::mailbox::Mailbox;
use qpso_proto::{
    Bytes, Check, CheckOutcome, CheckVerdict, Exclusion, Failure, FailureKind, Phase, Session, SetVersion,
    Wait, WaitReason,
};
use qpso_protocol::{OfferedPlan, Party, Plan};
use tokio::sync::watch;
use tokio::time::Instant;

use crate::agreement::{Acceptance, Agreement};
use crate::work_reports::WorkReports;

pub(crate) struct OpenSession {
    pub offer: OfferedPlan,
    pub mailbox: Arc<Mailbox>,
    pub deadline: Instant,
    pub work_reports: WorkReports,
    status: watch::Sender<Session>,
    /// The acceptances so far. Whoever holds this lock must not wait for `status`.
    agreement: Mutex<Agreement>,
    /// Why the session must end: the first rejection, or else the first failure of any kind.
    abort: watch::Sender<Option<Failure>>,
    /// Whether a restarted TA could offer the session again: nothing is lost but what parties repeat.
    pub is_resumable: AtomicBool,
    /// The parties that have reported, after agreement, that they are leaving.
    leaving: watch::Sender<BTreeSet<Party>>,
    /// The phase of each open batch, and whom it waits for.
    stages: Mutex<BTreeMap<u32, (Phase, Vec<String>)>>,
}

/// Brings `seconds_left` and `waits` up to date, just before a status is sent.
pub(crate) fn refreshed(mut session: Session) -> Session {
    session.waits.retain(|wait| session.waiting_for.contains(&wait.party));
    // Keep one reason for each party. "Not connected" sorts first, and matters more than approval.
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

impl OpenSession {
    pub fn new(
        id: String,
        creator: String,
        offer: OfferedPlan,
        min_protocol: MinProtocol,
        grace: Duration,
    ) -> Self {
        let session = Session {
            id,
            creator,
            spec: Some(offer.spec().clone()),
            created_unix_seconds: unix_seconds(),
            waiting_for: offer.attendees().map(|party| offer.name(party).into()).collect(),
            grace_seconds: Some(grace.as_secs() as u32),
            steps: offer.estimated_steps(),
            checks: offer
                .checks()
                .into_iter()
                .map(|check| CheckVerdict { check: check.into(), ..CheckVerdict::default() })
                .collect(),
            ..Session::default()
        };
        Self {
            mailbox: Mailbox::for_offer(&offer, Party::Ta),
            deadline: Instant::now() + Duration::from_secs(offer.spec().timeout_seconds.into()),
            work_reports: WorkReports::default(),
            status: watch::Sender::new(session),
            agreement: Mutex::new(Agreement::new(min_protocol)),
            abort: watch::Sender::default(),
            is_resumable: true.into(),
            leaving: watch::Sender::default(),
            stages: Mutex::default(),
            offer,
        }
    }

    /// Backdates a session that was created before the TA restarted, so that it keeps its deadline.
    pub fn created_at(self, created_unix_seconds: i64) -> Self {
        self.status.send_modify(|session| session.created_unix_seconds = created_unix_seconds);
        Self { deadline: Instant::now() + Duration::from_secs(self.snapshot().seconds_left.into()), ..self }
    }

    pub fn snapshot(&self) -> Session {
        refreshed(self.status.borrow().clone())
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
        let name = self.offer.name(party);
        self.agreement().add(&self.offer, party, acceptance)?;
        session.waits.retain(|wait| wait.party != name || wait.reason() != WaitReason::Approval);
        if let Some(index) = session.waiting_for.iter().position(|other| other == name) {
            session.accepted.push(session.waiting_for.remove(index));
        }
        Ok(())
    }

    pub fn note_set_version(&self, party: Party, id: Bytes) {
        let participant = self.offer.name(party).to_owned();
        // No status is sent yet: a party that sees a status without its acceptance repeats the acceptance.
        self.status.send_if_modified(|session| {
            if session.phase() == Phase::Agreement {
                session.set_versions.retain(|version| version.participant != participant);
                session.set_versions.push(SetVersion { participant, id });
            }
            false
        });
    }

    pub fn note_shape(&self, party: Party, shape: Shape) {
        self.agreement().note_shape(party, shape);
    }

    /// Ends the agreement phase, and returns the plan to run. Returns `None` if a party has withdrawn
    /// since all had accepted.
    pub fn settle(&self) -> Result<Option<Arc<Plan>>, Failure> {
        let mut outcome = Ok(None);
        self.status.send_if_modified(|session| {
            if !session.waiting_for.is_empty() {
                return false;
            }
            // Even refusing the announced set sizes for their sum reveals something of them. So the sizes are
            // published first, and participants count the session against their rules' `max_sessions`.
            session.sizes = self.agreement().sizes(&self.offer);
            session.shapes = self.agreement().shapes(&self.offer);
            outcome = self.agreement().settle(&self.offer).map(Arc::new).map(|plan| {
                session.protocol = plan.version();
                session.steps = plan.step_count();
                self.mailbox.settle(plan.clone());
                session.set_phase(Phase::KeyGeneration);
                session.waiting_for = vec![qpso_proto::TA.into()];
                Some(plan)
            });
            true
        });
        outcome
    }

    fn agreement(&self) -> MutexGuard<'_, Agreement> {
        self.agreement.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Notes that a party is leaving. During agreement it only loses its acceptance, and may accept again.
    pub fn leave(&self, party: Party) {
        self.status.send_modify(|session| {
            if session.phase() == Phase::Agreement {
                self.withdraw_acceptance(session, party);
            } else {
                self.leaving.send_modify(|leaving| _ = leaving.insert(party));
            }
        });
    }

    /// During agreement, withdraws the acceptance of a party that has disconnected, if that party will
    /// accept again. It may have crashed, and a session that began without it would fail.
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
        if let Some(index) = session.accepted.iter().position(|other| other == self.offer.name(party)) {
            session.waiting_for.push(session.accepted.remove(index));
            self.agreement().remove(party);
        }
    }

    /// Adds a reason to wait for a party to the status if it `holds`, and otherwise removes it.
    pub fn set_wait_reason(&self, party: Party, reason: WaitReason, holds: bool) {
        let wait = Wait { party: self.offer.name(party).into(), reason: reason.into() };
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

    /// Makes the session fail. A rejection outranks every other cause. Otherwise a TP that was caught
    /// guessing the circuit's secret permutation could have the failure taken for a lost peer, which is
    /// retried, and guess again.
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

    pub fn note_submitted(&self, party: Party) {
        self.status.send_modify(|session| session.submitted.push(self.offer.name(party).into()));
    }

    pub fn is_excluded(&self, party: Party) -> bool {
        self.status.borrow().is_excluded(self.offer.name(party))
    }

    /// Goes on without a participant, which then neither verifies nor decrypts.
    pub fn exclude(&self, party: Party, cheated: bool) {
        let participant = self.offer.name(party);
        self.status.send_modify(|session| {
            match session.excluded.iter_mut().find(|exclusion| exclusion.participant == participant) {
                Some(exclusion) => exclusion.cheated |= cheated,
                None => session.excluded.push(Exclusion { participant: participant.into(), cheated }),
            }
        });
    }

    /// The participants that still verify and decrypt.
    pub fn verifiers(&self) -> Vec<Party> {
        (0..self.offer.participants())
            .map(Party::Participant)
            .filter(|&party| !self.is_excluded(party))
            .collect()
    }

    /// Records a batch's phase and whom it waits for. The status shows those of the oldest open batch.
    pub fn set_stage(&self, batch: u32, phase: Phase, waiting_for: &[Party]) {
        let names = waiting_for.iter().map(|&party| self.offer.name(party).into()).collect();
        self.update_stages(|stages| _ = stages.insert(batch, (phase, names)));
    }

    pub fn step_done(&self) {
        self.status.send_modify(|session| session.steps_done += 1);
    }

    pub fn set_steps_done(&self, steps: u64) {
        self.status.send_if_modified(|session| std::mem::replace(&mut session.steps_done, steps) != steps);
    }

    /// Marks a batch and all before it as finished, and drops their messages.
    pub fn batch_done(&self, batch: u32) {
        self.mailbox.finish_batches(batch + 1);
        self.status.send_modify(|session| session.batches_done = batch + 1);
        self.update_stages(|stages| _ = stages.remove(&batch));
    }

    fn update_stages(&self, change: impl FnOnce(&mut BTreeMap<u32, (Phase, Vec<String>)>)) {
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

    /// Publishes the session's final record, and closes its mailbox.
    pub fn end(&self, record: Session) {
        self.status.send_replace(record);
        self.mailbox.close();
    }
}

/// Whether a party can be waiting for its owner's approval: before it accepts, or once the version is
/// chosen and before any input is evaluated.
fn may_be_asking(session: &Session, party: &str) -> bool {
    match session.phase() {
        Phase::Agreement => !session.accepted.iter().any(|name| name == party),
        Phase::KeyGeneration | Phase::Encryption => session.steps_done == 0,
        _ => false,
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::open_session;

    #[tokio::test]
    async fn the_first_rejection_outranks_every_other_cause() {
        let session = open_session(2);
        use FailureKind::*;
        for (kind, message, cause) in [
            (PeerMissing, "gone", "gone"),
            (Cancelled, "cancelled", "gone"),
            (Rejected, "caught", "caught"),
            (Rejected, "caught again", "caught"),
            (Deadline, "late", "caught"),
        ] {
            session.abort(Failure::new(kind, message));
            assert_eq!(session.until_aborted().await.message, cause);
            assert_eq!(session.rejection().is_some(), cause == "caught");
        }
    }
}
