//! The open sessions that were offered to this participant, and the decision on each by a rule or by the
//! owner.
//!
//! A session is *followed* from its offer until its end is stored.
//!
//! The *owner* is the person or program that controls this daemon. A *job* is a computation that is split
//! into several sessions, and decided on once.

use std::collections::{HashMap, HashSet};

use qpso_proto::{Offer, Phase, Session};
use tokio::sync::watch;

/// Whether to join a session. `Err` holds the owner's reason for declining.
pub(crate) type Decision = Result<(), String>;

/// What the owner is shown when it is asked to approve a session.
#[derive(Clone, Default)]
pub(crate) struct Question {
    /// Why no rule covers the session.
    pub objection: String,
    /// What the session would expose of the participant's set, in words for the owner.
    pub exposes: Vec<String>,
    /// Whether it is about a shard that has been released before, and so needs an answer of its own.
    pub is_repeat: bool,
    /// The decision on the session's job, if that is known already. The owner is then not troubled.
    pub answer: Option<Decision>,
}

struct Followed {
    status: watch::Receiver<Session>,
    question: Option<Question>,
    /// The decision of a rule or of the owner, once there is one.
    decision: Option<Decision>,
    /// Whether the consent is stored, and so would outlast a restart.
    has_joined: bool,
}

impl Followed {
    fn is_asking(&self) -> bool {
        self.question.is_some() && self.decision.is_none() && !self.status.borrow().has_ended()
    }

    /// Whether this session awaits the owner's decision on `job`. Only a session that was admitted to the job
    /// has a question.
    fn asks_about(&self, job: &str) -> bool {
        self.is_asking() && self.status.borrow().shard().is_some_and(|shard| shard.job_id == job)
    }

    fn offer(&self) -> Offer {
        let session = self.status.borrow().clone();
        let Question { objection, exposes, .. } =
            self.question.clone().filter(|_| !session.has_ended()).unwrap_or_default();
        let awaiting_approval = if self.decision.is_none() { objection } else { String::new() };
        Offer { session: Some(session), awaiting_approval, exposes, ..Offer::default() }
    }

    fn has_been_judged(&self) -> bool {
        self.question.is_some() || self.decision.is_some()
    }
}

#[derive(Default)]
pub(crate) struct Offers(watch::Sender<HashMap<String, Followed>>);

impl Offers {
    pub fn follow(&self, id: &str, status: watch::Receiver<Session>) {
        self.0.send_modify(|all| {
            _ = all.insert(id.into(), Followed { status, question: None, decision: None, has_joined: false })
        });
    }

    /// Stops following a session. Call this once the session's end is stored.
    pub fn forget(&self, id: &str) {
        self.0.send_modify(|all| _ = all.remove(id));
    }

    pub fn get(&self, id: &str) -> Option<Offer> {
        self.0.borrow().get(id).map(Followed::offer)
    }

    /// The ids of the sessions that await the owner's decision.
    pub fn pending(&self) -> HashSet<String> {
        self.0
            .borrow()
            .iter()
            .filter(|(_, followed)| followed.is_asking())
            .map(|(id, _)| id.clone())
            .collect()
    }

    /// Subscribes to later changes, which [`Changes::next`] waits for.
    pub fn changes(&self) -> Changes {
        Changes(self.0.subscribe())
    }

    pub fn note_joined(&self, id: &str) {
        self.change(id, |followed| (followed.decision, followed.has_joined) = (Some(Ok(())), true));
    }

    /// Resolves once the consent to a session is stored, or the session is no longer followed.
    pub async fn until_joined(&self, id: &str) {
        _ = self.0.subscribe().wait_for(|all| all.get(id).is_none_or(|followed| followed.has_joined)).await;
    }

