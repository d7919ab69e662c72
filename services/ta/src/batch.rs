//! One batch at the TA: check the inputs, then deal, decrypt and check each step, and hold any rounds.

use std::sync::Arc;
use std::time::Duration;

use futures::future::select_all;
use qpso_daemon::Metrics;
use qpso_fhe::SecretRng;
use qpso_net::compute_checked;
use qpso_net::mailbox::{Encoded, decode};
use qpso_proto::{
    Bytes, Check, Corrections, Failure, FailureKind, Kind, Label, Opening, Payload, Phase, Verdict,
};
use qpso_protocol::{Authority, AwaitingOutput, BatchResult, Dealer, OpenBatch, Party, Rejection, Step};
use tokio::time::Instant;

use crate::live::Live;

/// A party that is connected but silent may hold up a session this long, beyond the grace period.
pub(crate) const STALL: Duration = Duration::from_secs(600);

pub(crate) struct Batches {
    pub live: Arc<Live>,
    pub authority: Arc<Authority>,
    pub grace: Duration,
    /// How long to wait for a message that the session cannot do without.
    pub patience: Duration,
    pub metrics: Metrics,
}

impl Batches {
    pub async fn run(&self, batch: u32, dealer: Arc<Dealer>) -> Result<BatchResult, Failure> {
        let mut open = self.check_inputs(batch).await?;
        let mut result = None;
        for (step, dealer) in
            self.live.plan.steps(batch).zip(std::iter::repeat_n(dealer, self.live.plan.parts() as usize))
        {
            let dealt;
            (open, dealt) = self.deal(step, dealer, open).await?;
            (open, result) = self.check_step(step, dealt, open).await?;
            self.live.mailbox.finish_step(step);
            self.live.step_done();
            self.metrics.steps.inc();
        }
        for round in self.live.plan.rounds(batch) {
            (open, result) = self.hold_round(round, open).await?;
            self.live.mailbox.finish_step(round);
        }
        Ok(result.expect("the last step or round gives the result"))
    }

