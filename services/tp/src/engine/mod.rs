//! The engine does the TP's share of computing a session's result, once the session is agreed. The rest of
//! the daemon reaches it only through this file. `paper` is the one engine: alignment and the paper's
//! four phases.

mod paper;

use std::sync::Arc;

use qpso_net::attendance::Attended;
use qpso_net::mailbox::Mailbox;
use qpso_proto::Failure;
use qpso_protocol::Plan;

/// Returns once the TP has sent or posted all its messages.
pub(crate) async fn run(session: &Attended, mailbox: Arc<Mailbox>, plan: Arc<Plan>) -> Result<(), Failure> {
    paper::run(session, mailbox, plan).await
}
