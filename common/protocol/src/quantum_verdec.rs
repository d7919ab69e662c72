//! The TA checks the TP's output, decrypts it with the participants' help, and reads off the result. This is
//! `Quantum.VerDec`, in phase 4 of the paper's Protocol 1.
//!
//! Positions are computed in batches, and a step is one part of the circuit on one batch. The TP records each
//! step in a log, which each participant replays before it sends a verdict: the log's digest, and decryption
//! shares. Decryption takes two passes, whose states are `RoundOne` and `RoundTwo`. They are unrelated to
//! rounds, the exchanges with the TP that follow a batch's steps in the interactive layer.
//!
//! A rejection for [`Check::Shares`] excludes its culprit; the step goes on if t others, the threshold,
//! remain. Any other rejection ends the session. A participant that misses a step must stay excluded, because
//! a digest covers only one step's log. Otherwise the TP could show it a false log for the missed step, which
//! the TA would never compare with its own, and the later verdicts would rest on that log.

use qpso_fhe::SecretRng;
use qpso_fhe::threshold::scheme::{Checked, RoundOne, RoundTwo, TooFewShares};
use qpso_proto::{Bytes, Check, Corrections, Output, Selector, Transcript, Verdict};
use qpso_quantum::SLICE;
use zeroize::Zeroizing;

use crate::binding::{Binding, log_digest, sealed_digest, transcript_digest};
use crate::family::{Audit, Bits, Measured};
use crate::rejection::{SentBy, present, require};
use crate::{Authority, AwaitingOutput, OpenBatch, Party, Rejection, Step};

/// What the TA keeps of a step until decryption ends and it can check the quantum states for tampering.
struct Evidence {
    step: Step,
    auxiliary: Bits,
    audit: Box<dyn Audit>,
    transcript: Transcript,
    state: Bytes,
    /// After alignment: for each position of the batch, how many slots (places in the participants' lists)
    /// held its identifier.
    slots: Option<Zeroizing<Vec<u8>>>,
}

/// A step in pass 1 of threshold decryption, the paper's `TFHE.Dec`.
pub struct AwaitingVerdicts {
    evidence: Evidence,
    log_digest: Bytes,
    pass: Box<dyn RoundOne>,
}

/// A step in pass 2 of threshold decryption. It awaits shares of the corrections: the values that take the
/// random masks of pass 1 off the plaintexts.
pub struct AwaitingCorrections {
    evidence: Evidence,
    pass: Box<dyn RoundTwo>,
}

/// A step whose pads, the one-time keys that hide its quantum states, are decrypted.
pub struct Decrypted {
    evidence: Evidence,
    values: Zeroizing<Vec<u64>>,
}

/// The result at one batch's positions, once its last step or round has passed every check: the paper's
/// Q.Accept = 1.
pub struct BatchResult {
    pub batch: u32,
    /// Bit i is the batch's position i.
    pub bits: Zeroizing<Vec<u128>>,
}

impl Authority {
    /// Checks that the TP's log holds the TA's own ciphertexts (the paper's MAC Check), and that the output
    /// is the one that the log describes.
    pub fn check_output(&self, dealt: AwaitingOutput, output: Output) -> Result<AwaitingVerdicts, Rejection> {
        let AwaitingOutput { step, auxiliary, audit, pass } = dealt;
        let checked = || {
            let summary = present(output.summary.as_ref(), "the log's summary", Party::Tp)?;
            let genuine = self.mac_key.verify(
                &Binding::new(&self.plan, Party::Ta, step),
                &summary.pads_digest,
                &summary.pads_mac,
            );
            require(
                genuine,
                Check::TaMac,
                Party::Tp,
                "the log does not hold the TA's ciphertexts under its MAC",
            )?;
            let described = transcript_digest(&output.transcript) == summary.transcript_digest
                && sealed_digest(&output.sealed) == summary.sealed_digest;
            require(described, Check::OneLog, Party::Tp, "the output does not belong to the log")?;
            Ok((log_digest(summary), pass(&output.sealed).sent_by(Party::Tp)?))
        };
        let (log_digest, pass) = checked().map_err(|rejection: Rejection| rejection.in_batch(step.batch))?;
        let evidence = Evidence {
            step,
            auxiliary,
            audit,
            transcript: output.transcript.unwrap_or_default(),
            state: output.state,
            slots: self.census.as_ref().map(|census| census.holders(step.batch)),
        };
        Ok(AwaitingVerdicts { evidence, log_digest, pass })
    }

