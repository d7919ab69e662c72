//! Totals at a *contributor*, a participant whose values, groups or rows are used. After the last batch it
//! replies to one query of the TA's in each *turn*.

use std::sync::Arc;

use qpso_elements::Bitmap;
use qpso_fhe::SecretRng;
use qpso_net::attendance::Attended;
use qpso_net::mailbox::Encoded;
use qpso_net::{compute, compute_checked};
use qpso_proto::Failure;
use qpso_protocol::align::Placement;
use qpso_protocol::totals::{Contribution, Contributor};
use qpso_protocol::{Plan, Step};

use super::links::Links;

/// Puts a contribution's entries at their positions: those of alignment, or else those of the set itself.
pub(super) async fn prepare(
    plan: &Arc<Plan>,
    index: usize,
    contribution: Option<Contribution>,
    set: &Bitmap,
    placement: Option<Placement>,
) -> Result<Option<Contributor>, Failure> {
    let Some(own) = contribution else { return Ok(None) };
    let (plan, set, mut rng) = (plan.clone(), set.clone(), SecretRng::from_os());
    compute(move || {
        Ok(Some(match placement {
            Some(placement) => Contributor::new(plan, index, own, placement.positions(), &mut rng),
            None => Contributor::new(plan, index, own, set.members(), &mut rng),
        }))
    })
    .await
}

pub(super) async fn run(
    session: &Attended,
    Links { ta, activity, .. }: &Links,
    plan: &Arc<Plan>,
    contributor: Option<Contributor>,
) -> Result<(), Failure> {
    let Some((mut contributor, turns)) = contributor.zip(plan.turns()) else { return Ok(()) };
    session.until_open(plan.batches(), 1).await;
    for part in 0..turns.count() {
        let step = Step { batch: plan.batches(), part };
        tracing::debug!(phase = "totals", turn = part, "awaiting the query");
        let query = ta.get(step).await?;
        let replying = compute_checked(plan, move || {
            let reply = contributor.reply(&query, &mut SecretRng::from_os())?;
            Ok((contributor, Encoded::new(&reply)))
        });
        let reply;
        (contributor, reply) = activity.during(replying).await?;
        ta.put(step, reply).await?;
    }
    Ok(())
}
