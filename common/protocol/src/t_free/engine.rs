//! The TP's computation, which the verifiers repeat.

use std::sync::Arc;

use qpso_fhe::SecretRng;
use qpso_proto::{Bytes, Input, Log, Package, PublicKeys, Signed, Transcript};
use qpso_quantum::{
    BlockArray, Code, Layout, Permutation, SLICE, StateError, words_from_bytes, words_to_bytes,
};

use super::scheme::{Evaluate, Fhe};
use crate::binding::ciphertexts;
use crate::family::{Engine, Evaluated, Evaluation, Replay};
use crate::rejection::{SentBy, present};
use crate::{Party, Rejection};

pub(super) struct Keys {
    key: Box<dyn Evaluate>,
    slices_per_ciphertext: usize,
    layout: Layout,
}

struct Batch {
    keys: Arc<Keys>,
    slices: usize,
}

impl Keys {
    pub fn new(fhe: &dyn Fhe, code: Code, keys: &PublicKeys) -> Result<Self, Rejection> {
        let key = fhe.evaluation_key(&keys.evaluation_key).sent_by(Party::Ta)?;
        let permutation = Permutation::from_bytes(code, &keys.permutation).sent_by(Party::Ta)?;
        Ok(Self {
            key,
            slices_per_ciphertext: fhe.sizes().slots / SLICE,
            layout: Layout::new(code, &permutation),
        })
    }

    fn decode(&self, reading: &[u8], slices: usize) -> Result<Vec<u128>, StateError> {
        Ok(BlockArray::logical_bits(
            &self.layout,
            &words_from_bytes(reading, slices * self.layout.code().block_qubits())?,
        ))
    }
}

impl Engine for Keys {
    fn read_input(&self, state: &Bytes, slices: usize, rng: &mut SecretRng) -> Result<Bytes, String> {
        let array = BlockArray::from_bytes(state, &self.layout, slices).map_err(|error| error.to_string())?;
        Ok(words_to_bytes(&array.measure(rng)).into())
    }

    fn padded_bits(&self, reading: &[u8], slices: usize) -> Result<Vec<u8>, String> {
        Ok(words_to_bytes(&self.decode(reading, slices).map_err(|error| error.to_string())?))
    }

    fn evaluation(self: Arc<Self>, slices: usize, _states: Vec<Bytes>) -> Box<dyn Evaluation> {
        Box::new(Batch { keys: self, slices })
    }

    fn replay(self: Arc<Self>, slices: usize) -> Box<dyn Replay> {
        Box::new(Batch { keys: self, slices })
    }
}

impl Batch {
    /// The auxiliary block's new pad.
    fn feed_forward(&self, inputs: &[Input], auxiliary_pad: &Option<Signed>) -> Result<Bytes, Rejection> {
        let sender = |number| if number < inputs.len() { Party::Participant(number) } else { Party::Ta };
        let decode = |(number, input): (usize, &Input)| {
            self.keys.decode(&input.state, self.slices).sent_by(sender(number))
        };
        let padded_bits = inputs.iter().enumerate().map(decode).collect::<Result<Vec<_>, _>>()?;
        let signed: Vec<_> = inputs.iter().map(|input| &input.pad).chain([auxiliary_pad]).collect();

        let (step, mut sealed) = (self.keys.slices_per_ciphertext, Vec::new());
        for (at, start) in (0..self.slices).step_by(step).enumerate() {
            let pad = |number: usize| {
                present(ciphertexts(signed[number]).get(at), "an encrypted pad", sender(number))
            };
            let pads = (0..signed.len())
                .map(|number| Ok(&pad(number)?[..]))
                .collect::<Result<Vec<_>, Rejection>>()?;
            let bits: Vec<_> =
                padded_bits.iter().map(|bits| &bits[start..self.slices.min(start + step)]).collect();
            let result = self.keys.key.run(&pads, &bits);
            sealed.push(result.or_else(|(number, error)| Err(error).sent_by(sender(number)))?);
        }
        Ok(sealed.concat().into())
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
        Ok(Evaluated {
            transcript: Transcript::default(),
            sealed: self.feed_forward(inputs, &package.pads)?,
            state,
        })
    }
}

impl Replay for Batch {
    fn replay(&mut self, _part: u32, log: &Log) -> Result<Bytes, Rejection> {
        self.feed_forward(&log.inputs, &log.pads)
    }
}
