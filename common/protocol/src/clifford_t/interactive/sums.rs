//! The linear step at the TP: it adds up those of the TA's encrypted terms that the padded bits select.
//!
//! The participants, as verifiers, recompute this step from the TP's log. Otherwise a TP could change an
//! input in the computation runs alone, which no test run would see.
//!
//! A padded bit is a participant's input bit XOR its one-time pad. Each sum yields parities (XORs) of such
//! bits, which the TP needs for T gates. A run is one evaluation of a position: a computation or a test.

use std::sync::Arc;

use qpso_elements::Bitmap;
use qpso_fhe::cggi::{Packed, PublicKey};
use qpso_fhe::{SecretRng, Seed};
use qpso_proto::{Answer, Bytes, Input, Log, Package, Prompt, Signed};
use rand::Rng;
use zeroize::Zeroizing;

use super::inputs::INPUT_BYTES;
use super::program::Program;
use super::prover::Prover;
use crate::family::{EvalKeys, Evaluated, Evaluation, Replay};
use crate::rejection::{SentBy, present};
use crate::signed::ciphertexts;
use crate::{Party, Rejection};

pub(super) struct Keys {
    pub program: Arc<Program>,
    pub key: PublicKey,
}

impl EvalKeys for Keys {
    fn read_input(&self, state: &Bytes, _positions: usize, _rng: &mut SecretRng) -> Result<Bytes, String> {
        Ok(state.clone())
    }

    fn padded_bits(&self, reading: &[u8], _positions: usize) -> Result<Vec<u8>, String> {
        Ok(read_word(reading)?.to_le_bytes().to_vec())
    }

    fn evaluation(self: Arc<Self>, positions: usize, _states: Vec<Bytes>) -> Box<dyn Evaluation> {
        Box::new(BatchEvaluation { sums: Sums::new(self, positions), prover: None })
    }

    fn replay(self: Arc<Self>, positions: usize) -> Box<dyn Replay> {
        Box::new(Sums::new(self, positions))
    }
}

fn read_word(reading: &[u8]) -> Result<u128, &'static str> {
    <[u8; INPUT_BYTES]>::try_from(reading).map(u128::from_le_bytes).map_err(|_| "an input has the wrong form")
}

/// The linear step of one batch, evaluated part by part.
struct Sums {
    keys: Arc<Keys>,
    positions: usize,
    /// One word for each participant, with a bit for each position.
    padded_bits: Vec<u128>,
    /// The TP's mask on each parity summed so far.
    masks: Zeroizing<Vec<bool>>,
}

impl Sums {
    fn new(keys: Arc<Keys>, positions: usize) -> Self {
        let masks = Zeroizing::new(Vec::with_capacity(positions * keys.program.parities()));
        Self { keys, positions, padded_bits: Vec::new(), masks }
    }

    /// Returns the sums of one part. Each starts as a fresh encryption of the TP's mask, drawn from `seed`. A
    /// bare sum would show the TA which terms were added, and a ciphertext that comes from no seed could hide
    /// a changed input.
    fn add_up(
        &mut self,
        part: u32,
        inputs: &[Input],
        pads: &Option<Signed>,
        seed: &Seed,
    ) -> Result<Bytes, Rejection> {
        let Keys { program, key } = &*self.keys;
        for (index, input) in inputs.iter().enumerate() {
            self.padded_bits.push(read_word(&input.state).sent_by(Party::Participant(index))?);
        }
        let (mut stream, mut sealed) = (seed.expand(b"linear step"), Vec::new());
        for (index, (position, parities)) in program.sums(part, self.positions).into_iter().enumerate() {
            let terms = present(ciphertexts(pads).get(index), "a ciphertext", Party::Ta)?;
            let terms = Packed::list_from_bytes(terms, &program.parameters, 1 + program.participants)
                .sent_by(Party::Ta)?;
            let mask = Bitmap::from_fn(parities.len(), |_| stream.random());
            self.masks.extend((0..parities.len()).map(|at| mask.contains(at)));

            let mut sum = key.encrypt_words(mask.words(), &mut stream);
            let selected =
                [true].into_iter().chain(self.padded_bits.iter().map(|bits| bits >> position & 1 == 1));
            terms
                .iter()
                .zip(selected)
                .filter(|&(_, is_selected)| is_selected)
                .for_each(|(term, _)| sum ^= term);
            sealed.extend(sum.as_bytes());
        }
        Ok(sealed.into())
    }
}

impl Replay for Sums {
    fn replay(&mut self, part: u32, log: &Log) -> Result<Bytes, Rejection> {
        self.add_up(part, &log.inputs, &log.pads, &Seed::from_bytes(&log.seed).sent_by(Party::Tp)?)
    }
}

struct BatchEvaluation {
    sums: Sums,
    /// `None` until the first prompt.
    prover: Option<Prover>,
}

impl Evaluation for BatchEvaluation {
    fn evaluate(
        &mut self,
        part: u32,
        inputs: &[Input],
        package: &Package,
        rng: &mut SecretRng,
    ) -> Result<Evaluated, Rejection> {
        let seed = Seed::random(rng);
        let sealed = self.sums.add_up(part, inputs, &package.pads, &seed)?;
        Ok(Evaluated { sealed, seed: Bytes::copy_from_slice(seed.as_bytes()), ..Evaluated::default() })
    }

    fn answer(&mut self, prompt: &Prompt, rng: &mut SecretRng) -> Result<Answer, Rejection> {
        let prover = match &mut self.prover {
            Some(prover) => prover,
            none => none.insert(Prover::new(self.sums.keys.program.clone(), &self.sums.masks, prompt)?),
        };
        prover.answer(prompt, rng)
    }
}
