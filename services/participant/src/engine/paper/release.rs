//! Fetches the *release*, the TA's message that carries a session's result, and checks and decodes it.

use std::sync::Arc;

use qpso_net::attendance::Attended;
use qpso_net::compute_checked;
use qpso_net::mailbox::{Link, LinkError};
use qpso_proto::{Bytes, Failure, FailureKind, Release};
use qpso_protocol::align::Placement;
use qpso_protocol::{Party, Plan, Step};

use crate::Shared;
use crate::store::{Kept, Received};

/// The outer error may be temporary, and the TA keeps the result meanwhile. The inner error is final.
pub(crate) async fn fetch_release(
    session: &Attended,
    shared: &Shared,
    plan: Arc<Plan>,
) -> Result<Result<Received, Failure>, Failure> {
    let ta = Link::new(session.me.ta.clone(), Party::Ta, session, plan.clone());
    let release = match ta.get(Step::default()).await {
        Ok(padded) => Release { padding: Bytes::new(), ..padded },
        Err(LinkError { step_is_over: true, failure }) => return Ok(Err(failure)),
        Err(error) => return Err(error.failure),
    };
    if !plan.is_aligned() {
        // Otherwise a TA could hand a result to a participant that never agreed to trust it.
        if shared.store.record(&session.id).await?.is_none_or(|record| record.universe.is_none()) {
            return Ok(Err(lost()));
        }
        let own_plan = plan.clone();
        let checked = compute_checked(&plan, move || own_plan.check_release(&release).map(|()| release));
        return Ok(checked.await.map(|release| Received { release, elements: Arc::default(), dropped: 0 }));
    }
    Ok(read_aligned(&plan, shared.store.kept(&session.id).await?, release).await)
}

fn lost() -> Failure {
    let message =
        "this participant has lost its record of the session, without which the result cannot be read";
    Failure::new(FailureKind::Internal, message)
}

/// Turns released positions into identifiers, using what was `kept` in alignment: the set, the alignment key
/// and the positions of the set's identifiers.
async fn read_aligned(plan: &Arc<Plan>, kept: Option<Kept>, release: Release) -> Result<Received, Failure> {
    let placement = kept.and_then(|kept| Placement::from_bytes(&kept.placement, plan, kept.identifiers));
    let placement = placement.ok_or_else(lost)?;
    let (withheld, cells, own_plan) = (release.withheld, release.cells.clone(), plan.clone());
    let found = compute_checked(plan, move || placement.read_result(&own_plan, &release)).await?;
    if found.dropped > 0 {
        tracing::warn!(dropped = found.dropped, "a participant sent malformed identifiers");
    }
    Ok(Received {
        release: Release { withheld, count: found.count, cells, ..Release::default() },
        elements: found.elements.into(),
        dropped: found.dropped,
    })
}
