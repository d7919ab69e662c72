//! The sessions that this participant now follows, and its owner's word on them.

use std::collections::HashMap;

use qpso_proto::{Offer, Session};
use tokio::sync::watch;

/// `Err` holds the owner's reason.
pub(crate) type Decision = Result<(), String>;

struct Followed {
    status: watch::Receiver<Session>,
    /// Why the owner is being asked.
    question: Option<String>,
    decision: Option<Decision>,
}

#[derive(Default)]
pub(crate) struct Offers(watch::Sender<HashMap<String, Followed>>);

impl Offers {
    pub fn follow(&self, id: &str, status: watch::Receiver<Session>) {
        self.0.send_modify(|all| {
            _ = all.insert(id.into(), Followed { status, question: None, decision: None })
        });
    }

    /// Call once the session's end is stored.
    pub fn forget(&self, id: &str) {
        self.0.send_modify(|all| _ = all.remove(id));
    }

    pub fn get(&self, id: &str) -> Option<Offer> {
        self.0.borrow().get(id).map(|followed| {
            let session = followed.status.borrow().clone();
            let question =
                followed.question.clone().filter(|_| followed.decision.is_none() && !session.has_ended());
            Offer { session: Some(session), awaiting_approval: question.unwrap_or_default() }
        })
    }

    /// Marks changes from now on, for [`Changes::next`].
    pub fn changes(&self) -> Changes {
        Changes(self.0.subscribe())
    }

    pub async fn ask_owner(&self, id: &str, question: String) -> Decision {
        self.0.send_modify(|all| {
            all.get_mut(id).into_iter().for_each(|followed| followed.question = Some(question.clone()))
        });
        let mut changes = self.changes();
        loop {
            if let Some(decision) = self.0.borrow().get(id).and_then(|followed| followed.decision.clone()) {
                return decision;
            }
            changes.next().await;
        }
    }

    /// Whether the decision stands. The first one is final, and repeating it is harmless.
    pub fn decide(&self, id: &str, decision: Decision) -> bool {
        let mut stands = false;
        self.0.send_modify(|all| {
            if let Some(followed) = all.get_mut(id).filter(|followed| followed.question.is_some()) {
                stands = followed.decision.get_or_insert(decision.clone()).is_ok() == decision.is_ok();
            }
        });
        stands
    }
}

pub(crate) struct Changes(watch::Receiver<HashMap<String, Followed>>);

impl Changes {
    pub async fn next(&mut self) {
        _ = self.0.changed().await;
    }
}
