//! How long the TA waits for peers' messages, and what it does when one does not come.
//!
//! A peer is *idle* while it neither sends the message nor reports that it is working. A peer that the
//! session needs fails the session once it has been idle for the grace period and [`STALL_LIMIT`] more. A
//! verifier that it can spare, since t others suffice to decrypt, is excluded after the grace period alone.
//!
//! A *verifier* is a participant that still checks the TP's work and helps to decrypt. In each *pass* of
//! decryption it sends the TA one share, and t, the threshold, is how many shares the TA needs.

use std::time::Duration;

use futures::future::{join_all, select_all};
use qpso_proto::{Bytes, Check, Failure, FailureKind, Kind, Label};
use qpso_protocol::{Party, Step};
use tokio::time::Instant;

use crate::open_session::OpenSession;

/// How long a party that is connected but idle may hold up a session, beyond the grace period.
const STALL_LIMIT: Duration = Duration::from_secs(600);

pub(super) struct Waiter<'a> {
    session: &'a OpenSession,
    grace: Duration,
}

impl<'a> Waiter<'a> {
    pub fn new(session: &'a OpenSession, grace: Duration) -> Self {
        Self { session, grace }
    }

    /// Takes the next message from any of `senders`. If all stay idle for too long, the failure names them.
    pub async fn next_from(
        &self,
        step: Step,
        kind: Kind,
        senders: &[Party],
    ) -> Result<(Party, Bytes), Failure> {
        let (reports, limit) = (&self.session.work_reports, self.grace + STALL_LIMIT);
        let idle = senders.iter().map(|&sender| reports.until_idle(sender, Instant::now(), limit));
        tokio::select! {
            biased;
            taken = self.session.mailbox.take_any(step, kind, senders) => Ok(taken),
            _ = join_all(idle) => Err(self.timed_out(step, kind, senders, limit)),
        }
    }

    fn timed_out(&self, step: Step, kind: Kind, senders: &[Party], waited: Duration) -> Failure {
        let mut names: Vec<&str> = senders.iter().map(|&sender| self.session.offer.name(sender)).collect();
        let mut message = format!("{} sent no {} for {} s", names.join(", "), kind.label(), waited.as_secs());
        let awaited_from_tp = match kind {
            Kind::Verdict => Some("log"),
            Kind::Slots if step.batch == 0 => Some("key"),
            _ => None,
        };
        if let Some(awaited) = awaited_from_tp {
            message += &format!(", or the TP kept the {awaited} back");
            names.push(qpso_proto::TP);
        }
        let batch = (![Kind::Slots, Kind::Reply].contains(&kind)).then_some(step.batch);
        Failure { batch, ..Failure::new(FailureKind::PeerMissing, message).blaming(names) }
    }

    /// Takes one message from each participant, and returns them in the participants' order. Before each
    /// wait, `on_wait` is called with the participants that have yet to send.
    pub async fn one_from_each(
        &self,
        step: Step,
        kind: Kind,
        on_wait: impl Fn(&[Party]),
    ) -> Result<Vec<(Party, Bytes)>, Failure> {
        self.one_from_each_of(0..self.session.offer.participants(), step, kind, on_wait).await
    }

    /// Does what [`Self::one_from_each`] does, for the participants with these indices.
    pub async fn one_from_each_of(
        &self,
        senders: impl IntoIterator<Item = usize>,
        step: Step,
        kind: Kind,
        on_wait: impl Fn(&[Party]),
    ) -> Result<Vec<(Party, Bytes)>, Failure> {
        let mut pending: Vec<Party> = senders.into_iter().map(Party::Participant).collect();
        let mut received = Vec::new();
        while !pending.is_empty() {
            on_wait(&pending);
            let (sender, bytes) = self.next_from(step, kind, &pending).await?;
            // An opening, which a participant sends with each batch of input, shows that its sender has its
            // key share.
            if kind == Kind::Opening {
                self.session.mailbox.withdraw(Step::default(), Kind::KeyShare, sender);
            }
            pending.retain(|&party| party != sender);
            received.push((sender, bytes));
        }
        received.sort_by_key(|&(sender, _)| sender);
        Ok(received)
    }

    /// Begins to collect the verifiers' shares for one pass of threshold decryption.
    pub fn pass(&self, step: Step, kind: Kind) -> Pass<'_> {
        Pass { waiter: self, step, kind, pending: self.session.verifiers(), spare_since: None }
    }

    /// The failure when fewer than t verifiers remain. It blames any that cheated, or else those that left.
    pub fn too_few_verifiers(&self, step: Step) -> Failure {
        let excluded = self.session.snapshot().excluded;
        let names = |cheated| {
            excluded
                .iter()
                .filter(|exclusion| exclusion.cheated == cheated)
                .map(|exclusion| exclusion.participant.as_str())
                .collect::<Vec<_>>()
        };
        let threshold = self.session.offer.threshold();
        let shortfall = format!("fewer than {threshold} participants remain to decrypt");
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

/// One pass of threshold decryption, in which every verifier sends a share or is excluded.
pub(super) struct Pass<'a> {
    waiter: &'a Waiter<'a>,
    step: Step,
    kind: Kind,
    /// The verifiers whose shares have not arrived.
    pending: Vec<Party>,
    /// When the session could first do without the pending verifiers. Their grace period starts then.
    spare_since: Option<Instant>,
}