    pub fn check_verdict(
        &self,
        state: &AwaitingVerdicts,
        participant: usize,
        verdict: &Verdict,
    ) -> Result<Checked<1>, Rejection> {
        let (sender, batch) = (Party::Participant(participant), state.evidence.step.batch);
        if verdict.log_digest.len() != state.log_digest.len() {
            return Err(Rejection::new(Check::Shares, sender, "its verdict names no log").in_batch(batch));
        }
        if verdict.log_digest != state.log_digest {
            let rejection = Rejection::new(
                Check::OneLog,
                Party::Tp,
                "a verifier reports another log than the TA was shown",
            );
            return Err(Rejection { or_else: Some(sender), ..rejection }.in_batch(batch));
        }
        let checked = state.pass.check(participant, &verdict.masked_phases);
        checked.map_err(|error| Rejection::new(Check::Shares, sender, error).in_batch(batch))
    }

    /// Ends pass 1 of decryption. The selector tells the participants, for each value, which of its two
    /// corrections to send a share of.
    pub fn select(
        &self,
        state: AwaitingVerdicts,
        shares: &[Checked<1>],
    ) -> Result<(AwaitingCorrections, Selector), TooFewShares> {
        let pass = state.pass.open(shares)?;
        let selector = Selector { bits: Bytes::copy_from_slice(pass.selector()) };
        Ok((AwaitingCorrections { evidence: state.evidence, pass }, selector))
    }

    pub fn check_corrections(
        &self,
        state: &AwaitingCorrections,
        participant: usize,
        corrections: &Corrections,
    ) -> Result<Checked<2>, Rejection> {
        let checked = state.pass.check(participant, &corrections.shares);
        checked.map_err(|error| {
            Rejection::new(Check::Shares, Party::Participant(participant), error)
                .in_batch(state.evidence.step.batch)
        })
    }

    /// Ends pass 2 of decryption, which yields the plaintexts.
    pub fn combine(
        &self,
        state: AwaitingCorrections,
        shares: &[Checked<2>],
    ) -> Result<Decrypted, TooFewShares> {
        Ok(Decrypted { values: state.pass.open(shares)?, evidence: state.evidence })
    }
}

impl Decrypted {
    /// Checks the quantum states against their decrypted pads, to detect tampering (the paper's Trapcode
    /// Check). After a batch's last step it also decodes the output (`CSS.Decode`) and returns the batch's
    /// result. The circuit XORs each result bit onto a secret random bit of the TA's, the auxiliary bit,
    /// which is removed here.
    pub fn trapcode_check(self, rng: &mut SecretRng) -> Result<Option<BatchResult>, Rejection> {
        let Evidence { step, auxiliary, audit, transcript, state, slots } = self.evidence;
        let in_batch = |rejection: Rejection| rejection.in_batch(step.batch);
        let measured = audit.check(&transcript, &state, self.values, rng).map_err(in_batch)?;
        let result = |measured| BatchResult::new(step.batch, measured, &auxiliary, slots).map_err(in_batch);
        measured.map(result).transpose()
    }
}

impl OpenBatch {
    /// Ends a step with the Trapcode Check, and keeps the decrypted values if rounds will need them.
    pub fn check_step(
        &mut self,
        step: Decrypted,
        rng: &mut SecretRng,
    ) -> Result<Option<BatchResult>, Rejection> {
        if let Some(examiner) = &mut self.secrets.examiner {
            examiner.note(&step.values);
        }
        step.trapcode_check(rng)
    }
}

impl BatchResult {
    pub(crate) fn new(
        batch: u32,
        Measured { mut bits, holders }: Measured,
        auxiliary: &[u128],
        slots: Option<Zeroizing<Vec<u8>>>,
    ) -> Result<Self, Rejection> {
        bits.iter_mut().zip(auxiliary).for_each(|(bits, auxiliary)| *bits ^= auxiliary);
        if let Some(slots) = slots {
            holders.map_or(Ok(()), |holders| check_holders(&holders, &slots))?;
            clear_unheld(&mut bits, &slots);
        }
        Ok(Self { batch, bits })
    }
}

fn check_holders(holders: &[u64], slots: &[u8]) -> Result<(), Rejection> {
    let agree = slots.iter().zip(holders).all(|(&slots, &holders)| u64::from(slots) == holders);
    require(agree, Check::Holders, Party::AnyParticipant, "the inputs are not the identifiers in the slots")
}

/// Clears the positions that nobody holds. They stand for no identifier, yet a complement such as `!a` is
/// true there. So `!a` comes to mean the identifiers that others hold and `a` lacks.
fn clear_unheld(bits: &mut [u128], slots: &[u8]) {
    for (word, slots) in bits.iter_mut().zip(slots.chunks(SLICE)) {
        *word &= slots.iter().rev().fold(0, |held, &slots| held << 1 | u128::from(slots > 0));
    }
}
