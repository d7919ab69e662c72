//! Phase 4 of one step: from the TP's log to the decrypted pads.

use qpso_proto::{Check, Deal, Log};
use qpso_protocol::{Authority, AwaitingVerdicts, Decrypted, Participant, Party, Rejection, Verifying};

use crate::Wire;

/// Each participant's state as a verifier, or `None` once it has sent a wrong share.
pub(crate) struct Verifiers<'a>(Vec<Option<(&'a Participant, Verifying)>>);

impl<'a> Verifiers<'a> {
    pub fn new(participants: &'a [Participant]) -> Self {
        Self(participants.iter().map(|own| Some((own, own.begin_verifying(0)))).collect())
    }

    /// Verifies the log and decrypts. Returns `None` if too few decryption shares were right.
    pub fn decrypt(
        &mut self,
        authority: &Authority,
        state: AwaitingVerdicts,
        deals: &[Deal],
        log: &Log,
        wire: &mut Wire,
    ) -> Result<Option<Decrypted>, Rejection> {
        let (mut shares, mut waiting) = (Vec::new(), Vec::new());
        for (index, deal) in deals.iter().enumerate() {
            let Some((participant, verifying)) = &mut self.0[index] else { continue };
            let deal = wire.carry(Party::Ta, deal)?;
            let accepted = participant.verify(verifying, &deal, &wire.carry(Party::Tp, log)?)?;
            let (verdict, awaiting) = participant.decrypt(accepted, deal)?;
            let verdict = wire.carry(Party::Participant(index), &verdict)?;
            if let Some(share) =
                self.tolerate(index, authority.check_verdict(&state, index, &verdict), wire)?
            {
                shares.push(share);
                waiting.push((index, awaiting));
            }
        }

        let Ok((state, selector)) = authority.select(state, &shares) else { return Ok(None) };
        let mut shares = Vec::new();
        for (index, awaiting) in waiting {
            let corrections = awaiting.open(&wire.carry(Party::Ta, &selector)?)?;
            let corrections = wire.carry(Party::Participant(index), &corrections)?;
            let checked = authority.check_corrections(&state, index, &corrections);
            shares.extend(self.tolerate(index, checked, wire)?);
        }
        Ok(authority.combine(state, &shares).ok())
    }

    fn tolerate<T>(
        &mut self,
        index: usize,
        checked: Result<T, Rejection>,
        wire: &Wire,
    ) -> Result<Option<T>, Rejection> {
        match checked {
            Err(rejection) if rejection.check == Check::Shares => {
                wire.assert_is_fair(&rejection);
                self.0[index] = None;
                Ok(None)
            }
            other => other.map(Some),
        }
    }
}
