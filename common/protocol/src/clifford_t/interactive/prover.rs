//! The TP's side of one batch's rounds: the prover in Broadbent's scheme. It treats all runs alike, since it
//! cannot tell tests from computations.
//!
//! A batch is a group of positions, each evaluated in many runs: computations, and tests that catch a
//! cheating TP. A round is one prompt from the TA and the TP's answer. A parity is the XOR of some
//! participants' padded (one-time encrypted) bits.

use std::sync::Arc;

use qpso_elements::Bitmap;
use qpso_fhe::SecretRng;
use qpso_proto::{Answer, Check, Prompt};
use qpso_quantum::{BareDevice, BareGate, StateError};
use zeroize::Zeroizing;

use super::layers::{Clifford, Layer};
use super::program::Program;
use crate::clifford_t::gate::Wire;
use crate::rejection::{present, require};
use crate::{Party, Rejection};

pub(super) struct Prover {
    program: Arc<Program>,
    /// All runs of the first position, then all of the second, and so on.
    runs: Vec<Run>,
    round: usize,
}

struct Run {
    device: BareDevice,
    /// For each wire, the TP's half of its pad's X bit.
    halves: Zeroizing<Vec<bool>>,
    /// The parities, under the TA's mask, that gates have yet to move into `halves`. The next one is last.
    parities: Zeroizing<Vec<bool>>,
}

impl Prover {
    /// `masks` are the TP's own masks, which it removes from the parities in the first prompt.
    pub fn new(program: Arc<Program>, masks: &[bool], first: &Prompt) -> Result<Self, Rejection> {
        let masked = read_bits(&first.parities, masks.len(), "a full list of parities")?;
        let per_run = program.parities_per_run();
        let run = |start: usize| Run {
            device: BareDevice::default(),
            halves: Zeroizing::new(vec![false; program.wires]),
            parities: Zeroizing::new(
                (start..start + per_run).rev().map(|at| masked.contains(at) ^ masks[at]).collect(),
            ),
        };
        Ok(Self { runs: (0..masks.len()).step_by(per_run).map(run).collect(), program, round: 0 })
    }

    pub fn answer(&mut self, prompt: &Prompt, rng: &mut SecretRng) -> Result<Answer, Rejection> {
        let layer = present(self.program.layers.get(self.round), "a layer for this prompt", Party::Ta)?;
        let awaiting = self.round.checked_sub(1).map_or(&[][..], |last| &self.program.layers[last].t_gates);
        let replies = read_bits(&prompt.replies, self.runs.len() * awaiting.len(), "a full list of replies")?;
        self.round += 1;

        let (mut channel, mut outcomes) = (&prompt.states[..], Vec::new());
        for (index, run) in self.runs.iter_mut().enumerate() {
            for (at, &wire) in (index * awaiting.len()..).zip(awaiting) {
                run.finish_t(wire, replies.contains(at));
            }
            run.evaluate(layer, &mut channel, &mut outcomes, rng).map_err(unusable)?;
            if self.round == self.program.layers.len() {
                let output = self.program.output();
                outcomes.push(run.device.measure(output, rng) ^ run.halves[output]);
            }
        }
        require(channel.is_empty(), Check::Format, Party::Ta, "the prompt has more qubits than its round")?;
        Ok(Answer { outcomes: Bitmap::from_fn(outcomes.len(), |at| outcomes[at]).to_bytes().to_vec().into() })
    }
}

fn read_bits(bytes: &[u8], count: usize, what: &str) -> Result<Bitmap, Rejection> {
    present(Bitmap::from_bytes(bytes, count), what, Party::Ta)
}

/// Blames the TA for a simulator error: it prepares every qubit, and honest ones never stay entangled.
fn unusable(error: StateError) -> Rejection {
    Rejection::new(Check::Format, Party::Ta, error)
}

impl Run {
    fn evaluate(
        &mut self,
        layer: &Layer,
        channel: &mut &[u8],
        outcomes: &mut Vec<bool>,
        rng: &mut SecretRng,
    ) -> Result<(), StateError> {
        for &gate in &layer.cliffords {
            match gate {
                Clifford::Prepare(wire, _) => self.device.receive(wire, channel)?,
                Clifford::Cnot(control, target) => {
                    self.device.cnot(control, target)?;
                    self.halves[target] ^= self.halves[control];
                }
                Clifford::H(wire) => self.device.apply(wire, BareGate::H),
                Clifford::Discard(wire) => _ = self.device.measure(wire, rng),
                Clifford::Input(_) | Clifford::X(_) | Clifford::Z(_) => {}
            }
            if let Some(wire) = gate.parity_wire() {
                self.halves[wire] = self.parities.pop().expect("there is a parity for each such gate");
            }
        }
        for &wire in &layer.t_gates {
            outcomes.push(self.begin_t(wire, channel, rng)?);
        }
        Ok(())
    }

    /// Applies a CNOT from the TA's next qubit into the wire, and measures the wire. The TA's qubit becomes
    /// the wire.
    fn begin_t(&mut self, wire: Wire, channel: &mut &[u8], rng: &mut SecretRng) -> Result<bool, StateError> {
        let spare = self.halves.len();
        self.device.receive(spare, channel)?;
        self.device.cnot(spare, wire)?;
        let outcome = self.device.measure(wire, rng);
        self.device.rename(spare, wire);
        Ok(outcome)
    }

    fn finish_t(&mut self, wire: Wire, half_of_reply: bool) {
        if half_of_reply ^ self.halves[wire] {
            self.device.apply(wire, BareGate::P);
        }
    }
}