    /// Asks the owner about a session. This clears any decision, since the protocol version that is chosen
    /// may need more consent than a rule gave.
    ///
    /// One answer decides all that is asked about a job. So this returns false, and asks nothing, if a repeat
    /// would be among several questions.
    pub fn ask(&self, id: &str, job: Option<&str>, question: Question) -> bool {
        self.0.send_if_modified(|all| {
            let clashes = |other: &Followed| {
                job.is_some_and(|job| other.asks_about(job))
                    && (question.is_repeat || other.question.as_ref().is_some_and(|other| other.is_repeat))
            };
            let is_alone = !all.values().any(clashes);
            if is_alone && let Some(followed) = all.get_mut(id) {
                (followed.decision, followed.question) = (question.answer.clone(), Some(question));
            }
            is_alone
        })
    }

    pub async fn until_decided(&self, id: &str) -> Decision {
        let mut changes = self.changes();
        loop {
            if let Some(decision) = self.0.borrow().get(id).and_then(|followed| followed.decision.clone()) {
                return decision;
            }
            changes.next().await;
        }
    }

    /// Resolves once the rules have been tried on a session, or never will be.
    pub async fn until_judged(&self, id: &str) {
        let is_past = |followed: &Followed| {
            followed.has_been_judged() || followed.status.borrow().phase() != Phase::Agreement
        };
        _ = self.0.subscribe().wait_for(|all| all.get(id).is_none_or(is_past)).await;
    }

    /// Records a decision, and returns whether it is in effect. The first one is final, and repeating it is
    /// harmless.
    pub fn decide(&self, id: &str, decision: Decision) -> bool {
        let mut stands = false;
        self.change(id, |followed| {
            let is_open = followed.decision.is_some() || !followed.status.borrow().has_ended();
            if followed.has_been_judged() && is_open {
                stands = followed.decision.get_or_insert(decision.clone()).is_ok() == decision.is_ok();
            }
        });
        stands
    }

    /// Whether a decision of this kind is in effect already.
    pub fn has_decided(&self, id: &str, decision: &Decision) -> bool {
        let all = self.0.borrow();
        all.get(id).and_then(|it| it.decision.as_ref()).is_some_and(|made| made.is_ok() == decision.is_ok())
    }

    /// Returns a session of the job that awaits the owner's decision, if any does.
    pub fn asking_about(&self, job: &str) -> Option<Offer> {
        self.0.borrow().values().find(|followed| followed.asks_about(job)).map(Followed::offer)
    }

    pub fn decide_job(&self, job: &str, decision: &Decision) {
        self.0.send_modify(|all| {
            let asking = all.values_mut().filter(|followed| followed.asks_about(job));
            asking.for_each(|followed| followed.decision = Some(decision.clone()));
        });
    }

    fn change(&self, id: &str, change: impl FnOnce(&mut Followed)) {
        self.0.send_modify(|all| _ = all.get_mut(id).map(change));
    }
}

pub(crate) struct Changes(watch::Receiver<HashMap<String, Followed>>);

impl Changes {
    pub async fn next(&mut self) {
        _ = self.0.changed().await;
    }
}

#[cfg(test)]
mod tests {
    use qpso_proto::{SessionSpec, Shard};

    use super::*;

    #[test]
    fn a_repeat_is_never_one_of_several_questions_about_a_job() {
        let shard = Some(Shard { job_id: "job-1".into(), ..Shard::default() });
        let session =
            Session { spec: Some(SessionSpec { shard, ..SessionSpec::default() }), ..Session::default() };
        let second_is_asked = |repeats: [bool; 2]| {
            let offers = Offers::default();
            ["first", "second"].into_iter().zip(repeats).all(|(id, is_repeat)| {
                offers.follow(id, watch::channel(session.clone()).1);
                offers.ask(id, Some("job-1"), Question { is_repeat, ..Question::default() })
            })
        };
        let cases = [[false, false], [false, true], [true, false], [true, true]];
        assert_eq!(cases.map(second_is_asked), [true, false, false, false]);
    }
}
