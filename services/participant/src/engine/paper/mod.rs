//! The paper's protocol at a participant: alignment (which gives elements their positions when no public list
//! does), then encryption, verification and decryption, then any totals, and for a recipient the reading of
//! the result that the TA releases.

mod alignment;
mod links;
mod release;
mod steps;
mod totals;

use std::sync::Arc;

pub(super) use links::until_tp_unreachable;
use qpso_net::Dialled;
use qpso_net::attendance::Attended;
use qpso_proto::Failure;
use qpso_protocol::Plan;
pub(super) use release::fetch_release;

use super::input::{Input, Set};
use crate::Shared;
use links::Links;

/// Returns the channel to the TP, or the reason to decline.
pub(super) fn tp(shared: &Shared) -> Result<&Dialled, String> {
    shared
        .tp
        .as_ref()
        .ok_or_else(|| "it is configured without a tp, and so runs only the direct engine".into())
}

pub(super) async fn run(
    session: &Attended,
    shared: &Shared,
    plan: Arc<Plan>,
    index: usize,
    Input { set, contribution }: Input,
) -> Result<(), Failure> {
    let tp = tp(shared).map_err(|reason| session.declined(reason))?;
    let links = Links::new(session, tp, &plan, &shared.activity);
    let (set, placement) = match set {
        Set::OverUniverse(set) => (set, None),
        Set::Bare(identifiers) => {
            let placement = alignment::run(&links, &plan, index, identifiers).await?;
            // A recipient needs its placement (the alignment key and its identifiers' positions) to read the
            // result. It is stored before any input is sent, since from then on the session can succeed while
            // this daemon is down.
            if plan.spec().recipients.contains(&shared.name) {
                let keep = || shared.store.keep_placement(&session.id, placement.to_bytes());
                shared.store.within(session.grace(), keep).await?;
            }
            (placement.input(&plan), Some(placement))
        }
    };
    let contributor = totals::prepare(&plan, index, contribution, &set, placement).await?;
    steps::run(session, &links, plan.clone(), index, set).await?;
    totals::run(session, &links, &plan, contributor).await
}
