//! The TP evaluates the circuit on the encrypted inputs (the paper's phase 3). A *batch* is a group of
//! positions (possible elements) that are computed together, and a *step* is one stretch of its circuit.
//!
//! For each step the TP takes the TA's *package* (the states that the step uses up) and, in a batch's first
//! step, the participants' inputs. It posts a *log*, its record of the step, for each participant to verify,
//! and sends the TA the output. Under the interactive layer it then answers the TA's prompts, one in each
//! *round*.

mod alignment;

use std::sync::Arc;

use futures::{StreamExt, TryStreamExt, stream};
use qpso_fhe::SecretRng;
use qpso_net::attendance::Attended;
use qpso_net::compute_checked;
use qpso_net::mailbox::{Encoded, Link, Mailbox, decode};
use qpso_proto::{Check, Failure, Input, Kind, Label, Package, Payload};
use qpso_protocol::{Evaluating, Evaluator, LogPieces, Party, Plan, Rejection, Step};

pub(super) async fn run(session: &Attended, mailbox: Arc<Mailbox>, plan: Arc<Plan>) -> Result<(), Failure> {
    if plan.is_aligned() {
        alignment::relay_key_parts(&mailbox, &plan).await.map_err(|rejection| plan.failure(&rejection))?;
    }

    let ta = Link::new(session.me.ta.clone(), Party::Ta, session, plan.clone());
    let keys = ta.get(Step::default()).await?;
    mailbox.begin();
    tracing::debug!(phase = "key-generation", "keys received");
    let evaluator = compute_checked(&plan, {
        let plan = plan.clone();
        move || Evaluator::new(plan, &keys)
    })
    .await?;
    let batches = Batches { session, ta, mailbox, evaluator: Arc::new(evaluator), plan };

    let results = stream::iter(0..batches.plan.batches()).map(|batch| batches.run_batch(batch));
    results.buffer_unordered(batches.plan.batch_window() as usize).try_collect().await
}

/// What all batches of one session share.
struct Batches<'a> {
    session: &'a Attended,
    plan: Arc<Plan>,
    ta: Link,
    mailbox: Arc<Mailbox>,
    evaluator: Arc<Evaluator>,
}

impl Batches<'_> {
    async fn run_batch(&self, batch: u32) -> Result<(), Failure> {
        self.session.until_open(batch, self.plan.batch_window()).await;
        self.mailbox.finish_batches(self.session.status.borrow().batches_done);
        let mut evaluating = self.run_step(Step::first(batch), None).await?;
        for step in self.plan.steps(batch).skip(1) {
            evaluating = self.run_step(step, Some(evaluating)).await?;
        }
        for round in self.plan.rounds(batch) {
            evaluating = self.run_round(round, evaluating).await?;
        }
        Ok(())
    }

    /// Gets the TA's message for a step or round, and drops the batch's earlier logs: the TA opens a step
    /// or round only when it has finished the one before.
    async fn next_from_ta<P: Payload>(&self, step: Step) -> Result<P, Failure> {
        let payload = self.ta.get(step).await?;
        tracing::debug!(
            phase = "evaluation",
            batch = step.batch,
            part = step.part,
            "{} received",
            P::KIND.label()
        );
        if let Some(part) = step.part.checked_sub(1) {
            self.mailbox.finish_step(Step { part, ..step });
        }
        Ok(payload)
    }

    async fn run_step(&self, step: Step, earlier: Option<Evaluating>) -> Result<Evaluating, Failure> {
        let package = self.next_from_ta(step).await?;
        let (evaluator, mailbox, plan) = (self.evaluator.clone(), self.mailbox.clone(), self.plan.clone());
        let job = move || evaluate(&evaluator, &mailbox, &plan, step.batch, earlier, package);
        let (evaluating, logs, output) = compute_checked(&self.plan, job).await?;
        for (verifier, log) in logs.into_iter().enumerate() {
            self.mailbox.post(step, Some(Party::Participant(verifier)), log);
        }
        self.ta.put(step, output).await?;
        self.session.me.metrics.steps.inc();
        Ok(evaluating)
    }

    async fn run_round(&self, round: Step, mut evaluating: Evaluating) -> Result<Evaluating, Failure> {
        let prompt = self.next_from_ta(round).await?;
        let job = move || {
            let answer = evaluating.answer(&prompt, &mut SecretRng::from_os())?;
            Ok((evaluating, Encoded::new(&answer)))
        };
        let (evaluating, answer) = compute_checked(&self.plan, job).await?;
        self.ta.put(round, answer).await?;
        Ok(evaluating)
    }
}

/// Evaluates one step, going on from the state of the batch's `earlier` step if there was one. Returns the
/// new state, a log for each participant, and the output for the TA.
fn evaluate(
    evaluator: &Evaluator,
    mailbox: &Mailbox,
    plan: &Plan,
    batch: u32,
    earlier: Option<Evaluating>,
    package: Package,
) -> Result<(Evaluating, Vec<Encoded>, Encoded), Rejection> {
    let mut rng = SecretRng::from_os();
    let mut state = match earlier {
        Some(state) => state,
        None => {
            let state = evaluator.receive(batch, take_inputs(mailbox, plan, batch)?, &mut rng)?;
            evaluator.check_inputs(&state, &package)?;
            state
        }
    };
    let (log, output) = evaluator.evaluate(&mut state, package, &mut rng)?;
    let LogPieces { pieces, recipes } = plan.log_pieces(log);
    Ok((state, Encoded::merged(pieces, &recipes), Encoded::new(&output)))
}

/// Takes a batch's inputs without waiting. A participant sends its input before it sends the TA its opening
/// (the seed of the input's pad), and the TA sends a package only after all openings. So a missing input is
/// blamed on its sender.
fn take_inputs(mailbox: &Mailbox, plan: &Plan, batch: u32) -> Result<Vec<Input>, Rejection> {
    let take = |sender| {
        let missing =
            || Rejection::new(Check::Format, sender, "it sent the TA an opening and the TP no input");
        decode(mailbox.take(Step::first(batch), Kind::Input, sender).ok_or_else(missing)?, sender)
    };
    (0..plan.participants())
        .map(Party::Participant)
        .map(take)
        .collect::<Result<_, _>>()
        .map_err(|rejection| rejection.in_batch(batch))
}