impl Pass<'_> {
    /// Takes the next share, or returns `None` once no verifier is pending. `valid_shares` is how many of
    /// the earlier shares passed their check. Before each wait, `on_wait` is called with the verifiers
    /// that are still pending.
    pub async fn next_share(
        &mut self,
        valid_shares: usize,
        on_wait: impl Fn(&[Party]),
    ) -> Result<Option<(Party, Bytes)>, Failure> {
        let (session, threshold) = (self.waiter.session, self.waiter.session.offer.threshold());
        loop {
            self.pending.retain(|&party| !session.is_excluded(party));
            if valid_shares + self.pending.len() < threshold {
                return Err(self.waiter.too_few_verifiers(self.step));
            }
            if self.pending.is_empty() {
                return Ok(None);
            }
            on_wait(&self.pending);
            let can_spare = valid_shares >= threshold && self.can_do_without_pending();
            let grace_from = can_spare.then(|| *self.spare_since.get_or_insert_with(Instant::now));
            if let Some((sender, bytes)) = self.share_or_exclusion(grace_from).await? {
                self.pending.retain(|&party| party != sender);
                return Ok(Some((sender, bytes)));
            }
        }
    }

    /// Waits for a share. Returns `None` if first a pending verifier is excluded, or has been idle for the
    /// grace period since `grace_from`.
    async fn share_or_exclusion(
        &self,
        grace_from: Option<Instant>,
    ) -> Result<Option<(Party, Bytes)>, Failure> {
        let (&Waiter { session, grace }, pending) = (self.waiter, &self.pending);
        let one_is_excluded = session
            .until(|status| pending.iter().any(|&party| status.is_excluded(session.offer.name(party))));
        let one_is_idle = async {
            let since = grace_from?;
            let until_idle = |&party| Box::pin(session.work_reports.until_idle(party, since, grace));
            Some(select_all(pending.iter().map(until_idle)).await.0)
        };
        tokio::select! {
            biased;
            taken = self.waiter.next_from(self.step, self.kind, pending) => return taken.map(Some),
            () = one_is_excluded => {}
            // Other verifiers may have gone meanwhile, so that the laggard is needed after all.
            Some(laggard) = one_is_idle => if self.can_do_without_pending() {
                tracing::warn!("{} has fallen behind; going on without it", session.offer.name(laggard));
                session.exclude(laggard, false);
            },
        }
        Ok(None)
    }

    fn can_do_without_pending(&self) -> bool {
        let session = self.waiter.session;
        session.verifiers().len() >= session.offer.threshold() + self.pending.len()
    }
}

#[cfg(test)]
mod tests {
    use futures::join;
    use tokio::time::sleep;

    use super::*;
    use crate::testing::{A, B, C, GRACE, excluded, open_session, seconds, timed};

    const FIRST: Step = Step { batch: 0, part: 0 };

    async fn send_after(delay: u64, session: &OpenSession, kind: Kind, sender: Party) {
        sleep(seconds(delay)).await;
        session.mailbox.deliver(FIRST, kind, sender, Bytes::new()).unwrap();
    }

    /// Reports work every 10 s, the last time after `duration` seconds.
    async fn work_for(duration: u64, session: &OpenSession, party: Party) {
        for _ in 0..duration / 10 {
            sleep(seconds(10)).await;
            session.work_reports.note(party);
        }
    }

    /// Collects an opening from each participant, and returns their senders.
    async fn openings(session: &OpenSession) -> Result<Vec<Party>, Failure> {
        let received = Waiter::new(session, GRACE).one_from_each(FIRST, Kind::Opening, |_| {}).await?;
        Ok(received.into_iter().map(|(sender, _)| sender).collect())
    }

    /// Collects a pass of verdicts, all of which count as valid, and returns their senders.
    async fn verdicts(session: &OpenSession) -> Result<Vec<Party>, Failure> {
        let (waiter, mut senders) = (Waiter::new(session, GRACE), Vec::new());
        let mut pass = waiter.pass(FIRST, Kind::Verdict);
        while let Some((sender, _)) = pass.next_share(senders.len(), |_| {}).await? {
            senders.push(sender);
        }
        Ok(senders)
    }

