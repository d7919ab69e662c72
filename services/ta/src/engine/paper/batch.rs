//! The TA's work on one *batch*, a group of positions (possible elements) that are computed together. It
//! checks the participants' inputs. For each *step*, one stretch of the batch's circuit, it deals out
//! one-time material, then decrypts and checks the TP's output. Under the interactive layer, *rounds*
//! (exchanges with the TP) follow.
//!
//! A step is decrypted in two *passes*, or exchanges with the *verifiers*: the participants that are not
//! excluded. They send *verdicts* on the TP's work, with masked decryption shares. The TA's *selector* picks
//! one of two one-time *corrections* for each value, and they send their shares of those.

use std::sync::Arc;

use qpso_daemon::Metrics;
use qpso_fhe::SecretRng;
use qpso_net::compute_checked;
use qpso_net::mailbox::{Encoded, decode};
use qpso_proto::{Corrections, Failure, Kind, Label, Opening, Payload, Phase, Verdict};
use qpso_protocol::{
    Authority, AwaitingOutput, BatchResult, Dealer, OpenBatch, Party, Plan, Rejection, Step,
};

use super::waiting::Waiter;
use crate::open_session::OpenSession;

/// What all batches of one session share.
pub(super) struct Batches<'a> {
    pub session: &'a OpenSession,
    pub plan: &'a Arc<Plan>,
    pub waiter: Waiter<'a>,
    pub authority: Arc<Authority>,
    pub metrics: &'a Metrics,
}

