//! The evaluation keys, which the TP and the verifiers hold alike.

use std::sync::Arc;

use qpso_fhe::SecretRng;
use qpso_fhe::cggi::{Bit, EvaluationKey, Packed, Parameters, Selection};
use qpso_proto::{Bytes, PublicKeys};

use super::Compiled;
use super::pad::XorSum;
use super::playback::Shadow;
use super::recorder::Position;
use crate::family::{Engine, Evaluation, Replay};
use crate::rejection::SentBy;
use crate::{Party, Rejection};

pub(super) struct Keys {
    pub compiled: Arc<Compiled>,
    pub key: EvaluationKey,
    pub code_places: Selection,
}

impl Keys {
    pub fn new(compiled: Arc<Compiled>, keys: &PublicKeys) -> Result<Self, Rejection> {
        let parameters = compiled.parameters;
        let places = Packed::list_from_bytes(&keys.code_places, &parameters, compiled.code.block_qubits())
            .sent_by(Party::Ta)?;
        let key = EvaluationKey::from_bytes(&keys.evaluation_key, parameters).sent_by(Party::Ta)?;
        Ok(Self { compiled, key, code_places: Selection::new(&parameters, places) })
    }

    pub fn parameters(&self) -> &Parameters {
        self.key.parameters()
    }

    pub fn constant(&self, bit: bool) -> XorSum<Bit> {
        XorSum::of(Bit::constant(self.parameters(), bit))
    }

    pub fn value(&self, sum: &XorSum<Bit>) -> Bit {
        sum.value(Bit::constant(self.parameters(), false))
    }
}

impl Engine for Keys {
    fn read_input(&self, state: &Bytes, _slices: usize, _rng: &mut SecretRng) -> Result<Bytes, String> {
        Ok(if self.compiled.classical_inputs { state.clone() } else { Bytes::new() })
    }

    fn padded_bits(&self, reading: &[u8], _slices: usize) -> Result<Vec<u8>, String> {
        match (self.compiled.classical_inputs, reading) {
            (true, [0 | 1]) | (false, []) => Ok(reading.to_vec()),
            _ => Err("an input has the wrong form".into()),
        }
    }

    fn evaluation(self: Arc<Self>, _slices: usize, states: Vec<Bytes>) -> Box<dyn Evaluation> {
        Box::new(Position::new(self, states))
    }

    fn replay(self: Arc<Self>, _slices: usize) -> Box<dyn Replay> {
        Box::new(Shadow::new(self))
    }
}