    /// Sends a's verdict at once, and b's after `delay` seconds.
    async fn send_two_verdicts(delay: u64, session: &OpenSession) {
        send_after(0, session, Kind::Verdict, A).await;
        send_after(delay, session, Kind::Verdict, B).await;
    }

    #[tokio::test(start_paused = true)]
    async fn idle_parties_that_are_needed_are_named_after_the_stall_limit() {
        let session = open_session(2);
        let ((outcome, waited), ()) =
            join!(timed(openings(&session)), send_after(100, &session, Kind::Opening, B));
        let failure = outcome.unwrap_err();
        assert_eq!((failure.message.as_str(), waited), ("a, c sent no opening for 630 s", 100 + 630));
        assert_eq!(failure.culprits, ["a", "c"]);
    }

    #[tokio::test(start_paused = true)]
    async fn the_tp_shares_the_blame_for_missing_verdicts() {
        let failure = verdicts(&open_session(2)).await.unwrap_err();
        assert_eq!(failure.message, "a, b, c sent no verdict for 630 s, or the TP kept the log back");
        assert_eq!(failure.culprits, ["a", "b", "c", "TP"]);
    }

    #[tokio::test(start_paused = true)]
    async fn a_needed_party_that_reports_work_is_waited_for_beyond_the_stall_limit() {
        let session = open_session(2);
        let send = |delay, sender| send_after(delay, &session, Kind::Opening, sender);
        let (senders, ..) =
            join!(openings(&session), send(0, C), send(0, B), work_for(2000, &session, A), send(2001, A));
        assert_eq!(senders.unwrap(), [A, B, C]);
    }

    #[tokio::test(start_paused = true)]
    async fn a_laggard_is_excluded_one_grace_period_after_enough_shares_are_in() {
        let session = open_session(2);
        let ((senders, waited), ()) = join!(timed(verdicts(&session)), send_two_verdicts(100, &session));
        assert_eq!((senders.unwrap(), waited), (vec![A, B], 100 + 30));
        assert_eq!(excluded(&session), [("c".into(), false)]);
    }

    #[tokio::test(start_paused = true)]
    async fn a_slow_verifier_that_reports_work_is_not_excluded() {
        let session = open_session(2);
        let (senders, ..) = join!(
            verdicts(&session),
            send_two_verdicts(1, &session),
            work_for(200, &session, C),
            send_after(205, &session, Kind::Verdict, C),
        );
        assert_eq!((senders.unwrap(), excluded(&session)), (vec![A, B, C], vec![]));
    }

    #[tokio::test(start_paused = true)]
    async fn a_slow_verifier_is_excluded_one_grace_period_after_its_last_report() {
        let session = open_session(2);
        let ((senders, waited), ..) =
            join!(timed(verdicts(&session)), send_two_verdicts(1, &session), work_for(200, &session, C));
        assert_eq!((senders.unwrap(), waited), (vec![A, B], 200 + 30));
    }

    #[tokio::test(start_paused = true)]
    async fn a_laggard_is_kept_if_another_verifier_leaves_during_its_grace_period() {
        let session = open_session(2);
        let a_leaves = async {
            sleep(seconds(10)).await;
            session.exclude(A, false);
        };
        let (senders, ..) = join!(
            verdicts(&session),
            send_two_verdicts(1, &session),
            a_leaves,
            send_after(300, &session, Kind::Verdict, C),
        );
        assert_eq!((senders.unwrap(), excluded(&session)), (vec![A, B, C], vec![("a".into(), false)]));
    }

    #[tokio::test(start_paused = true)]
    async fn no_verifier_is_excluded_if_the_threshold_needs_all() {
        let session = open_session(3);
        let (outcome, ()) = join!(verdicts(&session), send_two_verdicts(1, &session));
        assert_eq!(outcome.unwrap_err().culprits, ["c", "TP"]);
        assert_eq!(excluded(&session), []);
    }

    #[tokio::test(start_paused = true)]
    async fn a_pass_fails_as_soon_as_too_few_verifiers_remain() {
        let shortfall = "fewer than 2 participants remain to decrypt";
        for (c_cheated, kind, message) in [
            (false, FailureKind::PeerMissing, format!("{shortfall}: b, c left")),
            (true, FailureKind::Rejected, format!("the shares check rejected c, and {shortfall}")),
        ] {
            let session = open_session(2);
            let two_go = async {
                for (party, cheated) in [(B, false), (C, c_cheated)] {
                    sleep(seconds(5)).await;
                    session.exclude(party, cheated);
                }
            };
            let ((outcome, waited), ()) = join!(timed(verdicts(&session)), two_go);
            let failure = outcome.unwrap_err();
            assert_eq!((failure.kind(), failure.message, waited), (kind, message, 10));
        }
    }
}