impl Batches<'_> {
    pub async fn run(&self, batch: u32, dealer: Arc<Dealer>) -> Result<BatchResult, Failure> {
        let mut open = self.check_inputs(batch).await?;
        let mut result = None;
        for (step, dealer) in
            self.plan.steps(batch).zip(std::iter::repeat_n(dealer, self.plan.parts() as usize))
        {
            let dealt;
            (open, dealt) = self.deal(step, dealer, open).await?;
            (open, result) = self.check_step(step, dealt, open).await?;
            self.session.mailbox.finish_step(step);
            self.session.step_done();
            self.metrics.steps.inc();
        }
        for round in self.plan.rounds(batch) {
            (open, result) = self.hold_round(round, open).await?;
            self.session.mailbox.finish_step(round);
        }
        Ok(result.expect("the last step or round gives the result"))
    }

    /// Runs protocol code on the CPU pool.
    async fn compute<T: Send + 'static>(
        &self,
        job: impl FnOnce(&Authority, &mut SecretRng) -> Result<T, Rejection> + Send + 'static,
    ) -> Result<T, Failure> {
        let authority = self.authority.clone();
        compute_checked(self.plan, move || job(&authority, &mut SecretRng::from_os())).await
    }

    /// Logs and publishes a step's phase, and whom it waits for.
    fn enter(&self, step: Step, phase: Phase, waiting_for: &[Party]) {
        tracing::debug!(phase = phase.label(), batch = step.batch, part = step.part, "waiting");
        self.session.set_stage(step.batch, phase, waiting_for);
    }

    async fn check_inputs(&self, batch: u32) -> Result<OpenBatch, Failure> {
        let step = Step::first(batch);
        let on_wait = |pending: &[Party]| self.enter(step, Phase::Encryption, pending);
        let received = self.waiter.one_from_each(step, Kind::Opening, on_wait).await?;
        self.enter(step, Phase::Encryption, &[Party::Ta]);
        self.compute(move |authority, rng| {
            let openings = received.into_iter().map(|(sender, bytes)| {
                decode::<Opening>(bytes, sender).map_err(|rejection| rejection.in_batch(batch))
            });
            authority.check_ciphertexts(batch, openings.collect::<Result<_, _>>()?, rng)
        })
        .await
    }

    async fn deal(
        &self,
        step: Step,
        dealer: Arc<Dealer>,
        mut open: OpenBatch,
    ) -> Result<(OpenBatch, AwaitingOutput), Failure> {
        self.enter(step, Phase::Evaluation, &[Party::Ta]);
        let mailbox = self.session.mailbox.clone();
        self.compute(move |authority, rng| {
            let (dealt, package, deals) = dealer.deal(authority, &mut open, rng);
            mailbox.post(step, Some(Party::Tp), Encoded::new(&package));
            for (index, deal) in deals.iter().enumerate() {
                mailbox.post(step, Some(Party::Participant(index)), Encoded::new(deal));
            }
            Ok((open, dealt))
        })
        .await
    }

    async fn check_step(
        &self,
        step: Step,
        dealt: AwaitingOutput,
        mut open: OpenBatch,
    ) -> Result<(OpenBatch, Option<BatchResult>), Failure> {
        let mailbox = &self.session.mailbox;
        self.enter(step, Phase::Evaluation, &[Party::Tp]);
        let (_, output) = self.waiter.next_from(step, Kind::Output, &[Party::Tp]).await?;
        let state = self
            .compute(move |authority, _| {
                authority.check_output(
                    dealt,
                    decode(output, Party::Tp).map_err(|rejection| rejection.in_batch(step.batch))?,
                )
            })
            .await?;

        let (state, shares) = self
            .run_pass::<Verdict, _, _>(step, Phase::Verification, state, Authority::check_verdict)
            .await?;
        let selected = self.compute(move |authority, _| Ok(authority.select(state, &shares))).await?;
        let (state, selector) = selected.map_err(|_| self.waiter.too_few_verifiers(step))?;
        mailbox.post(step, None, Encoded::new(&selector));

        let (state, shares) = self
            .run_pass::<Corrections, _, _>(step, Phase::Decryption, state, Authority::check_corrections)
            .await?;
        let checked = self.compute(move |authority, rng| {
            let Ok(decrypted) = authority.combine(state, &shares) else { return Ok(None) };
            let result = open.check_step(decrypted, rng)?;
            Ok(Some((open, result)))
        });
        checked.await?.ok_or_else(|| self.waiter.too_few_verifiers(step))
    }

    async fn hold_round(
        &self,
        round: Step,
        mut open: OpenBatch,
    ) -> Result<(OpenBatch, Option<BatchResult>), Failure> {
        self.enter(round, Phase::Evaluation, &[Party::Tp]);
        let mailbox = self.session.mailbox.clone();
        let prompted = self.compute(move |_, rng| {
            mailbox.post(round, Some(Party::Tp), Encoded::new(&open.prompt(rng)));
            Ok(open)
        });
        let mut open = prompted.await?;
        let (_, answer) = self.waiter.next_from(round, Kind::Answer, &[Party::Tp]).await?;
        self.compute(move |authority, _| {
            let answer = decode(answer, Party::Tp).map_err(|rejection| rejection.in_batch(round.batch))?;
            let result = authority.check_answer(&mut open, &answer)?;
            Ok((open, result))
        })
        .await
    }

    /// Runs one pass of decryption, and returns the shares that passed `check`. There are at least t, the
    /// threshold of decryption.
    async fn run_pass<P: Payload, S: Send + 'static, T: Send + 'static>(
        &self,
        step: Step,
        phase: Phase,
        mut state: S,
        check: fn(&Authority, &S, usize, &P) -> Result<T, Rejection>,
    ) -> Result<(S, Vec<T>), Failure> {
        let (mut pass, mut shares) = (self.waiter.pass(step, P::KIND), Vec::new());
        let on_wait = |pending: &[Party]| self.enter(step, phase, pending);
        while let Some((sender, bytes)) = pass.next_share(shares.len(), on_wait).await? {
            self.session.mailbox.withdraw(step, Kind::Deal, sender);
            let Party::Participant(index) = sender else { continue };
            let checking = self.compute(move |authority, _| {
                let checked =
                    decode(bytes, sender).and_then(|message| check(authority, &state, index, &message));
                Ok((state, checked))
            });
            let (handed_back, checked) = checking.await?;
            state = handed_back;
            shares.extend(self.keep_or_exclude(sender, checked)?);
        }
        Ok((state, shares))
    }

    /// Returns a valid share. If the share itself is wrong, excludes its sender and returns `None`. Any
    /// other rejection ends the session.
    fn keep_or_exclude<T>(&self, sender: Party, checked: Result<T, Rejection>) -> Result<Option<T>, Failure> {
        let rejection = match checked {
            Ok(share) => return Ok(Some(share)),
            Err(rejection) => rejection,
        };
        let failure = self.plan.failure(&rejection);
        if rejection.culprit != sender {
            return Err(failure);
        }
        tracing::warn!("{}; going on without it", failure.message);
        self.session.exclude(sender, true);
        Ok(None)
    }
}
