//! The TA checks every measured block, every gadget and the output against their pads (the paper's Trapcode
//! Check). A changed trap or a non-zero syndrome shows that a state was tampered with.
//!
//! A block is one qubit, encoded and shuffled among traps, and its pad is the random Pauli operator that
//! hides it. A gadget is the entangled state that corrects a T gate.

use std::sync::Arc;

use qpso_fhe::SecretRng;
use qpso_proto::{Check, Transcript};
use qpso_quantum::{Basis, Code, Device, HosePad, Layout, Mismatch, PerBasis};
use zeroize::Zeroizing;

use super::playback::Playback;
use super::program::{Measurement, Program};
use crate::family::{Audit, Measured};
use crate::rejection::SentBy;
use crate::{Party, Rejection};

pub(super) struct Layouts {
    pub circuit: Layout,
    /// Empty unless each participant has a permutation of its own.
    pub inputs: Vec<Layout>,
}

/// What the TA keeps of the states that it supplied for one part of the circuit, for the Trapcode Check.
pub(super) struct TrapAudit {
    pub program: Arc<Program>,
    pub part: u32,
    pub layouts: Arc<Layouts>,
    pub hose_pads: Vec<HosePad>,
}

/// Compares a block's measured check bits with its pad's, in one basis or both. Any non-zero syndrome
/// rejects: a TP that flips random qubits would get through more often if errors were corrected.
pub fn check_parities(code: Code, measured: PerBasis<u128>, pad: PerBasis<u128>) -> Result<(), Mismatch> {
    let differences = Basis::BOTH.iter().fold(0, |all, &basis| all | (measured[basis] ^ pad[basis]));
    Mismatch::find(code, (0..u128::BITS).map(|bit| differences >> bit & 1 == 1)).map_or(Ok(()), Err)
}

/// Like [`check_parities`], for the Steane and Golay codes only, whose check bits fit 64 bits.
#[deprecated(note = "use check_parities, which takes every code")]
pub fn check_block(code: Code, measured: PerBasis<u64>, pad: PerBasis<u64>) -> Result<(), Mismatch> {
    check_parities(code, PerBasis(measured.0.map(u128::from)), PerBasis(pad.0.map(u128::from)))
}

fn rejection(mismatch: Mismatch, [traps, syndromes]: [Check; 2], place: &str) -> Rejection {
    let (check, sign) = match mismatch {
        Mismatch::Trap => (traps, "a trap was triggered"),
        Mismatch::Syndrome => (syndromes, "a syndrome is not zero"),
    };
    Rejection::new(
        check,
        Party::Tp,
        format!("{sign} in {place}, so a state was changed at the TP or on its way there"),
    )
}

impl Audit for TrapAudit {
    fn check(
        &self,
        transcript: &Transcript,
        state: &[u8],
        decrypted: Zeroizing<Vec<u64>>,
        rng: &mut SecretRng,
    ) -> Result<Option<Measured>, Rejection> {
        const IN_BLOCK: [Check; 2] = [Check::Traps, Check::Syndromes];
        let code = self.program.code;
        let mut playback = Playback::new(transcript, self.program.hose());
        let mut decrypted = decrypted.iter();
        let mut next_bits = |count| {
            decrypted.by_ref().take(count).enumerate().map(|(k, &bit)| u128::from(bit) << k).sum::<u128>()
        };

        for pad in &self.hose_pads {
            let (wiring, outcomes) = playback.next_gadget()?;
            let checked = pad.check(&self.layouts.circuit, &wiring, &outcomes);
            checked.map_err(|mismatch| {
                rejection(mismatch, [Check::GadgetTraps, Check::GadgetSyndromes], "a gadget")
            })?;
        }
        for Measurement { basis, owner } in self.program.measurements(self.part) {
            let layout = owner.map_or(&self.layouts.circuit, |owner| &self.layouts.inputs[owner]);
            let (mut measured, mut pad) = (PerBasis::default(), PerBasis::default());
            measured[basis] = layout.parities_of(basis, playback.next_string()?);
            pad[basis] = next_bits(code.check_bits());
            check_parities(code, measured, pad)
                .map_err(|mismatch| rejection(mismatch, IN_BLOCK, "a measured block"))?;
        }

        let outputs = self.program.outputs(self.part).len();
        if outputs == 0 {
            return Ok(None);
        }
        let mut device = Device::default();
        let mut bits = Zeroizing::new(vec![0]);
        for (index, block) in device.receive_many(state, outputs).sent_by(Party::Tp)?.into_iter().enumerate()
        {
            let (measured, logical) =
                device.decode_block(block, &self.layouts.circuit, rng).sent_by(Party::Tp)?;
            let pad = PerBasis::from_fn(|_| next_bits(code.check_bits()));
            check_parities(code, measured, pad)
                .map_err(|mismatch| rejection(mismatch, IN_BLOCK, "the output"))?;
            bits[0] |= (u128::from(logical) ^ next_bits(1)) << index;
        }
        Ok(Some(Measured { bits, holders: None }))
    }
}
