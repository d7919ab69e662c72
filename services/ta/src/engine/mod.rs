//! The engine computes a session's result, between agreement and release. The rest of the daemon reaches
//! it only through this file. Under `paper` the TA aligns, deals and checks. Under `direct` it only relays.

mod direct;
mod paper;

use std::sync::Arc;
use std::time::Duration;

use qpso_daemon::Metrics;
use qpso_net::Tls;
use qpso_proto::{Engine, Failure, Kind, SessionSpec};
use qpso_protocol::{PaddedRelease, Party, Plan};

use crate::open_session::OpenSession;

/// Fails, with the reason, if this TA must not host a session of the spec's engine.
pub(crate) fn check_setup(tls: &Tls, spec: &SessionSpec) -> Result<(), String> {
    match spec.engine() {
        Engine::Paper => tls.check_neutral_ta(),
        Engine::Direct => Ok(()),
    }
}

/// Runs an agreed session, and returns what its recipients are to get from the TA, if anything.
pub(crate) async fn run(
    session: &Arc<OpenSession>,
    plan: &Arc<Plan>,
    grace: Duration,
    metrics: &Metrics,
) -> Result<Option<PaddedRelease>, Failure> {
    match plan.spec().engine() {
        Engine::Paper => paper::run(session, plan, grace, metrics).await.map(Some),
        Engine::Direct => direct::run(session, plan, grace).await.map(|()| None),
    }
}

/// Whether the session needs nothing more of a participant, and so may go on without it.
pub(crate) fn has_submitted(session: &OpenSession, party: Party) -> bool {
    session.mailbox.has_all(submission(session, party), party)
}

/// Resolves once [`has_submitted`] is true.
pub(crate) async fn until_submitted(session: &OpenSession, party: Party) {
    session.mailbox.until_all(submission(session, party), party).await;
}

/// Says why the session cannot go on without a participant that has not submitted.
pub(crate) fn what_is_missing(session: &OpenSession) -> &'static str {
    match session.offer.spec().engine() {
        Engine::Paper => "its input is not complete",
        Engine::Direct => "the direct engine needs every participant to the end",
    }
}

fn submission(session: &OpenSession, party: Party) -> Kind {
    match session.offer.spec().engine() {
        Engine::Paper => paper::submission(&session.offer, party),
        Engine::Direct => Kind::Done,
    }
}
