//! A circuit laid out for the interactive layer: its rounds, and the sizes of its batches and parts.
//!
//! A batch is a group of positions, each evaluated in many runs (computations and tests). First the linear
//! step, in one or more parts, computes parities (XORs) of the participants' padded bits under FHE. A sum is
//! one of its ciphertexts, with a masked parity in each coefficient. Then come the rounds, each one exchange
//! between the TA and the TP.

use std::ops::Range;

use qpso_fhe::cggi::Parameters;
use qpso_quantum::SLICE;

use super::layers::{Layer, layers_of};
use super::runs::Runs;
use crate::clifford_t::circuit::Circuit;
use crate::clifford_t::gate::Wire;
use crate::family::DEAL_BYTES_PER_VALUE;
use crate::spec::SpecError;

/// The approximate limit on the size of one step's package and deals together.
const STEP_BYTES: usize = 12 << 20;

pub(crate) struct Program {
    pub circuit: Circuit,
    pub runs: Runs,
    pub parameters: Parameters,
    pub(super) participants: usize,
    pub(super) wires: usize,
    /// One layer for each round.
    pub(super) layers: Vec<Layer>,
}

impl Program {
    pub fn new(
        circuit: Circuit,
        participants: usize,
        runs: Runs,
        parameters: Parameters,
    ) -> Result<Self, SpecError> {
        assert!(runs.computations % 2 == 1, "the computations have a majority");
        let wires = circuit.gates.iter().flat_map(|gate| gate.wires()).max().map_or(0, |last| last + 1);
        Ok(Self { layers: layers_of(&circuit, wires)?, circuit, runs, parameters, participants, wires })
    }

    pub(super) fn output(&self) -> Wire {
        self.circuit.outputs[0]
    }

    pub(super) fn parities_per_run(&self) -> usize {
        self.layers.iter().map(Layer::parities).sum()
    }

    /// Returns the number of parities in all runs of one position.
    pub(super) fn parities(&self) -> usize {
        self.runs.total() * self.parities_per_run()
    }

    /// Returns how many bits the TP's answer to `round` has for each run.
    pub fn outcomes(&self, round: usize) -> usize {
        if round + 1 == self.layers.len() { 1 } else { self.layers[round].t_gates.len() }
    }

    /// Returns the size of the TA's ciphertexts for one sum: one of masks, and one of coefficients for each
    /// participant.
    pub(super) fn terms_bytes(&self) -> usize {
        (1 + self.participants) * self.parameters.packed_bytes()
    }

    fn sums_per_position(&self) -> usize {
        self.parities().div_ceil(self.parameters.degree())
    }

    fn sums_per_step(&self) -> usize {
        STEP_BYTES
            / (self.terms_bytes() + self.participants * DEAL_BYTES_PER_VALUE * self.parameters.degree())
    }

    /// Returns the number of positions in a batch: a power of two, so that a batch lies within one word of a
    /// set.
    pub(super) fn batch_positions(&self) -> usize {
        1 << (self.sums_per_step() / self.sums_per_position()).clamp(1, SLICE).ilog2()
    }

    /// Returns the number of parts in a batch, which exceeds one only if a batch is a single position.
    pub(super) fn parts(&self) -> u32 {
        self.sums_per_position().div_ceil(self.sums_per_step()) as u32
    }

    /// Lists the sums of a part: each one's position in the batch, and which of that position's parities it
    /// holds.
    pub(super) fn sums(&self, part: u32, positions: usize) -> Vec<(usize, Range<usize>)> {
        let (degree, parities, most) = (self.parameters.degree(), self.parities(), self.sums_per_step());
        let starts = (0..parities).step_by(degree).skip(part as usize * most).take(most);
        let of_position =
            |position| starts.clone().map(move |start| (position, start..parities.min(start + degree)));
        (0..positions).flat_map(of_position).collect()
    }
}
