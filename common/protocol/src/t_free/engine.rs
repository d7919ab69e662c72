//! The TP's computation, which the verifiers repeat.

use std::sync::Arc;

use qpso_fhe::SecretRng;
use qpso_fhe::bfv::{Ciphertext, EvaluationKey, SealedSlots};
use qpso_fhe::threshold::Sealed;
use qpso_proto::{Bytes, Input, Log, Package, PublicKeys, Signed, Transcript};
use qpso_quantum::{BlockArray, Layout, Permutation, StateError, words_from_bytes, words_to_bytes};

use super::Compiled;
use crate::binding::ciphertexts;
use crate::family::{Engine, Evaluated, Evaluation, Replay};
use crate::rejection::{SentBy, present};
use crate::{Party, Rejection};

pub(super) struct Keys {
    compiled: Arc<Compiled>,
    key: EvaluationKey,
    layout: Layout,
}

struct Batch {
    keys: Arc<Keys>,
    slices: usize,
}

impl Keys {
    pub fn new(compiled: Arc<Compiled>, keys: &PublicKeys) -> Result<Self, Rejection> {
        let key = EvaluationKey::from_bytes(&keys.evaluation_key, compiled.parameters).sent_by(Party::Ta)?;
        let permutation = Permutation::from_bytes(compiled.code, &keys.permutation).sent_by(Party::Ta)?;
        Ok(Self { layout: Layout::new(compiled.code, &permutation), key, compiled })
    }

    fn decode(&self, reading: &[u8], slices: usize) -> Result<Vec<u128>, StateError> {
        Ok(BlockArray::logical_bits(
            &self.layout,
            &words_from_bytes(reading, slices * self.compiled.code.block_qubits())?,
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
    fn feed_forward(
        &self,
        inputs: &[Input],
        auxiliary_pad: &Option<Signed>,
    ) -> Result<Box<dyn Sealed>, Rejection> {
        let Compiled { program, parameters, .. } = &*self.keys.compiled;
        let decode = |(index, input): (usize, &Input)| {
            self.keys.decode(&input.state, self.slices).sent_by(Party::Participant(index))
        };
        let padded_bits = inputs.iter().enumerate().map(decode).collect::<Result<Vec<_>, _>>()?;
        let pad = |number: usize| {
            let (pad, sender) = inputs
                .get(number)
                .map_or((auxiliary_pad, Party::Ta), |input| (&input.pad, Party::Participant(number)));
            Ciphertext::from_bytes(present(ciphertexts(pad).first(), "an encrypted pad", sender)?, parameters)
                .sent_by(sender)
        };
        Ok(Box::new(SealedSlots::new(self.keys.key.run(program, pad, &padded_bits)?, parameters)))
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
    fn replay(&mut self, _part: u32, log: &Log) -> Result<Box<dyn Sealed>, Rejection> {
        self.feed_forward(&log.inputs, &log.pads)
    }
}
