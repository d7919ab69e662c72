//! A participant's messages: submitting its input, and verifying and decrypting each step.

use std::sync::Arc;
use std::time::Duration;

use futures::{StreamExt, TryStreamExt, future, stream};
use qpso_fhe::SecretRng;
use qpso_net::attendance::Attended;
use qpso_net::compute;
use qpso_net::mailbox::{Encoded, Link, LinkError};
use qpso_proto::{Deal, Failure, Log};
use qpso_protocol::{Participant, Party, Plan, Step};
use qpso_sets::Bitmap;
use tokio::time::timeout;
use tonic::transport::Channel;

/// How long word of an exclusion may take to come from the TA, over a link that has to be redialled.
const NEWS_DELAY: Duration = Duration::from_secs(60);

struct Rounds<'a> {
    session: &'a Attended,
    plan: Arc<Plan>,
    ta: Link,
    tp: Link,
    participant: Arc<Participant>,
}

pub(crate) async fn run(
    session: &Attended,
    tp: Channel,
    plan: Arc<Plan>,
    index: usize,
    set: Bitmap,
) -> Result<(), Failure> {
    let ta = Link::new(session.me.ta.clone(), Party::Ta, session, plan.clone());
    let (keys, share) = future::try_join(ta.get(Step::default()), ta.get(Step::default())).await?;
    tracing::debug!(phase = "key-generation", "keys received");
    let participant = compute({
        let plan = plan.clone();
        move || {
            Participant::new(plan.clone(), index, set, &keys, &share, &mut SecretRng::from_os())
                .map_err(|rejection| plan.failure(&rejection))
        }
    });
    let rounds = Rounds {
        session,
        ta,
        tp: Link::new(tp, Party::Tp, session, plan.clone()),
        participant: Arc::new(participant.await?),
        plan,
    };

    let (batches, window) = (0..rounds.plan.batches(), rounds.plan.batch_window() as usize);
    let submitting = stream::iter(batches.clone())
        .map(|batch| rounds.submit(batch))
        .buffer_unordered(window)
        .try_collect::<()>();
    let verifying =
        stream::iter(batches).map(|batch| rounds.verify(batch)).buffer_unordered(window).try_collect::<()>();
    // One that the TA has gone on without stops verifying, but its input is still needed.
    let verifying = async {
        let excluded = || session.until(|status| status.is_excluded(&session.me.name));
        let verified = tokio::select! {
            () = excluded() => Ok(()),
            verified = verifying => verified,
        };
        match verified {
            // Only the TA may go on without a verifier. A TP that says so is keeping a log back.
            Err(error) if !error.step_is_over || timeout(NEWS_DELAY, excluded()).await.is_err() => {
                Err(error.failure)
            }
            _ => Ok(()),
        }
    };
    future::try_join(submitting, verifying).await.map(drop)
}

impl Rounds<'_> {
    /// The input goes first, so an opening at the TA means that the TP has its input.
    async fn submit(&self, batch: u32) -> Result<(), Failure> {
        self.session.until_open(batch, self.plan.input_window()).await;
        let participant = self.participant.clone();
        let (input, opening) = compute(move || {
            let (input, opening) = participant.encrypt(batch);
            Ok((Encoded::new(&input), Encoded::new(&opening)))
        })
        .await?;
        tracing::debug!(phase = "encryption", batch, "submitting");
        self.tp.put(Step::first(batch), input).await?;
        Ok(self.ta.put(Step::first(batch), opening).await?)
    }

    async fn verify(&self, batch: u32) -> Result<(), LinkError> {
        self.session.until_open(batch, self.plan.batch_window()).await;
        let mut verifying = self.participant.begin_verifying(batch);
        for step in self.plan.steps(batch) {
            let deal: Deal = self.ta.get(step).await?;
            tracing::debug!(phase = "evaluation", batch, part = step.part, "awaiting the log");
            let log: Log = self.tp.get(step).await?;
            tracing::debug!(phase = "verification", batch, part = step.part, "log received");

            let (participant, plan) = (self.participant.clone(), self.plan.clone());
            let (verdict, awaiting);
            (verifying, (verdict, awaiting)) = compute(move || {
                let accepted = participant
                    .verify(&mut verifying, &deal, &log)
                    .and_then(|accepted| participant.decrypt(accepted, deal));
                Ok((verifying, accepted.map_err(|rejection| plan.failure(&rejection))?))
            })
            .await?;
            self.ta.put(step, Encoded::new(&verdict)).await?;

            tracing::debug!(phase = "decryption", batch, part = step.part, "awaiting the selector");
            let corrections = awaiting
                .open(&self.ta.get(step).await?)
                .map_err(|rejection| self.plan.failure(&rejection))?;
            self.ta.put(step, Encoded::new(&corrections)).await?;
            self.session.me.metrics.steps.inc();
        }
        Ok(())
    }
}
