//! Alignment at a participant. Without a universe (a public list of all possible elements), alignment gives
//! each identifier a position, and equal identifiers the same one.
//!
//! The participants agree on a key through the TP. Each then sends the TA its padded list of *slots*, each
//! with room for one identifier's *tag* (its hash under that key). The list travels in *segments* of one
//! message each, and the TA answers each segment with its slots' positions.

use std::sync::{Arc, PoisonError, RwLock};

use futures::{StreamExt, TryStreamExt, stream};
use qpso_elements::Identifiers;
use qpso_fhe::SecretRng;
use qpso_net::mailbox::{Encoded, Link};
use qpso_net::{compute, compute_checked};
use qpso_proto::{Failure, Positions};
use qpso_protocol::align::{Aligning, AwaitingKey, Placement};
use qpso_protocol::{Plan, Step};

use super::links::Links;

/// Returns the placement: the key, and the position of each of this participant's identifiers.
pub(super) async fn run(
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

    // Several segments are under way at once, so that the link's latency does not set the pace.
    let aligning = Arc::new(RwLock::new(aligning));
    let exchanges = stream::iter(0..plan.segments()).map(|segment| exchange(ta, aligning.clone(), segment));
    let read = |positions: Positions| {
        let aligning = aligning.clone();
        compute_checked(plan, move || {
            aligning.write().unwrap_or_else(PoisonError::into_inner).read_positions(&positions)
        })
    };
    exchanges.buffered(plan.segment_window() as usize).try_for_each(read).await?;
    let aligning = Arc::into_inner(aligning).expect("every segment has ended");
    Ok(aligning.into_inner().unwrap_or_else(PoisonError::into_inner).finish())
}

/// Sends the TA one segment's slots, and returns their positions.
async fn exchange(ta: &Link, aligning: Arc<RwLock<Aligning>>, segment: u32) -> Result<Positions, Failure> {
    tracing::debug!(phase = "alignment", segment, "sending slots");
    let slots = compute(move || {
        Ok(Encoded::new(&aligning.read().unwrap_or_else(PoisonError::into_inner).slots(segment)))
    });
    ta.put(Step::first(segment), slots.await?).await?;
    Ok(ta.get(Step::first(segment)).await?)
}
