//! The TP's part in one session.

use std::sync::Arc;

use futures::{StreamExt, TryStreamExt, stream};
use qpso_fhe::SecretRng;
use qpso_net::attendance::Attended;
use qpso_net::mailbox::{Encoded, Link, Mailbox, decode};
use qpso_net::{MinProtocol, compute_checked};
use qpso_proto::{Check, Failure, Input, KeyParts, Kind, Label, Package, Payload};
use qpso_protocol::align::AwaitingKey;
use qpso_protocol::{Evaluating, Evaluator, LogPieces, Party, Plan, Rejection, Step};

use crate::mailboxes::Mailboxes;

pub(crate) async fn follow(session: Attended, mailboxes: Arc<Mailboxes>, min_protocol: MinProtocol) {
    let ending = session.see_through(take_part(&session, &mailboxes, min_protocol)).await;
    if let Some(mailbox) = mailboxes.lock().remove(&session.id) {
        mailbox.close();
    }
    if ending.is_from_ta {
        session.recorded().await;
    }
}

async fn take_part(
    session: &Attended,
    mailboxes: &Mailboxes,
    min_protocol: MinProtocol,
) -> Result<(), Failure> {
    let plan = session.plan()?;
    let mailbox = Mailbox::new(plan, Party::Tp);
    mailboxes.lock().insert(session.id.clone(), mailbox.clone());
    let work = async {
        work(session, mailbox.clone(), min_protocol).await?;
        // Its last log can still be asked for.
        std::future::pending().await
    };
    tokio::select! {
        biased;
        failure = mailbox.until_two_keys() => Err(failure),
        outcome = work => outcome,
    }
}

async fn work(session: &Attended, mailbox: Arc<Mailbox>, min_protocol: MinProtocol) -> Result<(), Failure> {
    let plan = session.agree(&mailbox.plan, min_protocol, None).await?;
    mailbox.settle(plan.clone());
    if plan.is_aligned() {
        relay_key_parts(&mailbox).await.map_err(|rejection| plan.failure(&rejection))?;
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
    let work = Work { session, ta, mailbox, evaluator: Arc::new(evaluator), plan };

    let batches = stream::iter(0..work.plan.batches()).map(|batch| work.run_batch(batch));
    batches.buffer_unordered(work.plan.batch_window() as usize).try_collect().await
}

/// The TP's one task in alignment. The TA names a participant that keeps everyone waiting.
async fn relay_key_parts(mailbox: &Mailbox) -> Result<(), Rejection> {
    let mut parts = Vec::new();
    for index in 0..mailbox.plan.participants() {
        let (sender, bytes) =
            mailbox.take_any(Step::default(), Kind::KeyPart, &[Party::Participant(index)]).await;
        parts.push(AwaitingKey::check_part(index, decode(bytes, sender)?)?);
    }
    mailbox.post(Step::default(), None, Encoded::new(&KeyParts { parts }));
    Ok(())
}

struct Work<'a> {
    session: &'a Attended,
    plan: Arc<Plan>,
    ta: Link,
    mailbox: Arc<Mailbox>,
    evaluator: Arc<Evaluator>,
}

impl Work<'_> {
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

    /// The TA opens a step or a round only when it has finished the one before.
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
        let (evaluator, mailbox) = (self.evaluator.clone(), self.mailbox.clone());
        let job = move || evaluate(&evaluator, &mailbox, step.batch, earlier, package);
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

fn evaluate(
    evaluator: &Evaluator,
    mailbox: &Mailbox,
    batch: u32,
    earlier: Option<Evaluating>,
    package: Package,
) -> Result<(Evaluating, Vec<Encoded>, Encoded), Rejection> {
    let mut rng = SecretRng::from_os();
    let mut state = match earlier {
        Some(state) => state,
        None => {
            let state = evaluator.receive(batch, take_inputs(mailbox, batch)?, &mut rng)?;
            evaluator.check_inputs(&state, &package)?;
            state
        }
    };
    let (log, output) = evaluator.evaluate(&mut state, package, &mut rng)?;
    let LogPieces { pieces, recipes } = mailbox.current_plan().log_pieces(log);
    Ok((state, Encoded::merged(pieces, &recipes), Encoded::new(&output)))
}

/// A participant sends its input before its opening, and the TA deals after all openings. So an
/// input that is not here by now is its sender's fault.
fn take_inputs(mailbox: &Mailbox, batch: u32) -> Result<Vec<Input>, Rejection> {
    let take = |sender| {
        let missing =
            || Rejection::new(Check::Format, sender, "it sent the TA an opening and the TP no input");
        decode(mailbox.take(Step::first(batch), Kind::Input, sender).ok_or_else(missing)?, sender)
    };
    (0..mailbox.plan.participants())
        .map(Party::Participant)
        .map(take)
        .collect::<Result<_, _>>()
        .map_err(|rejection| rejection.in_batch(batch))
}
