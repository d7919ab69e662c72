//! Each participant, as a verifier, checks the TP's log of a step, and then sends its shares of the threshold
//! decryption (the paper's `TFHE.Dec`). This is `Classical.VerDec`, in phase 4.
//!
//! A step is one part of the circuit, run on one batch (a group of positions that are computed together). The
//! log records the step's inputs, gates and measurements, so that a verifier can replay (recompute) its
//! ciphertexts. An input's pad is the one-time key that hides it. A deal is the TA's message for the step:
//! receipts for the inputs, and one-time masks for decryption.

use qpso_fhe::threshold::scheme;
use qpso_proto::{Bytes, Check, Corrections, Deal, Log, Selector, Verdict, secret};

use crate::binding::{log_digest, pad_digests, sealed_digest, summarise};
use crate::encrypt::check_inputs;
use crate::family::Replay;
use crate::log::with_ciphertexts;
use crate::rejection::{SentBy, require};
use crate::signed::mac;
use crate::{Participant, Party, Rejection, Step};

/// A verifier's state between the steps of one batch.
pub struct Verifying {
    next: Step,
    replay: Box<dyn Replay>,
}

/// Proof that a log passed every check: the paper's C.Accept = 1. Decryption consumes this token, so it
/// cannot come before the checks.
pub struct Accepted {
    step: Step,
    log_digest: Bytes,
    /// The ciphertexts to decrypt, taken from the verifier's own replay and not from the TP.
    sealed: Bytes,
}

/// A participant between the two passes of `TFHE.Dec`.
pub struct AwaitingSelector(scheme::AwaitingSelector);

impl Participant {
    pub fn begin_verifying(&self, batch: u32) -> Verifying {
        Verifying {
            next: Step::first(batch),
            replay: self.eval_keys.clone().replay(self.plan.batch_size(batch)),
        }
    }

    /// Checks the log of the batch's next step.
    pub fn verify(&self, batch: &mut Verifying, deal: &Deal, log: &Log) -> Result<Accepted, Rejection> {
        let step = batch.next;
        batch.next.part += 1;
        // Whatever is wrong in a log, the TP put it there or let it in.
        self.check_log(step, &mut *batch.replay, deal, log)
            .map_err(|rejection| Rejection { culprit: Party::Tp, ..rejection }.in_batch(step.batch))
    }

    fn check_log(
        &self,
        step: Step,
        replay: &mut dyn Replay,
        deal: &Deal,
        log: &Log,
    ) -> Result<Accepted, Rejection> {
        let expected_inputs = if step.part == 0 { self.plan.participants() } else { 0 };
        require(
            log.inputs.len() == expected_inputs,
            Check::Format,
            Party::Tp,
            "the log has the wrong number of inputs",
        )?;
        let (log, pad_digests) = &self.completed(step.batch, log);
        if step.part == 0 {
            self.mac_check(step.batch, log, pad_digests)?;
            check_inputs(&self.plan, &*self.eval_keys, step.batch, &log.inputs, pad_digests, &deal.receipts)?;
            self.measured_bits_check(step.batch, log)?;
        }
        self.gate_array_check(step.part, log)?;
        let sealed = transcript_check(step.part, replay, log)?;
        Ok(Accepted { step, log_digest: log_digest(&summarise(&self.plan, step, log, pad_digests)), sealed })
    }

    /// Returns the log with this verifier's own encrypted pad restored, and the digest of each input's pad.
    fn completed(&self, batch: u32, log: &Log) -> (Log, Vec<Bytes>) {
        let (mut log, mut digests) = (log.clone(), pad_digests(&self.plan, batch, &log.inputs));
        if self.plan.lacks_pad(&log, self.index) {
            let own = self.own_pads.take(batch).unwrap_or_else(|| self.encrypt_pad(batch));
            log.inputs[self.index] = with_ciphertexts(&log.inputs[self.index], own.ciphertexts);
            digests[self.index] = own.digest;
        }
        (log, digests)
    }

    fn mac_check(&self, batch: u32, log: &Log, pad_digests: &[Bytes]) -> Result<(), Rejection> {
        let genuine = self.mac_key.verify(
            &self.binding(batch),
            &pad_digests[self.index],
            &mac(&log.inputs[self.index].pad),
        );
        require(
            genuine,
            Check::Mac,
            Party::Tp,
            "the log does not hold the verifier's own encrypted pad under its MAC",
        )
    }

    fn measured_bits_check(&self, batch: u32, log: &Log) -> Result<(), Rejection> {
        let possible = self.encryptor.can_give(
            &self.padded_state(batch).0,
            &log.inputs[self.index].state,
            self.plan.batch_size(batch),
        );
        require(
            possible,
            Check::MeasuredBits,
            Party::Tp,
            "the verifier's own blocks cannot give the logged bits",
        )
    }

    fn gate_array_check(&self, part: u32, log: &Log) -> Result<(), Rejection> {
        require(
            log.gates == self.plan.family.gates(part),
            Check::GateArray,
            Party::Tp,
            "the logged gates are not the agreed circuit",
        )
    }

    /// Returns the verdict for the TA, which holds pass 1 of `TFHE.Dec`. Uses up the deal's one-time masks.
    pub fn decrypt(&self, accepted: Accepted, deal: Deal) -> Result<(Verdict, AwaitingSelector), Rejection> {
        let counts = self.plan.sealed_counts(accepted.step);
        let (masked_phases, corrections) =
            self.key_share.mask_phases(&accepted.sealed, &counts, &deal.masks).sent_by(Party::Ta)?;
        Ok((
            Verdict { log_digest: accepted.log_digest, masked_phases: secret(masked_phases) },
            AwaitingSelector(corrections),
        ))
    }
}

/// Runs the TP's own code on the log, and returns the ciphertexts to decrypt (the paper's `CheckLog`).
fn transcript_check(part: u32, replay: &mut dyn Replay, log: &Log) -> Result<Bytes, Rejection> {
    let sealed = replay.replay(part, log)?;
    let same = sealed_digest(&sealed) == log.sealed_digest;
    require(same, Check::Transcript, Party::Tp, "replaying the log gives other ciphertexts")?;
    Ok(sealed)
}

impl AwaitingSelector {
    /// Returns this participant's shares for pass 2 of `TFHE.Dec`: for each value, a share of whichever of
    /// the two corrections (which unmask the value) the TA's selector names.
    pub fn open(self, selector: &Selector) -> Result<Corrections, Rejection> {
        Ok(Corrections { shares: secret(self.0(&selector.bits).sent_by(Party::Ta)?) })
    }
}
