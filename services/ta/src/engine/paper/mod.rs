//! The paper's protocol at the TA: alignment (which gives elements their positions when no public list does),
//! then key generation, then the batches (groups of positions that are computed together), then any totals.

mod alignment;
mod batch;
mod totals;
mod waiting;

use std::sync::Arc;
use std::time::Duration;

use futures::{StreamExt, TryFutureExt, TryStreamExt, stream};
use qpso_daemon::Metrics;
use qpso_fhe::SecretRng;
use qpso_net::compute;
use qpso_net::mailbox::{Encoded, Mailbox};
use qpso_proto::{Failure, Kind};
use qpso_protocol::align::Census;
use qpso_protocol::{Authority, Dealer, KeyGen, OfferedPlan, PaddedRelease, Party, Plan, Step, Tally};

use crate::open_session::OpenSession;
use batch::Batches;
use waiting::Waiter;

/// The kind of message whose last shows that a participant has submitted all its input. It sends the TA an
/// opening (the seed of the pad that encrypts a batch) only after it has sent the TP that batch, and any
/// replies for totals after all of those.
pub(super) fn submission(offer: &OfferedPlan, party: Party) -> Kind {
    match (offer.totals(), party) {
        (Some(terms), Party::Participant(index)) if terms.is_contributor(index) => Kind::Reply,
        _ => Kind::Opening,
    }
}

pub(super) async fn run(
    session: &Arc<OpenSession>,
    plan: &Arc<Plan>,
    grace: Duration,
    metrics: &Metrics,
) -> Result<PaddedRelease, Failure> {
    let waiter = Waiter::new(session, grace);
    let census = if plan.is_aligned() { Some(alignment::run(session, plan, &waiter).await?) } else { None };
    let (authority, dealer) = generate_keys(session.mailbox.clone(), plan.clone(), census).await?;

    // The dealer holds the secret key. The last batch takes the last handle on it, so the key is dropped once
    // that batch's one-time material has been dealt.
    let dealers = std::iter::repeat_n(dealer, plan.batches() as usize);
    let batches = Batches { session, plan, waiter, authority: authority.clone(), metrics };
    // Results are taken in order, and a failure must not wait behind a batch that the TP stalls.
    let run =
        |(batch, dealer)| batches.run(batch, dealer).inspect_err(|failure| session.abort(failure.clone()));
    let results = stream::iter((0..).zip(dealers)).map(run);
    let mut results = std::pin::pin!(results.buffered(plan.batch_window() as usize));
    let mut tally = Tally::new(plan);
    while let Some(result) = results.try_next().await? {
        session.batch_done(result.batch);
        tally.add(plan, result);
    }
    Ok(PaddedRelease::new(authority, totals::run(session, plan, &batches.waiter, tally).await?))
}

/// Makes the keys, and posts the public keys and each participant's key share (the paper's phase 1). `census`
/// is alignment's count of each position's holders, in a session without a universe.
async fn generate_keys(
    mailbox: Arc<Mailbox>,
    plan: Arc<Plan>,
    census: Option<Census>,
) -> Result<(Arc<Authority>, Arc<Dealer>), Failure> {
    tracing::debug!(phase = "key-generation", "making keys");
    compute(move || {
        let mut rng = SecretRng::from_os();
        let KeyGen { authority, dealer, public_keys, key_shares } = match census {
            Some(census) => KeyGen::run_aligned(census, &mut rng),
            None => KeyGen::run(plan, &mut rng),
        };
        mailbox.begin();
        mailbox.post(Step::default(), None, Encoded::new(&public_keys));
        for (index, share) in key_shares.iter().enumerate() {
            mailbox.post(Step::default(), Some(Party::Participant(index)), Encoded::new(share));
        }
        Ok((Arc::new(authority), Arc::new(dealer)))
    })
    .await
}
