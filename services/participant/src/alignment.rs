//! Alignment at a participant: the key through the TP, then slots and positions with the TA.

use std::sync::Arc;

use qpso_fhe::SecretRng;
use qpso_net::mailbox::Encoded;
use qpso_net::{compute, compute_checked};
use qpso_proto::Failure;
use qpso_protocol::align::{AwaitingKey, Placement};
use qpso_protocol::{Plan, Step};
use qpso_sets::Identifiers;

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
    let mut aligning =
        compute_checked(plan, move || awaiting.receive(&parts, set, &mut SecretRng::from_os())).await?;

    for run in 0..plan.runs() {
        tracing::debug!(phase = "alignment", run, "sending slots");
        let slots;
        (slots, aligning) = compute(move || Ok((Encoded::new(&aligning.slots(run)), aligning))).await?;
        ta.put(Step::first(run), slots).await?;
        let positions = ta.get(Step::first(run)).await?;
        aligning =
            compute_checked(plan, move || aligning.read_positions(&positions).map(|()| aligning)).await?;
    }
    Ok(aligning.finish())
}
