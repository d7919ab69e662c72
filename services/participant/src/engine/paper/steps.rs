//! A participant submits its encrypted input, verifies the TP's work and helps to decrypt (the paper's phases
//! 2 and 4). A *batch* is a group of positions (possible elements) that are computed together, and a *step*
//! is one stretch of its circuit. Input is submitted for each batch. The TP's *log*, its record of what it
//! computed, is verified for each step.
//!
//! Decryption takes two exchanges with the TA, or *passes*. The participant sends its *verdict* (that it
//! accepts the log) with masked decryption shares. The TA's *selector* picks one of two one-time
//! *corrections* for each value, and the participant sends its shares of those.

use std::sync::Arc;

use futures::{StreamExt, TryStreamExt, future, stream};
use qpso_elements::Bitmap;
use qpso_fhe::SecretRng;
use qpso_net::attendance::Attended;
use qpso_net::mailbox::{Encoded, Link, LinkError};
use qpso_net::{Activity, compute, compute_checked};
use qpso_proto::{Deal, Failure, Log};
use qpso_protocol::{Participant, Plan, Step};

use super::links::Links;

/// What all steps of one session share.
struct Steps<'a> {
    session: &'a Attended,
    plan: Arc<Plan>,
    ta: &'a Link,
    tp: &'a Link,
    activity: &'a Activity,
    participant: Arc<Participant>,
}

pub(super) async fn run(
    session: &Attended,
    Links { ta, tp, activity }: &Links,
    plan: Arc<Plan>,
    index: usize,
    set: Bitmap,
) -> Result<(), Failure> {
    let (keys, share) = future::try_join(ta.get(Step::default()), ta.get(Step::default())).await?;
    tracing::debug!(phase = "key-generation", "keys received");
    let participant = compute_checked(&plan, {
        let plan = plan.clone();
        move || Participant::new(plan, index, set, &keys, &share, &mut SecretRng::from_os())
    })
    .await?;
    let steps = Steps { session, ta, tp, activity, participant: Arc::new(participant), plan };

    let (batches, window) = (0..steps.plan.batches(), steps.plan.batch_window() as usize);
    let submitting = stream::iter(batches.clone())
        .map(|batch| steps.submit(batch))
        .buffer_unordered(window)
        .try_collect::<()>();
    let verifying =
        stream::iter(batches).map(|batch| steps.verify(batch)).buffer_unordered(window).try_collect::<()>();
    // A participant that the TA has excluded stops verifying, but its input is still needed.
    let verifying = async {
        tokio::select! {
            () = session.until(|status| status.is_excluded(&session.me.name)) => Ok(()),
            verified = verifying => match verified {
                Err(error) if !error.step_is_over => Err(error.failure),
                _ => Ok(()),
            },
        }
    };
    future::try_join(submitting, verifying).await.map(drop)
}

impl Steps<'_> {
    /// Sends a batch's input to the TP, and then its opening (the seed of the pad that encrypts the input) to
    /// the TA. In this order, an opening at the TA shows that the TP has the input.
    async fn submit(&self, batch: u32) -> Result<(), Failure> {
        self.session.until_open(batch, self.plan.input_window()).await;
        let participant = self.participant.clone();
        let encrypted = compute(move || {
            let (input, opening) = participant.encrypt(batch);
            Ok((Encoded::new(&input), Encoded::new(&opening)))
        });
        let (input, opening) = self.activity.during(encrypted).await?;
        tracing::debug!(phase = "encryption", batch, "submitting");
        self.tp.put(Step::first(batch), input).await?;
        Ok(self.ta.put(Step::first(batch), opening).await?)
    }

    /// Gets a step's log from the TP. If the TP says that the step is over while the TA still has it open,
    /// the TP is keeping the log back: only the TA may go on without a participant's verification.
    async fn fetch_log(&self, step: Step) -> Result<Log, LinkError> {
        match self.tp.get(step).await {
            Err(error) if error.step_is_over => {
                self.ta.get::<Deal>(step).await.and(Err(error.failure.into()))
            }
            fetched => fetched,
        }
    }

    async fn verify(&self, batch: u32) -> Result<(), LinkError> {
        self.session.until_open(batch, self.plan.batch_window()).await;
        let mut verifying = self.participant.begin_verifying(batch);
        for step in self.plan.steps(batch) {
            let deal: Deal = self.ta.get(step).await?;
            tracing::debug!(phase = "evaluation", batch, part = step.part, "awaiting the log");
            let log = self.fetch_log(step).await?;
            tracing::debug!(phase = "verification", batch, part = step.part, "log received");

            let (participant, plan) = (self.participant.clone(), self.plan.clone());
            let verified = compute(move || {
                let accepted = participant
                    .verify(&mut verifying, &deal, &log)
                    .and_then(|accepted| participant.decrypt(accepted, deal));
                Ok((verifying, accepted.map_err(|rejection| plan.failure(&rejection))?))
            });
            let (verdict, awaiting);
            (verifying, (verdict, awaiting)) = self.activity.during(verified).await?;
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
