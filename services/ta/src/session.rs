//! The course of one session at the TA.

use std::sync::Arc;

use futures::{StreamExt, TryStreamExt, future, stream};
use qpso_fhe::SecretRng;
use qpso_net::compute;
use qpso_net::mailbox::Encoded;
use qpso_proto::{Bytes, Failure, FailureKind, Kind, Label, Phase, WaitReason};
use qpso_protocol::{KeyGen, Party, Step, Tally};

use crate::alignment;
use crate::batch::{Batches, STALL};
use crate::commons::Commons;
use crate::live::{Live, attendees};

/// Every way in which a session ends. Success gives the encoded release.
pub(crate) async fn run(commons: &Commons, live: &Arc<Live>) -> Result<Bytes, Failure> {
    let absences = future::join_all(attendees(&live.plan).map(|party| note_absences(commons, live, party)));
    let agreed = async {
        live.until(|session| session.phase() != Phase::Agreement).await;
        let watches =
            future::try_join_all(attendees(&live.plan).map(|party| watch_over(commons, live, party)));
        tokio::select! {
            outcome = compute_result(commons, live) => outcome,
            Err(failure) = watches => Err(failure),
        }
    };
    tokio::select! {
        biased;
        failure = live.mailbox.until_two_keys() => Err(failure),
        failure = live.until_aborted() => Err(failure),
        _ = absences => unreachable!("absences are noted without end"),
        () = tokio::time::sleep_until(live.deadline) => Err(deadline_passed(live)),
        outcome = agreed => outcome,
    }
}

async fn note_absences(commons: &Commons, live: &Live, party: Party) {
    for is_present in [false, true].into_iter().cycle() {
        commons.presence.until_open(live.plan.name(party), is_present).await;
        live.explain(party, WaitReason::NotConnected, !is_present);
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

async fn compute_result(commons: &Commons, live: &Arc<Live>) -> Result<Bytes, Failure> {
    live.explain(Party::Ta, WaitReason::Queue, commons.turns.available_permits() == 0);
    let _turn = commons.turns.acquire().await;
    live.explain(Party::Ta, WaitReason::Queue, false);
    let (plan, patience) = (live.mailbox.current_plan(), commons.grace + STALL);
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
    let results = stream::iter((0..).zip(dealers)).map(|(batch, dealer)| batches.run(batch, dealer));
    let mut results = std::pin::pin!(results.buffered(plan.batch_window() as usize));
    let mut tally = Tally::new(plan);
    while let Some(result) = results.try_next().await? {
        live.batch_done(result.batch);
        tally.add(plan, result);
    }
    let plan = plan.clone();
    compute(move || Ok(plan.encode_release(&authority.release(tally)))).await
}
