//! The engine computes a session's result, between agreement and release. The rest of the daemon reaches
//! it only through this file. `paper` is the one engine: alignment and the paper's four phases.

mod paper;

use std::sync::Arc;
use std::time::Duration;

use qpso_daemon::Metrics;
use qpso_proto::Failure;
use qpso_protocol::{PaddedRelease, Party, Plan};

use crate::open_session::OpenSession;

/// Computes and checks the result of an agreed session, and returns what its recipients are to get.
pub(crate) async fn run(
    session: &Arc<OpenSession>,
    plan: &Arc<Plan>,
    grace: Duration,
    metrics: &Metrics,
) -> Result<PaddedRelease, Failure> {
    paper::run(session, plan, grace, metrics).await
}

/// Whether a participant's whole input has arrived, so that the session may go on without the participant.
pub(crate) fn has_submitted(session: &OpenSession, party: Party) -> bool {
    session.mailbox.has_all(paper::SUBMISSION, party)
}

/// Resolves once [`has_submitted`] is true.
pub(crate) async fn until_submitted(session: &OpenSession, party: Party) {
    session.mailbox.until_all(paper::SUBMISSION, party).await;
}
