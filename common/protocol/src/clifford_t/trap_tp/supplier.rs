//! The TA makes TrapTP's keys and permutations, and the states that each part of the circuit consumes (phase
//! 1).
//!
//! The states are magic states, bridges (EPR pairs that move an input to the circuit's permutation) and
//! gadgets (garden hoses, which each correct a T gate). A block is one qubit, encoded and shuffled among
//! traps, and its pad is the random Pauli operator that hides it.

use std::sync::Arc;

use qpso_elements::Bitmap;
use qpso_fhe::SecretRng;
use qpso_fhe::cggi::SecretKeys;
use qpso_proto::{Bytes, PublicKeys, secret};
use qpso_quantum::{BlockPauli, Bridge, Hose, HosePad, Layout, Permutation, State};

use super::pad::encrypt_pad;
use super::program::{Inputs, Program, SuppliedState};
use super::trapcode::{Layouts, TrapAudit};
use crate::family::{Batch, Supplier, Supplies};

/// The TA's secret keys and permutations, from which it makes every state that it supplies.
pub(super) struct TrapSupplier {
    pub program: Arc<Program>,
    pub keys: SecretKeys,
    pub layouts: Arc<Layouts>,
}

impl TrapSupplier {
    /// Draws the keys and permutations. Also returns the permutation that each participant is told.
    pub fn new(program: Arc<Program>, rng: &mut SecretRng) -> (Self, Vec<Bytes>) {
        let circuit = Permutation::random(program.code, rng);
        let own: Vec<_> = (0..program.bridges()).map(|_| Permutation::random(program.code, rng)).collect();
        let told = |permutation: &Permutation| secret(permutation.as_bytes().to_vec());
        let permutations = match program.inputs {
            Inputs::Shared => vec![told(&circuit); program.participants],
            Inputs::Bridged => own.iter().map(told).collect(),
            Inputs::Classical => vec![Bytes::new(); program.participants],
        };
        let layout = |permutation| Layout::new(program.code, permutation);
        let layouts =
            Arc::new(Layouts { circuit: layout(&circuit), inputs: own.iter().map(layout).collect() });
        let keys = SecretKeys::random(program.parameters, program.keying, rng);
        (Self { program, keys, layouts }, permutations)
    }

    pub fn public_keys(&self, rng: &mut SecretRng) -> PublicKeys {
        PublicKeys {
            code_places: self.code_places(rng).into(),
            input_places: self.input_places(rng).into(),
            public_key: self.keys.at(0).public_key(rng).into(),
            evaluation_key: self.keys.evaluation_keys(rng).into(),
            permutation: Bytes::new(),
        }
    }

    fn code_places(&self, rng: &mut SecretRng) -> Vec<u8> {
        let mut bytes = Vec::new();
        for level in self.program.place_levels() {
            for place in 0..self.program.code.block_qubits() {
                let is_code = self.layouts.circuit.code_places().contains(place);
                bytes.extend(self.keys.at(level).encrypt(is_code.into(), rng).as_bytes());
            }
        }
        bytes
    }

    fn input_places(&self, rng: &mut SecretRng) -> Vec<u8> {
        let (qubits, degree) = (self.program.code.block_qubits(), self.program.parameters.degree());
        let mut bytes = Vec::new();
        for layout in &self.layouts.inputs {
            for first in (0..qubits).step_by(degree) {
                let places = Bitmap::from_fn(degree.min(qubits - first), |at| {
                    layout.code_places().contains(first + at)
                });
                bytes.extend(self.keys.at(0).encrypt_words(places.words(), rng).as_bytes());
            }
        }
        bytes
    }

    /// Draws a fresh one-time pad for a block, and appends its encryption to `pads`.
    fn pad_for(&self, layout: &Layout, pads: &mut Vec<Bytes>, rng: &mut SecretRng) -> BlockPauli {
        let pad = BlockPauli::random(self.program.code.block_qubits(), rng);
        pads.push(encrypt_pad(layout.flipped_by(&pad), |bits| self.keys.at(0).encrypt_words(bits, rng)));
        pad
    }

    pub fn pad_blocks(&self, mut state: State, pads: &mut Vec<Bytes>, rng: &mut SecretRng) -> Vec<u8> {
        for block in 0..state.blocks() {
            state.apply(block, self.pad_for(state.layout(), pads, rng));
        }
        state.to_bytes()
    }

    fn bridge(&self, participant: usize, pads: &mut Vec<Bytes>, rng: &mut SecretRng) -> Vec<u8> {
        let layouts = [&self.layouts.inputs[participant], &self.layouts.circuit];
        Bridge::new(layouts, &layouts.map(|layout| self.pad_for(layout, pads, rng))).to_bytes()
    }

    /// Makes one gadget (the paper's `GadgetGen`). The hose's links spell out the small key: see the threat
    /// model. The whole pad is under the large key of the same level, as an earlier key of the chain would
    /// make the keys' encryptions circular.
    fn gadget_gen(&self, level: usize, pad: HosePad, pads: &mut Vec<Bytes>, rng: &mut SecretRng) -> Vec<u8> {
        let key = self.keys.at(level);
        pads.push(encrypt_pad(pad.mouth_checks(), |bits| key.encrypt_words(bits, rng)));
        pads.push(key.encrypt_tables(|layer, lane| pad.logical(layer, lane).0, rng).into());
        Hose::new(&self.layouts.circuit, &key.lanes(), pad).to_bytes()
    }
}

impl Supplier for TrapSupplier {
    fn supply(&self, part: u32, batch: &Batch, rng: &mut SecretRng) -> Supplies {
        let (mut states, mut pads, mut hose_pads) = (Vec::new(), Vec::new(), Vec::new());
        for state in self.program.supplied_states(part) {
            states.push(secret(match state {
                SuppliedState::Blocks(supply) => {
                    let amplitudes = supply.amplitudes(batch.auxiliary[0] & 1 == 1).expect("it is no gadget");
                    self.pad_blocks(State::encode(&self.layouts.circuit, &amplitudes), &mut pads, rng)
                }
                SuppliedState::Bridge(participant) => self.bridge(participant, &mut pads, rng),
                SuppliedState::Gadget(level) => {
                    let pad = HosePad::random(self.program.hose(), rng);
                    hose_pads.push(pad.clone());
                    self.gadget_gen(level, pad, &mut pads, rng)
                }
            }));
        }
        let audit =
            TrapAudit { program: self.program.clone(), part, layouts: self.layouts.clone(), hose_pads };
        Supplies { states, pads, audit: Box::new(audit) }
    }
}
