//! Preparing padded states: the participants' inputs, and the TA's magic states and gadgets.

use std::sync::Arc;

use qpso_fhe::SecretRng;
use qpso_fhe::cggi::{PublicKey, SecretKey};
use qpso_proto::{Bytes, secret};
use qpso_quantum::{Hose, HosePad, Layout, Pauli, PerBasis, State};
use rand::Rng;

use super::Compiled;
use super::pad::encrypt_pad;
use super::trapcode::TrapAudit;
use crate::family::{Encryptor, Supplier, Supplies};

fn parities(layout: &Layout, pad: &Pauli) -> PerBasis<u64> {
    PerBasis::from_fn(|basis| layout.parities(basis, pad.flips(basis)))
}

pub(super) struct QuantumInputs {
    pub key: PublicKey,
    pub layout: Layout,
}

impl Encryptor for QuantumInputs {
    fn state(&self, bits: &[u128], mut pad: SecretRng) -> (Vec<u8>, Vec<u8>) {
        let mut state = State::encode_bit(&self.layout, bits[0] & 1 == 1);
        state.apply(0, &Pauli::random(self.layout.code().block_qubits(), &mut pad));
        (state.to_bytes(), Vec::new())
    }

    fn encrypted_pad(&self, _slices: usize, mut stream: SecretRng) -> Vec<Bytes> {
        let pad = Pauli::random(self.layout.code().block_qubits(), &mut stream);
        vec![encrypt_pad(parities(&self.layout, &pad), |bits| self.key.encrypt(bits, &mut stream))]
    }

    fn can_give(&self, _state: &[u8], reading: &[u8], _slices: usize) -> bool {
        reading.is_empty()
    }
}

pub(super) struct ClassicalInputs(pub PublicKey);

impl Encryptor for ClassicalInputs {
    fn state(&self, bits: &[u128], mut pad: SecretRng) -> (Vec<u8>, Vec<u8>) {
        let padded = vec![(bits[0] & 1) as u8 ^ u8::from(pad.random::<bool>())];
        (padded.clone(), padded)
    }

    fn encrypted_pad(&self, _slices: usize, mut stream: SecretRng) -> Vec<Bytes> {
        let pad: bool = stream.random();
        vec![Bytes::copy_from_slice(self.0.encrypt(pad.into(), &mut stream).as_bytes())]
    }

    fn can_give(&self, state: &[u8], reading: &[u8], _slices: usize) -> bool {
        state == reading
    }
}

pub(super) struct Workshop {
    pub compiled: Arc<Compiled>,
    pub key: SecretKey,
    pub layout: Layout,
}

impl Supplier for Workshop {
    fn supply(&self, part: u32, auxiliary: &[u128], rng: &mut SecretRng) -> Supplies {
        let (mut states, mut pads, mut hose_pads) = (Vec::new(), Vec::new(), Vec::new());
        for supply in self.compiled.supplies(part) {
            let state = match supply.amplitudes(auxiliary[0] & 1 == 1) {
                Some(amplitudes) => self.pad_blocks(State::encode(&self.layout, &amplitudes), &mut pads, rng),
                None => {
                    let pad = HosePad::random(self.compiled.hose(), rng);
                    hose_pads.push(pad.clone());
                    self.gadget_gen(pad, &mut pads, rng)
                }
            };
            states.push(secret(state));
        }
        let audit =
            TrapAudit { compiled: self.compiled.clone(), part, layout: self.layout.clone(), hose_pads };
        Supplies { states, pads, audit: Box::new(audit) }
    }
}

impl Workshop {
    pub fn pad_blocks(&self, mut state: State, pads: &mut Vec<Bytes>, rng: &mut SecretRng) -> Vec<u8> {
        for block in 0..state.blocks() {
            let pad = Pauli::random(self.layout.code().block_qubits(), rng);
            state.apply(block, &pad);
            pads.push(encrypt_pad(parities(&self.layout, &pad), |bits| self.key.encrypt(bits, rng)));
        }
        state.to_bytes()
    }

    /// `GadgetGen`. The hose's links spell out the small key: see the threat model.
    fn gadget_gen(&self, pad: HosePad, pads: &mut Vec<Bytes>, rng: &mut SecretRng) -> Vec<u8> {
        pads.push(encrypt_pad(pad.mouth(), |bits| self.key.encrypt(bits, rng)));
        pads.push(self.key.encrypt_tables(|layer, lane| pad.logical(layer, lane).0, rng).into());
        Hose::new(&self.layout, &self.key.lanes(), pad).to_bytes()
    }
}
