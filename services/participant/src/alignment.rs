//! Alignment at a participant: the key through the TP, then slots and positions with the TA.

use std::sync::{Arc, PoisonError, RwLock};

use futures::{StreamExt, TryStreamExt, stream};
use qpso_elements::Identifiers;
use qpso_fhe::SecretRng;
use qpso_net::mailbox::{Encoded, Link};
use qpso_net::{compute, compute_checked};
use qpso_proto::{Failure, Positions};
use qpso_protocol::align::{Aligning, AwaitingKey, Placement};
use qpso_protocol::{Plan, Step};

use crate::links::Links;

pub(crate) async fn run(
    Links { ta, tp, .. }: &Links,
    plan: &Arc<Plan>,
    index: usize,
    set: Arc<Identifiers>,
) -> Result<Placement, Failure> {
    let (awaiting, part) = AwaitingKey::new(plan.clone(), index, &mut SecretRng::from_os());
    tp.put(Step::default(), Encoded::new(&part)).await?;
    let parts = tp.get(Step::default()).await?;
    let aligning =
        compute_checked(plan, move || awaiting.receive(&parts, set, &mut SecretRng::from_os())).await?;

    // Several runs are under way at once, so that the link's latency does not set the pace.
    let aligning = Arc::new(RwLock::new(aligning));
    let exchanges = stream::iter(0..plan.runs()).map(|run| exchange(ta, aligning.clone(), run));
    let read = |positions: Positions| {
        let aligning = aligning.clone();
        compute_checked(plan, move || {
            aligning.write().unwrap_or_else(PoisonError::into_inner).read_positions(&positions)
        })
    };
    exchanges.buffered(plan.run_window() as usize).try_for_each(read).await?;
    let aligning = Arc::into_inner(aligning).expect("every run has ended");
    Ok(aligning.into_inner().unwrap_or_else(PoisonError::into_inner).finish())
}

async fn exchange(ta: &Link, aligning: Arc<RwLock<Aligning>>, run: u32) -> Result<Positions, Failure> {
    tracing::debug!(phase = "alignment", run, "sending slots");
    let slots = compute(move || {
        Ok(Encoded::new(&aligning.read().unwrap_or_else(PoisonError::into_inner).slots(run)))
    });
    ta.put(Step::first(run), slots.await?).await?;
    Ok(ta.get(Step::first(run)).await?)
}
