//! Prepares each verifier's copy of the log. The log is the TP's record of the inputs, gates and measurements
//! of one step of evaluation, and a verifier is a participant that replays the log to check the TP.
//!
//! Each logged input has a pad: the one-time key that hides the participant's bits, encrypted under FHE. From
//! protocol version 2 on, a verifier's copy omits its own encrypted pad, which the verifier has kept or can
//! make again from its seed.

use std::collections::BTreeMap;
use std::sync::{Mutex, MutexGuard, PoisonError};

use qpso_proto::{Bytes, Input, Log, Signed};

use crate::signed::{ciphertexts, mac};
use crate::{Plan, VERSION_1};

/// A log cut into pieces that the verifiers' copies share. Protobuf merges messages that follow each other,
/// so a verifier's log is its pieces, encoded end to end.
pub struct LogPieces {
    pub pieces: Vec<Log>,
    /// For each participant, the indices of its log's pieces, in order.
    pub recipes: Vec<Vec<usize>>,
}

impl Plan {
    pub(crate) fn logs_omit_own_pad(&self) -> bool {
        self.version() > VERSION_1
    }

    #[doc(hidden)]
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

    /// Returns whether `verifier` has to restore its own encrypted pad in this log.
    pub(crate) fn lacks_pad(&self, log: &Log, verifier: usize) -> bool {
        self.logs_omit_own_pad()
            && log.inputs.get(verifier).is_some_and(|own| ciphertexts(&own.pad).is_empty())
    }
}

pub(crate) fn with_ciphertexts(input: &Input, ciphertexts: Vec<Bytes>) -> Input {
    Input { pad: Some(Signed { ciphertexts, mac: mac(&input.pad) }), ..input.clone() }
}

/// A participant's encrypted pad for one batch of positions (those that are computed together).
pub(crate) struct OwnPad {
    pub ciphertexts: Vec<Bytes>,
    pub digest: Bytes,
}

/// A participant's encrypted pads for the latest batches that it has submitted and not yet verified.
#[derive(Default)]
pub(crate) struct OwnPads(Mutex<BTreeMap<u32, OwnPad>>);

impl OwnPads {
    pub fn keep(&self, batch: u32, pad: OwnPad, plan: &Plan) {
        if plan.logs_omit_own_pad() {
            let mut pads = self.lock();
            pads.insert(batch, pad);
            // A participant that has stopped verifying takes no pad out, so drop the oldest.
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
