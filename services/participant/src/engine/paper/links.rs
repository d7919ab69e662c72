//! A participant's links to a session's two mailboxes, at the TA and at the TP.

use std::sync::Arc;

use qpso_net::attendance::Attended;
use qpso_net::mailbox::Link;
use qpso_net::{Activity, Dialled};
use qpso_proto::{Failure, FailureKind, Phase, TP};
use qpso_protocol::{OfferedPlan, Party, Plan};

pub(super) struct Links {
    pub ta: Link,
    pub tp: Link,
    /// Tracks both links' transfers and the computing between them, for the reports of work to the TA.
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
pub(crate) async fn until_tp_unreachable(session: &Attended, tp: &Dialled, offer: &OfferedPlan) -> Failure {
    // Until the TP has accepted, it may simply not be running yet.
    session.until(|status| status.phase() != Phase::Agreement).await;
    let (name, grace) = (&session.me.name, session.grace());
    // The rest of the grace period is for the report to travel.
    let mut cause = tp.until_unreachable(grace.mul_f32(0.9)).await;
    if session.status.borrow().submitted.contains(name) && offer.participants() > offer.threshold() {
        tracing::warn!(cause, "cannot reach the TP; the others may go on without this participant");
        // If the others do go on, this participant's work ends first. But they may be cut off as well.
        cause = tp.until_unreachable(3 * grace).await;
    }
    let message = format!("{name} cannot reach the TP at {}: {cause}", tp.address);
    Failure::new(FailureKind::PeerMissing, message).blaming([TP])
}
