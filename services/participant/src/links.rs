//! A participant's links to the two mailboxes of a session.

use std::sync::Arc;

use qpso_net::attendance::Attended;
use qpso_net::mailbox::Link;
use qpso_net::{Activity, Dialled};
use qpso_proto::{Failure, FailureKind, Phase, TP};
use qpso_protocol::{Party, Plan};

pub(crate) struct Links {
    pub ta: Link,
    pub tp: Link,
    /// Their transfers count as this, and so does the work between them.
    pub activity: Activity,
}

impl Links {
    pub fn new(session: &Attended, tp: &Dialled, plan: &Arc<Plan>, activity: &Activity) -> Self {
        let link = |channel, host| Link::new(channel, host, session, plan.clone()).within(activity);
        Self {
            ta: link(session.me.ta.clone(), Party::Ta),
            tp: link(tp.channel.clone(), Party::Tp),
            activity: activity.clone(),
        }
    }
}

/// Resolves if the session cannot go on because this participant cannot reach the TP.
pub(crate) async fn until_cut_off(session: &Attended, tp: &Dialled, plan: &Plan) -> Failure {
    // Until the TP has accepted, it may simply not be running yet.
    session.until(|status| status.phase() != Phase::Agreement).await;
    let (name, grace) = (&session.me.name, session.grace());
    let cause = tp.until_unreachable(grace).await;
    let message =
        format!("{name} cannot reach the TP at {} after {} s: {cause}", tp.address, grace.as_secs());
    let status = session.status.borrow().clone();
    if status.submitted.contains(name) && plan.participants() > plan.threshold() + status.excluded.len() {
        tracing::warn!("{message}; the others can go on without it");
        std::future::pending().await
    }
    Failure::new(FailureKind::PeerMissing, message).blaming([TP])
}
