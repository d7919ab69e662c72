//! The engine does a participant's share of computing a session's result, once the session is agreed. The
//! rest of the daemon reaches it only through this file. `paper` is the one engine: alignment and the
//! paper's four phases.

mod input;
mod paper;

use std::sync::Arc;

pub(crate) use input::Input;
use qpso_net::attendance::Attended;
use qpso_proto::Failure;
use qpso_protocol::{OfferedPlan, Plan};

use crate::Shared;
use crate::store::Received;

/// Takes part as the participant at `index`, and returns once it has sent all its messages.
pub(crate) async fn run(
    session: &Attended,
    shared: &Shared,
    plan: Arc<Plan>,
    index: usize,
    input: Input,
) -> Result<(), Failure> {
    paper::run(session, shared, plan, index, input).await
}

/// Resolves if, after agreement, a daemon that the engine needs besides the TA stays out of reach.
pub(crate) async fn until_cut_off(session: &Attended, shared: &Shared, offer: &OfferedPlan) -> Failure {
    paper::until_tp_unreachable(session, &shared.tp, offer).await
}

/// Obtains a recipient's result of a session that has succeeded, possibly before a restart. The outer
/// error may be temporary, and the result is then offered again. The inner error is final.
pub(crate) async fn fetch_result(
    session: &Attended,
    shared: &Shared,
) -> Result<Result<Received, Failure>, Failure> {
    let plan = session.settled(&*session.offer()?)?;
    paper::fetch_release(session, shared, plan).await
}
