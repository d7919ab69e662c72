//! The course of one session at the TA.

use std::sync::Arc;

use futures::{StreamExt, TryFutureExt, TryStreamExt, future, stream};
use qpso_fhe::SecretRng;
use qpso_net::compute;
use qpso_net::mailbox::Encoded;
use qpso_proto::{Failure, FailureKind, Kind, Label, WaitReason};
use qpso_protocol::{KeyGen, PaddedRelease, Party, Step, Tally};
use tokio::sync::OwnedSemaphorePermit;

use crate::alignment;
use crate::batch::{Batches, STALL};
use crate::commons::Commons;
use crate::live::{Live, attendees};

/// What a session that has passed every check leaves to be stored.
pub(crate) struct Success {
    pub release: Arc<PaddedRelease>,
    /// The release holds what alignment has gathered.
    _memory: OwnedSemaphorePermit,
}

/// Every way in which a session ends.
pub(crate) async fn run(commons: &Commons, live: &Arc<Live>) -> Result<Success, Failure> {
    let absences = future::join_all(attendees(&live.plan).map(|party| note_absences(commons, live, party)));
    let agreed = async {
        agree(commons, live).await?;
        let watches =
            future::try_join_all(attendees(&live.plan).map(|party| watch_over(commons, live, party)));
        tokio::select! {
            outcome = compute_result(commons, live) => outcome,
            Err(failure) = watches => Err(failure),
        }
    };
    let outcome = tokio::select! {
        biased;
        failure = live.mailbox.until_two_keys() => Err(failure),
        failure = live.until_aborted() => Err(failure),
        _ = absences => unreachable!("absences are noted without end"),
        () = tokio::time::sleep_until(live.deadline) => Err(deadline_passed(live)),
        outcome = agreed => outcome,
    };
    live.rejection().map_or(outcome, Err)
}

async fn agree(commons: &Commons, live: &Live) -> Result<(), Failure> {
    loop {
        live.until(|session| session.waiting_for.is_empty()).await;
        commons.forbid_resuming(live).await?;
        if live.settle()? {
            return Ok(());
        }
    }
}

async fn note_absences(commons: &Commons, live: &Live, party: Party) {
    for is_present in [false, true].into_iter().cycle() {
        commons.presence.until_open(live.plan.name(party), is_present).await;
        live.explain(party, WaitReason::NotConnected, !is_present);
        if !is_present {
            live.note_lost_link(party);
        }
    }
}

fn deadline_passed(live: &Live) -> Failure {
    let session = live.snapshot();
    let message = format!(
        "the deadline passed in the {} phase, while waiting for {}",
        session.phase().label(),
        session.awaited().join(", ")
    );
    Failure::new(FailureKind::Deadline, message).blaming(session.waiting_for)
}

/// The session can do without a party that goes, if that is a participant whose input is in.
async fn watch_over(commons: &Commons, live: &Live, party: Party) -> Result<(), Failure> {
    let name = live.plan.name(party);
    let note_submission = async {
        live.mailbox.until_all(Kind::Opening, party).await;
        live.submitted(party);
        future::pending().await
    };
    let how = tokio::select! {
        biased;
        how = note_submission => how,
        () = live.until_leaving(party) => "has shut down or restarted".to_string(),
        () = commons.until_gone(name) => format!("has been unreachable for {} s", commons.grace.as_secs()),
    };
    let message = match party {
        Party::Participant(_) if live.mailbox.has_all(Kind::Opening, party) => {
            tracing::warn!("{name} {how}; going on without it");
            live.exclude(party, false);
            return Ok(());
        }
        Party::Participant(_) => format!("{name} {how}, and its input is not complete"),
        _ => format!("the {name} {how}"),
    };
    Err(Failure::new(FailureKind::PeerMissing, message).blaming([name]))
}

async fn compute_result(commons: &Commons, live: &Arc<Live>) -> Result<Success, Failure> {
    let (plan, patience) = (live.mailbox.current_plan(), commons.grace + STALL);
    let mib = commons.memory.needed_by(plan)?;
    let must_wait = commons.turns.available_permits() == 0 || !commons.memory.has_free(mib);
    live.explain(Party::Ta, WaitReason::Queue, must_wait);
    let _turn = commons.turns.acquire().await;
    let memory = commons.memory.take(mib).await;
    live.explain(Party::Ta, WaitReason::Queue, false);
    let census =
        if plan.is_aligned() { Some(alignment::run(live, plan.clone(), patience).await?) } else { None };
    tracing::debug!(phase = "key-generation", "making keys");
    let mailbox = live.mailbox.clone();
    let keys = compute(move || {
        let mut rng = SecretRng::from_os();
        let KeyGen { authority, dealer, public_keys, key_shares } = match census {
            Some(census) => KeyGen::run_aligned(census, &mut rng),
            None => KeyGen::run(mailbox.current_plan().clone(), &mut rng),
        };
        mailbox.begin();
        mailbox.post(Step::default(), None, Encoded::new(&public_keys));
        for (index, share) in key_shares.iter().enumerate() {
            mailbox.post(Step::default(), Some(Party::Participant(index)), Encoded::new(share));
        }
        Ok((Arc::new(authority), Arc::new(dealer)))
    });
    let (authority, dealer) = keys.await?;

    // The last batch takes the last handle on the dealer, so the secret key ends with its last deal.
    let dealers = std::iter::repeat_n(dealer, plan.batches() as usize);
    let batches = Batches {
        live: live.clone(),
        authority: authority.clone(),
        grace: commons.grace,
        patience,
        metrics: commons.metrics.clone(),
    };
    // Results are taken in order, and a failure must not wait behind a batch that the TP stalls.
    let run = |(batch, dealer)| batches.run(batch, dealer).inspect_err(|failure| live.abort(failure.clone()));
    let results = stream::iter((0..).zip(dealers)).map(run);
    let mut results = std::pin::pin!(results.buffered(plan.batch_window() as usize));
    let mut tally = Tally::new(plan);
    while let Some(result) = results.try_next().await? {
        live.batch_done(result.batch);
        tally.add(plan, result);
    }
    Ok(Success { release: Arc::new(PaddedRelease::new(authority, tally)), _memory: memory })
}
