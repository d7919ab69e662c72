//! The engine does a participant's share of computing a session's result, once the session is agreed. The
//! rest of the daemon reaches it only through this file. `paper` is alignment and the paper's four phases,
//! and `direct` an intersection among the participants alone.

mod direct;
mod input;
mod paper;

use std::sync::Arc;

pub(crate) use input::{Input, Set};
use qpso_net::attendance::Attended;
use qpso_proto::{Engine, Failure};
use qpso_protocol::{OfferedPlan, Plan};

use crate::Shared;
use crate::store::Received;

/// Fails, with the reason to decline, if this daemon is not set up for the session's engine.
pub(crate) fn check_setup(shared: &Shared, offer: &OfferedPlan) -> Result<(), String> {
    match offer.spec().engine() {
        Engine::Paper => shared.tls.check_neutral_ta().and(paper::tp(shared).map(drop)),
        Engine::Direct => direct::tunnels(shared, offer).map(drop),
    }
}

/// Takes part as the participant at `index`, and returns once it has sent all its messages.
pub(crate) async fn run(
    session: &Attended,
    shared: &Shared,
    plan: Arc<Plan>,
    index: usize,
    input: Input,
) -> Result<(), Failure> {
    match (plan.spec().engine(), input) {
        (Engine::Paper, input) => paper::run(session, shared, plan, index, input).await,
        (Engine::Direct, Input { set: Set::Bare(set), .. }) => {
            direct::run(session, shared, plan, index, set).await
        }
        (Engine::Direct, _) => unreachable!("a direct spec has no universe"),
    }
}

/// Resolves if, after agreement, a daemon that the engine needs besides the TA stays out of reach.
pub(crate) async fn until_cut_off(session: &Attended, shared: &Shared, offer: &OfferedPlan) -> Failure {
    match shared.tp.as_ref().filter(|_| offer.spec().has_tp()) {
        Some(tp) => paper::until_tp_unreachable(session, tp, offer).await,
        None => std::future::pending().await,
    }
}

/// Obtains a recipient's result of a session that has succeeded, possibly before a restart. The outer
/// error may be temporary, and the result is then offered again. The inner error is final.
pub(crate) async fn fetch_result(
    session: &Attended,
    shared: &Shared,
) -> Result<Result<Received, Failure>, Failure> {
    let plan = session.settled(&*session.offer()?)?;
    match plan.spec().engine() {
        Engine::Paper => paper::fetch_release(session, shared, plan).await,
        Engine::Direct => Ok(direct::stored_result(&plan, shared.store.kept(&session.id).await?).await),
    }
}
