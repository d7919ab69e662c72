//! A circuit laid out for the interactive layer: its rounds, and the sizes of its batches and parts.

use std::ops::Range;

use qpso_fhe::cggi::Parameters;
use qpso_quantum::SLICE;

use super::layers::{Layer, layers_of};
use super::runs::Runs;
use crate::clifford_t::circuit::Circuit;
use crate::clifford_t::gate::Wire;
use crate::family::DEAL_BYTES_PER_VALUE;
use crate::spec::SpecError;

/// About the most that one step's package and deals take.
const STEP_BYTES: usize = 12 << 20;

pub(crate) struct Program {
    pub circuit: Circuit,
    pub runs: Runs,
    pub parameters: Parameters,
    pub(super) participants: usize,
    pub(super) wires: usize,
    /// One for each round.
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

    /// Of one position, run after run.
    pub(super) fn parities(&self) -> usize {
        self.runs.total() * self.parities_per_run()
    }

    /// The TP's answer to a round has so many bits for each run.
    pub fn outcomes(&self, round: usize) -> usize {
        if round + 1 == self.layers.len() { 1 } else { self.layers[round].t_gates.len() }
    }

    /// The TA's ciphertexts for one sum: its masks, and the coefficients of each participant.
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

    /// A power of two, so that a batch lies within one word of a set.
    pub(super) fn batch_positions(&self) -> usize {
        1 << (self.sums_per_step() / self.sums_per_position()).clamp(1, SLICE).ilog2()
    }

    /// More than one only if a batch is one position.
    pub(super) fn parts(&self) -> u32 {
        self.sums_per_position().div_ceil(self.sums_per_step()) as u32
    }

    /// For each sum of a part: its position in the batch, and which of that position's parities it holds.
    pub(super) fn sums(&self, part: u32, positions: usize) -> Vec<(usize, Range<usize>)> {
        let (degree, parities, most) = (self.parameters.degree(), self.parities(), self.sums_per_step());
        let starts = (0..parities).step_by(degree).skip(part as usize * most).take(most);
        let of_position =
            |position| starts.clone().map(move |start| (position, start..parities.min(start + degree)));
        (0..positions).flat_map(of_position).collect()
    }
}
