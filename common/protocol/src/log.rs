//! The log as each verifier gets it. From protocol version 2 on, that is without the verifier's own
//! encrypted pad: it has kept that, or can make it again from its seed.

use std::collections::BTreeMap;
use std::sync::{Mutex, MutexGuard, PoisonError};

use qpso_proto::{Bytes, Input, Log, Signed};

use crate::signed::{ciphertexts, mac};
use crate::{Plan, VERSION_1};

/// Protobuf joins messages that follow each other, so the verifiers' logs can share their bytes.
pub struct LogPieces {
    pub pieces: Vec<Log>,
    /// For each participant, the pieces of its log, in order.
    pub recipes: Vec<Vec<usize>>,
}

impl Plan {
    pub(crate) fn logs_omit_own_pad(&self) -> bool {
        self.version() > VERSION_1
    }

    pub fn log_pieces(&self, mut log: Log) -> LogPieces {
        if !self.logs_omit_own_pad() {
            return LogPieces { pieces: vec![log], recipes: vec![vec![0]; self.participants()] };
        }
        let inputs = std::mem::take(&mut log.inputs);
        let alone = |input: Input| Log { inputs: vec![input], ..Log::default() };
        let recipe = |verifier: usize| {
            let whole_or_not = (0..inputs.len()).map(|owner| 1 + 2 * owner + usize::from(owner == verifier));
            [0].into_iter().chain(whole_or_not).collect()
        };
        let both_forms = inputs.iter().flat_map(|input| [input.clone(), with_ciphertexts(input, Vec::new())]);
        LogPieces {
            pieces: [log].into_iter().chain(both_forms.map(alone)).collect(),
            recipes: (0..self.participants()).map(recipe).collect(),
        }
    }

    /// Whether a verifier has to put its own pad into this log.
    pub(crate) fn lacks_pad(&self, log: &Log, verifier: usize) -> bool {
        self.logs_omit_own_pad()
            && log.inputs.get(verifier).is_some_and(|own| ciphertexts(&own.pad).is_empty())
    }
}

pub(crate) fn with_ciphertexts(input: &Input, ciphertexts: Vec<Bytes>) -> Input {
    Input { pad: Some(Signed { ciphertexts, mac: mac(&input.pad) }), ..input.clone() }
}

/// A participant's encrypted pad for one batch.
pub(crate) struct OwnPad {
    pub ciphertexts: Vec<Bytes>,
    pub digest: Bytes,
}

/// The pads of the latest batches that are submitted and not yet verified.
#[derive(Default)]
pub(crate) struct OwnPads(Mutex<BTreeMap<u32, OwnPad>>);

impl OwnPads {
    pub fn keep(&self, batch: u32, pad: OwnPad, plan: &Plan) {
        if plan.logs_omit_own_pad() {
            let mut pads = self.lock();
            pads.insert(batch, pad);
            // One that has stopped verifying takes none out.
            if pads.len() > plan.input_window() as usize {
                pads.pop_first();
            }
        }
    }

    pub fn take(&self, batch: u32) -> Option<OwnPad> {
        self.lock().remove(&batch)
    }

    fn lock(&self) -> MutexGuard<'_, BTreeMap<u32, OwnPad>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