    /// Runs protocol code on the CPU pool.
    async fn protocol<T: Send + 'static>(
        &self,
        job: impl FnOnce(&Authority, &mut SecretRng) -> Result<T, Rejection> + Send + 'static,
    ) -> Result<T, Failure> {
        let authority = self.authority.clone();
        compute_checked(&self.live.plan, move || job(&authority, &mut SecretRng::from_os())).await
    }

    fn enter(&self, step: Step, phase: Phase, waiting_for: &[Party]) {
        tracing::debug!(phase = phase.label(), batch = step.batch, part = step.part, "waiting");
        self.live.stage(step.batch, phase, waiting_for);
    }

    async fn check_inputs(&self, batch: u32) -> Result<OpenBatch, Failure> {
        let step = Step::first(batch);
        let on_wait = |pending: &[Party]| self.enter(step, Phase::Encryption, pending);
        let received = self.live.one_from_each(step, Kind::Opening, self.patience, on_wait).await?;
        self.enter(step, Phase::Encryption, &[Party::Ta]);
        self.protocol(move |authority, rng| {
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
        let mailbox = self.live.mailbox.clone();
        self.protocol(move |authority, rng| {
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
        let mailbox = &self.live.mailbox;
        self.enter(step, Phase::Evaluation, &[Party::Tp]);
        let (_, output) = self.live.needed(step, Kind::Output, &[Party::Tp], self.patience).await?;
        let state = self
            .protocol(move |authority, _| {
                authority.check_output(
                    dealt,
                    decode(output, Party::Tp).map_err(|rejection| rejection.in_batch(step.batch))?,
                )
            })
            .await?;

        let (state, shares) =
            self.gather::<Verdict, _, _>(step, Phase::Verification, state, Authority::check_verdict).await?;
        let selected = self.protocol(move |authority, _| Ok(authority.select(state, &shares))).await?;
        let (state, selector) = selected.map_err(|_| self.too_few(step))?;
        mailbox.post(step, None, Encoded::new(&selector));

        let (state, shares) = self
            .gather::<Corrections, _, _>(step, Phase::Decryption, state, Authority::check_corrections)
            .await?;
        let checked = self.protocol(move |authority, rng| {
            let Ok(decrypted) = authority.combine(state, &shares) else { return Ok(None) };
            let result = open.check_step(decrypted, rng)?;
            Ok(Some((open, result)))
        });
        checked.await?.ok_or_else(|| self.too_few(step))
    }

    async fn hold_round(
        &self,
        round: Step,
        mut open: OpenBatch,
    ) -> Result<(OpenBatch, Option<BatchResult>), Failure> {
        self.enter(round, Phase::Evaluation, &[Party::Tp]);
        let mailbox = self.live.mailbox.clone();
        let prompted = self.protocol(move |_, rng| {
            mailbox.post(round, Some(Party::Tp), Encoded::new(&open.prompt(rng)));
            Ok(open)
        });
        let mut open = prompted.await?;
        let (_, answer) = self.live.needed(round, Kind::Answer, &[Party::Tp], self.patience).await?;
        self.protocol(move |authority, _| {
            let answer = decode(answer, Party::Tp).map_err(|rejection| rejection.in_batch(round.batch))?;
            let result = authority.check_answer(&mut open, &answer)?;
            Ok((open, result))
        })
        .await
    }

    /// One checked share from each verifier. Once t are in, another is left out if it is idle for the grace period.
    async fn gather<P: Payload, S: Send + 'static, T: Send + 'static>(
        &self,
        step: Step,
        phase: Phase,
        mut state: S,
        check: fn(&Authority, &S, usize, &P) -> Result<T, Rejection>,
    ) -> Result<(S, Vec<T>), Failure> {
        let Self { live, .. } = self;
        let (mut pending, mut shares, mut spare_since) = (live.verifiers(), Vec::new(), None);
        loop {
            pending.retain(|&party| !live.is_excluded(party));
            if shares.len() + pending.len() < live.plan.threshold() {
                return Err(self.too_few(step));
            }
            if pending.is_empty() {
                return Ok((state, shares));
            }
            self.enter(step, phase, &pending);
            let can_spare = shares.len() >= live.plan.threshold() && self.can_do_without(&pending);
            let grace_from = can_spare.then(|| *spare_since.get_or_insert_with(Instant::now));
            let Some((sender, bytes)) = self.next_share(step, P::KIND, &pending, grace_from).await? else {
                continue;
            };
            pending.retain(|&party| party != sender);
            live.mailbox.withdraw(step, Kind::Deal, sender);

            let Party::Participant(index) = sender else { continue };
            let checking = self.protocol(move |authority, _| {
                let checked =
                    decode(bytes, sender).and_then(|message| check(authority, &state, index, &message));
                Ok((state, checked))
            });
            let (handed_back, checked) = checking.await?;
            state = handed_back;
            shares.extend(self.share_or_exclusion(sender, checked)?);
        }
    }

    /// `None` if the sender's own share is wrong, and it is left out. Any other rejection ends the session.
    fn share_or_exclusion<T>(
        &self,
        sender: Party,
        checked: Result<T, Rejection>,
    ) -> Result<Option<T>, Failure> {
        let rejection = match checked {
            Ok(share) => return Ok(Some(share)),
            Err(rejection) => rejection,
        };
        let failure = self.live.plan.failure(&rejection);
        if rejection.culprit != sender {
            return Err(failure);
        }
        tracing::warn!("{}; going on without it", failure.message);
        self.live.exclude(sender, true);
        Ok(None)
    }

    /// `None` if one of the pending is left out first.
    async fn next_share(
        &self,
        step: Step,
        kind: Kind,
        pending: &[Party],
        grace_from: Option<Instant>,
    ) -> Result<Option<(Party, Bytes)>, Failure> {
        let Self { live, grace, .. } = self;
        let one_is_excluded =
            live.until(|session| pending.iter().any(|&party| session.is_excluded(live.plan.name(party))));
        let one_is_idle = async {
            let since = grace_from?;
            let idle = pending.iter().map(|&party| Box::pin(live.diligence.until_idle(party, since, *grace)));
            Some(select_all(idle).await.0)
        };
        tokio::select! {
            biased;
            taken = live.needed(step, kind, pending, self.patience) => return taken.map(Some),
            () = one_is_excluded => {}
            // Others may have gone meanwhile, so that it is needed after all.
            Some(laggard) = one_is_idle => if self.can_do_without(pending) {
                tracing::warn!("{} has fallen behind; going on without it", live.plan.name(laggard));
                live.exclude(laggard, false);
            },
        }
        Ok(None)
    }

    fn can_do_without(&self, verifiers: &[Party]) -> bool {
        self.live.verifiers().len() >= self.live.plan.threshold() + verifiers.len()
    }

    fn too_few(&self, step: Step) -> Failure {
        let excluded = self.live.snapshot().excluded;
        let names = |cheated| {
            excluded
                .iter()
                .filter(|exclusion| exclusion.cheated == cheated)
                .map(|exclusion| exclusion.participant.as_str())
                .collect::<Vec<_>>()
        };
        let shortfall = format!("fewer than {} participants remain to decrypt", self.live.plan.threshold());
        let failure = match (names(true), names(false)) {
            (cheaters, gone) if cheaters.is_empty() => {
                Failure::new(FailureKind::PeerMissing, format!("{shortfall}: {} left", gone.join(", ")))
                    .blaming(gone)
            }
            (cheaters, _) => {
                let message = format!("the shares check rejected {}, and {shortfall}", cheaters.join(", "));
                Failure {
                    check: Check::Shares.into(),
                    ..Failure::new(FailureKind::Rejected, message).blaming(cheaters)
                }
            }
        };
        Failure { batch: Some(step.batch), ..failure }
    }
}

#[cfg(test)]
mod tests {
    use qpso_proto::{Member, SessionSpec, UniverseRef};
    use qpso_protocol::{KeyGen, Plan};

    use super::*;

    #[tokio::test]
    async fn silent_parties_that_are_needed_are_named_before_the_deadline() {
        let spec = SessionSpec {
            participants: ["a", "b"].map(|name| Member { name: name.into(), set: String::new() }).into(),
            universe: Some(UniverseRef { digest: vec![0; 32].into(), size: 1 }),
            ..SessionSpec::default()
        };
        let live = Arc::new(Live::new(
            "id".into(),
            "creator".into(),
            Plan::new("id", spec).unwrap(),
            Default::default(),
            Duration::ZERO,
        ));
        let authority = Arc::new(KeyGen::run(live.plan.clone(), &mut SecretRng::from_os()).authority);
        let batches = Batches {
            live,
            authority,
            grace: Duration::ZERO,
            patience: Duration::ZERO,
            metrics: Metrics::default(),
        };
        assert_eq!(batches.check_inputs(0).await.err().unwrap().message, "a, b sent no opening for 0 s");

        let verdicts =
            batches.gather::<Verdict, (), ()>(Step::default(), Phase::Verification, (), |_, _, _, _| Ok(()));
        let failure = tokio::time::timeout(STALL, verdicts).await.unwrap().unwrap_err();
        assert_eq!(failure.message, "a, b sent no verdict for 0 s, or the TP kept the log back");
        assert_eq!(failure.culprits, ["a", "b", "TP"]);
    }
}
