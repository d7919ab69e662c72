//! Waiting for messages that a session cannot do without.

use std::time::Duration;

use futures::future::join_all;
use qpso_proto::{Bytes, Failure, FailureKind, Kind, Label};
use qpso_protocol::{Party, Step};
use tokio::time::Instant;

use crate::live::Live;

impl Live {
    /// The next one from any of `senders`, who are named if none comes.
    pub async fn needed(
        &self,
        step: Step,
        kind: Kind,
        senders: &[Party],
        patience: Duration,
    ) -> Result<(Party, Bytes), Failure> {
        let idle = senders.iter().map(|&sender| self.diligence.until_idle(sender, Instant::now(), patience));
        tokio::select! {
            biased;
            taken = self.mailbox.take_any(step, kind, senders) => Ok(taken),
            _ = join_all(idle) => Err(self.silence(step, kind, senders, patience)),
        }
    }

    fn silence(&self, step: Step, kind: Kind, senders: &[Party], patience: Duration) -> Failure {
        let mut names: Vec<&str> = senders.iter().map(|&sender| self.plan.name(sender)).collect();
        let mut message =
            format!("{} sent no {} for {} s", names.join(", "), kind.label(), patience.as_secs());
        let awaited_from_tp = match kind {
            Kind::Verdict => Some("log"),
            Kind::Slots if step.batch == 0 => Some("key"),
            _ => None,
        };
        if let Some(awaited) = awaited_from_tp {
            message += &format!(", or the TP kept the {awaited} back");
            names.push(qpso_proto::TP);
        }
        let batch = (kind != Kind::Slots).then_some(step.batch);
        Failure { batch, ..Failure::new(FailureKind::PeerMissing, message).blaming(names) }
    }

    /// One from each participant, in their order. `on_wait` sees who is still to send.
    pub async fn one_from_each(
        &self,
        step: Step,
        kind: Kind,
        patience: Duration,
        on_wait: impl Fn(&[Party]),
    ) -> Result<Vec<(Party, Bytes)>, Failure> {
        let mut pending: Vec<Party> = (0..self.plan.participants()).map(Party::Participant).collect();
        let mut received = Vec::new();
        while !pending.is_empty() {
            on_wait(&pending);
            let (sender, bytes) = self.needed(step, kind, &pending, patience).await?;
            if kind == Kind::Opening {
                self.mailbox.withdraw(Step::default(), Kind::KeyShare, sender);
            }
            pending.retain(|&party| party != sender);
            received.push((sender, bytes));
        }
        received.sort_by_key(|&(sender, _)| sender);
        Ok(received)
    }
}
