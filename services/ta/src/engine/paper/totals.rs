//! Totals at the TA. After the last batch it takes *turns* with the *contributors*, the participants whose
//! values, groups or rows are used: it posts a query for each, and waits for all their replies.

use std::sync::Arc;

use qpso_fhe::SecretRng;
use qpso_net::mailbox::{Encoded, decode};
use qpso_net::{compute, compute_checked};
use qpso_proto::{Failure, Kind, Phase};
use qpso_protocol::totals::Totaller;
use qpso_protocol::{Party, Plan, Step, Tally};

use super::waiting::Waiter;
use crate::open_session::OpenSession;

/// Returns the tally with its totals, or as it is if the session has none.
pub(super) async fn run(
    session: &OpenSession,
    plan: &Arc<Plan>,
    waiter: &Waiter<'_>,
    tally: Tally,
) -> Result<Tally, Failure> {
    let Some(turns) = plan.turns() else { return Ok(tally) };
    let (contributors, own_plan) = (turns.contributors().collect::<Vec<_>>(), plan.clone());
    let mut totaller = compute(move || Ok(Totaller::new(own_plan, tally, &mut SecretRng::from_os()))).await?;
    for part in 0..turns.count() {
        let step = Step { batch: plan.batches(), part };
        let wait_for = |parties: &[Party]| session.set_stage(step.batch, Phase::Decryption, parties);
        tracing::debug!(phase = "totals", turn = part, "querying");
        wait_for(&[Party::Ta]);
        let (mailbox, receivers) = (session.mailbox.clone(), contributors.clone());
        totaller = compute(move || {
            for index in receivers {
                let query = totaller.query(index, &mut SecretRng::from_os());
                mailbox.post(step, Some(Party::Participant(index)), Encoded::new(&query));
            }
            Ok(totaller)
        })
        .await?;
        let received = waiter.one_from_each_of(contributors.clone(), step, Kind::Reply, wait_for).await?;
        session.mailbox.finish_step(step);
        totaller = compute_checked(plan, move || {
            let replies: Result<Vec<_>, _> =
                received.into_iter().map(|(sender, bytes)| decode(bytes, sender)).collect();
            totaller.take(&replies?, &mut SecretRng::from_os()).map(|()| totaller)
        })
        .await?;
    }
    Ok(totaller.finish())
}
