//! Phase 3 of `t-free`: the TP measures the inputs and computes on their encrypted pads (the one-time keys
//! that hide them). The participants, as verifiers, repeat the computation from the TP's log.
//!
//! The result is added to the pad of the auxiliary block, a qubit that the TA supplies.

use std::sync::Arc;

use qpso_fhe::SecretRng;
use qpso_proto::{Bytes, Check, Input, Log, Package, PublicKeys, Signed};
use qpso_quantum::{BlockArray, Code, Layout, SLICE, StateError, words_from_bytes, words_to_bytes};

use super::scheme::{Evaluate, Fhe, Sizes};
use crate::family::{EvalKeys, Evaluated, Evaluation, Replay, read_layout};
use crate::rejection::{SentBy, present};
use crate::signed::ciphertexts;
use crate::{Party, Rejection};

pub(super) struct Keys {
    key: Box<dyn Evaluate>,
    sizes: Sizes,
    layout: Layout,
}

struct Batch {
    keys: Arc<Keys>,
    slices: usize,
}

impl Keys {
    pub fn new(fhe: &dyn Fhe, code: Code, keys: &PublicKeys) -> Result<Self, Rejection> {
        let key = fhe.evaluation_key(&keys.evaluation_key).sent_by(Party::Ta)?;
        Ok(Self { key, sizes: fhe.sizes(), layout: read_layout(code, &keys.permutation)? })
    }

    fn decode(&self, reading: &[u8], slices: usize) -> Result<Vec<u128>, StateError> {
        Ok(BlockArray::logical_bits(
            &self.layout,
            &words_from_bytes(reading, slices * self.layout.code().block_qubits())?,
        ))
    }
}

impl EvalKeys for Keys {
    fn read_input(&self, state: &Bytes, positions: usize, rng: &mut SecretRng) -> Result<Bytes, String> {
        let array = BlockArray::from_bytes(state, &self.layout, positions.div_ceil(SLICE))
            .map_err(|error| error.to_string())?;
        Ok(words_to_bytes(&array.measure(rng)).into())
    }

    fn padded_bits(&self, reading: &[u8], positions: usize) -> Result<Vec<u8>, String> {
        Ok(words_to_bytes(
            &self.decode(reading, positions.div_ceil(SLICE)).map_err(|error| error.to_string())?,
        ))
    }

    fn evaluation(self: Arc<Self>, positions: usize, _states: Vec<Bytes>) -> Box<dyn Evaluation> {
        Box::new(Batch { keys: self, slices: positions.div_ceil(SLICE) })
    }

    fn replay(self: Arc<Self>, positions: usize) -> Box<dyn Replay> {
        Box::new(Batch { keys: self, slices: positions.div_ceil(SLICE) })
    }
}

impl Batch {
    /// Evaluates the expression, and returns the auxiliary block's new pad, encrypted.
    fn feed_forward(&self, inputs: &[Input], auxiliary_pad: &Option<Signed>) -> Result<Bytes, Rejection> {
        let sender = |number| if number < inputs.len() { Party::Participant(number) } else { Party::Ta };
        let mut padded_bits = Vec::new();
        for (number, input) in inputs.iter().enumerate() {
            padded_bits.push(self.keys.decode(&input.state, self.slices).sent_by(sender(number))?);
        }
        let signed: Vec<_> = inputs.iter().map(|input| &input.pad).chain([auxiliary_pad]).collect();

        let step = self.keys.sizes.plaintext_slots / SLICE;
        let mut sealed = Vec::with_capacity(self.slices.div_ceil(step) * self.keys.sizes.sealed);
        for (at, start) in (0..self.slices).step_by(step).enumerate() {
            let mut pads: Vec<&[u8]> = Vec::new();
            for (number, signed) in signed.iter().enumerate() {
                pads.push(present(ciphertexts(signed).get(at), "an encrypted pad", sender(number))?);
            }
            let slices = start..self.slices.min(start + step);
            let bits: Vec<_> = padded_bits.iter().map(|bits| &bits[slices.clone()]).collect();
            let ran = self.keys.key.run(&pads, &bits, &mut sealed);
            ran.map_err(|(number, error)| Rejection::new(Check::Format, sender(number), error))?;
        }
        Ok(sealed.into())
    }
}

impl Evaluation for Batch {
    fn evaluate(
        &mut self,
        _part: u32,
        inputs: &[Input],
        package: &Package,
        _rng: &mut SecretRng,
    ) -> Result<Evaluated, Rejection> {
        let state = present(package.states.first(), "the auxiliary block", Party::Ta)?.clone();
        Ok(Evaluated { sealed: self.feed_forward(inputs, &package.pads)?, state, ..Evaluated::default() })
    }
}

impl Replay for Batch {
    fn replay(&mut self, _part: u32, log: &Log) -> Result<Bytes, Rejection> {
        self.feed_forward(&log.inputs, &log.pads)
    }
}
