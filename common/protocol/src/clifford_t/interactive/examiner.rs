//! The TA's side of one batch's rounds: the verifier in Broadbent's scheme.
//!
//! A batch is a group of positions, each evaluated in many runs: computations, and tests that catch a
//! cheating TP. A round is one prompt from the TA and the TP's answer. A parity is the XOR of some
//! participants' padded (one-time encrypted) bits.

use std::sync::Arc;

use qpso_elements::Bitmap;
use qpso_fhe::SecretRng;
use qpso_proto::{Answer, Check, Prompt, secret};
use qpso_quantum::Qubit;
use zeroize::Zeroizing;

use super::program::Program;
use super::run::{Caught, Position, Run};
use crate::family::{Batch, Examiner, Measured};
use crate::rejection::present;
use crate::{Party, Rejection};

pub(super) struct Examination {
    program: Arc<Program>,
    positions: Zeroizing<Vec<Position>>,
    /// All runs of the first position, then all of the second, and so on.
    runs: Vec<Run>,
    /// For each parity of each run, whose padded bits it sums: bit i for participant i.
    coefficients: Zeroizing<Vec<u32>>,
    round: usize,
    /// The parities as they were decrypted, under the TP's mask.
    parities: Vec<bool>,
    /// The TA's half of the replies to the last round's outcomes, for the next prompt.
    replies: Bitmap,
}

impl Examination {
    /// `input_pads` has a word for each participant, with a pad bit for each position of the batch.
    pub fn new(program: Arc<Program>, batch: &Batch, input_pads: &[u128], rng: &mut SecretRng) -> Self {
        let position = |at: usize| Position {
            auxiliary: batch.auxiliary[0] >> at & 1 == 1,
            input_pads: input_pads.iter().rev().fold(0, |all, pad| all << 1 | (pad >> at & 1) as u32),
        };
        let mut runs = Vec::with_capacity(batch.positions * program.runs.total());
        for _ in 0..batch.positions {
            runs.extend(program.runs.shuffled(rng).iter().map(|&kind| Run::new(&program, kind, rng)));
        }
        let mut coefficients = Zeroizing::new(Vec::with_capacity(batch.positions * program.parities()));
        runs.iter().for_each(|run| run.write_coefficients(&program, &mut coefficients));
        let positions = Zeroizing::new((0..batch.positions).map(position).collect());
        Self {
            program,
            positions,
            runs,
            coefficients,
            round: 0,
            parities: Vec::new(),
            replies: Bitmap::empty(0),
        }
    }

    /// Returns the TA's mask on one of a position's parities.
    pub fn mask(&self, position: usize, parity: usize) -> bool {
        let per_run = self.masks_per_run();
        self.runs[position * self.program.runs.total() + parity / per_run].masks[parity % per_run]
    }

    pub fn coefficient(&self, position: usize, parity: usize, participant: usize) -> bool {
        let first = position * self.program.runs.total() * self.masks_per_run();
        self.coefficients[first + parity] >> participant & 1 == 1
    }

    fn masks_per_run(&self) -> usize {
        self.runs[0].masks.len()
    }

    fn reply_to(&mut self, outcomes: &Bitmap) -> Result<Bitmap, Caught> {
        let t_gates = &self.program.layers[self.round].t_gates;
        let mut replies = Bitmap::empty(outcomes.positions());
        for index in 0..outcomes.positions() {
            let (run, wire) = (&mut self.runs[index / t_gates.len()], t_gates[index % t_gates.len()]);
            if run.reply(wire, outcomes.contains(index))? {
                replies.insert(index);
            }
        }
        Ok(replies)
    }

    /// Returns each position's result: the majority of its computations. Computations that disagree are
    /// outvoted, since rejecting them would let a TP learn an input bit from whether the session fails.
    fn majorities(&self, outputs: &Bitmap) -> Result<Measured, Caught> {
        let (runs, mut bits) = (self.program.runs, Zeroizing::new(vec![0]));
        for (position, own) in self.runs.chunks(runs.total()).enumerate() {
            let mut ones = 0;
            for (index, run) in (position * runs.total()..).zip(own) {
                ones += usize::from(run.output(self.program.output(), outputs.contains(index))?);
            }
            bits[0] |= u128::from(2 * ones > runs.computations) << position;
        }
        Ok(Measured { bits, holders: None })
    }
}

impl Examiner for Examination {
    fn note(&mut self, decrypted: &[u64]) {
        self.parities.extend(decrypted.iter().map(|&bit| bit == 1));
    }

    fn prompt(&mut self, rng: &mut SecretRng) -> Prompt {
        let layer = &self.program.layers[self.round];
        let mut states = Vec::with_capacity(self.runs.len() * layer.qubits() * Qubit::BYTES);
        for (runs, &position) in self.runs.chunks_mut(self.program.runs.total()).zip(self.positions.iter()) {
            runs.iter_mut().for_each(|run| run.begin(layer, position, &mut states, rng));
        }
        let parities = std::mem::take(&mut self.parities);
        Prompt {
            parities: secret(Bitmap::from_fn(parities.len(), |at| parities[at]).to_bytes()),
            replies: secret(self.replies.to_bytes()),
            states: secret(states),
        }
    }

    fn check(&mut self, answer: &Answer) -> Result<Option<Measured>, Rejection> {
        let count = self.runs.len() * self.program.outcomes(self.round);
        let outcomes =
            present(Bitmap::from_bytes(&answer.outcomes, count), "an answer of the right size", Party::Tp)?;
        let caught = |Caught| {
            Rejection::new(
                Check::TestRuns,
                Party::Tp,
                "a test run has an outcome that its qubits cannot give",
            )
        };
        if self.round + 1 == self.program.layers.len() {
            return self.majorities(&outcomes).map(Some).map_err(caught);
        }
        self.replies = self.reply_to(&outcomes).map_err(caught)?;
        self.round += 1;
        Ok(None)
    }
}
