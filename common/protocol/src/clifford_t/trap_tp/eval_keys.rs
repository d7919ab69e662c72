//! TrapTP's [`EvalKeys`]: how the TP and the verifiers read an input, and begin to evaluate or replay a
//! position.
//!
//! A verifier is a participant that repeats the TP's computation from the TP's log.

use std::sync::Arc;

use qpso_fhe::SecretRng;
use qpso_proto::Bytes;

use super::keys::Keys;
use super::playback::PositionReplay;
use super::program::Inputs;
use super::recorder::PositionEvaluation;
use crate::family::{EvalKeys, Evaluation, Replay};

impl EvalKeys for Keys {
    fn read_input(&self, state: &Bytes, _positions: usize, _rng: &mut SecretRng) -> Result<Bytes, String> {
        Ok(if self.program.inputs == Inputs::Classical { state.clone() } else { Bytes::new() })
    }

    fn padded_bits(&self, reading: &[u8], _positions: usize) -> Result<Vec<u8>, String> {
        match (self.program.inputs == Inputs::Classical, reading) {
            (true, [0 | 1]) | (false, []) => Ok(reading.to_vec()),
            _ => Err("an input has the wrong form".into()),
        }
    }

    fn evaluation(self: Arc<Self>, _positions: usize, states: Vec<Bytes>) -> Box<dyn Evaluation> {
        Box::new(PositionEvaluation::new(self, states))
    }

    fn replay(self: Arc<Self>, _positions: usize) -> Box<dyn Replay> {
        Box::new(PositionReplay::new(self))
    }
}
