//! Measures how often X errors on random qubits of one output block get past the Trapcode Check.
//!
//! A block is one qubit encoded in m and shuffled among 2m traps. The Trapcode Check is the TA's test that
//! the traps and the code's syndrome are unchanged.

use std::collections::HashMap;

use qpso_protocol::clifford_t::check_parities;
use qpso_quantum::{Basis, BlockPauli, Code, Device, Layout, Mismatch, Permutation, State};
use rand::Rng;
use rand::seq::index::sample;
use rayon::prelude::*;
use serde::Serialize;

use crate::trial_rng;

/// Trials share a permutation in groups of this size. The attack is uniform, so a fresh one would change
/// nothing.
const TRIALS_PER_LAYOUT: u64 = 5000;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Decoding {
    /// Any non-zero syndrome rejects, as in sessions.
    Strict,
    /// The nearest codeword is taken. Only for a code that [`can_correct`].
    Correct,
}

#[derive(Clone, Debug, Serialize)]
pub struct TrapReport {
    pub weight: usize,
    pub trials: u64,
    pub rejected: u64,
    pub harmless: u64,
    /// The trials that were accepted with the bit flipped.
    pub undetected: u64,
    /// The exact probability that a trial is undetected.
    pub expected: f64,
}

/// Returns whether [`Decoding::Correct`] supports the code. Its decoder is a table of every syndrome, built
/// only for the two perfect codes.
pub fn can_correct(code: Code) -> bool {
    matches!(code, Code::Steane | Code::Golay)
}

/// Returns the errors on `qubits` that a perfect code corrects: all of weight up to half its distance.
fn correctable(code: Code, qubits: u128) -> Vec<u128> {
    assert!(can_correct(code), "the code is perfect");
    let mut errors = vec![0u128];
    while errors.len() < 1 << (code.length() / 2) {
        let heavier = errors.iter().flat_map(|&error| {
            (0..error.trailing_zeros())
                .filter(|&qubit| qubits >> qubit & 1 == 1)
                .map(move |qubit| error | 1 << qubit)
        });
        errors = [0].into_iter().chain(heavier).collect();
    }
    errors
}

/// Returns the probability that w = `weight` errors flip the bit undetected: the sum over k of A_k C(m, w -
/// k) / C(3m, w). A_k counts the patterns of k errors on the m code qubits that flip the decoded bit. The
/// other errors fall on the |+> traps, which X leaves alone.
pub fn expected(code: Code, weight: usize, decoding: Decoding) -> f64 {
    let patterns =
        if decoding == Decoding::Correct { corrected_to_a_flip(code) } else { code.logical_weights() };
    code.odds_of_patterns(&patterns, weight)
}

/// Counts, for each weight, the errors on the code that the correcting decoder turns into logical X.
fn corrected_to_a_flip(code: Code) -> Vec<u64> {
    let all = (1u128 << code.length()) - 1;
    let forgiven = correctable(code, all);
    let flipping = code
        .parity_checks()
        .fold(vec![all], |words, check| words.iter().flat_map(|&word| [word, word ^ check]).collect());
    let mut patterns = vec![0; code.length() + 1];
    for word in flipping {
        forgiven.iter().for_each(|error| patterns[(word ^ error).count_ones() as usize] += 1);
    }
    patterns
}

/// Runs the trials. `weight`, the number of qubits hit, is at most a block's 3m.
pub fn run(code: Code, weight: usize, decoding: Decoding, trials: u64, seed: u64) -> TrapReport {
    let run_group = |group: u64| {
        let mut rng = trial_rng(seed, group);
        let layout = Layout::new(code, &Permutation::random(code, &mut rng));
        let syndrome_and_flip = |error| {
            let parities = layout.parities_of(Basis::Z, error);
            (parities & !(1 << code.check_bits()), parities >> code.check_bits() == 1)
        };
        let corrections: HashMap<u128, bool> = match decoding {
            Decoding::Strict => HashMap::new(),
            Decoding::Correct => correctable(code, layout.code_qubits())
                .into_iter()
                .map(|error| syndrome_and_flip(error.into()))
                .collect(),
        };
        let mut counts = [0; 3];
        for _ in 0..TRIALS_PER_LAYOUT.min(trials - group * TRIALS_PER_LAYOUT) {
            let (bit, pad) = (rng.random(), BlockPauli::random(code.block_qubits(), &mut rng));
            let mut state = State::encode_bit(&layout, bit);
            state.apply(0, pad);
            let mut device = Device::default();
            let [block] = device.receive(&state.to_bytes()).expect("the state is valid");
            device
                .apply(&block, BlockPauli::x(sample(&mut rng, code.block_qubits(), weight).iter().collect()));

            let (measured, logical) =
                device.decode_block(block, &layout, &mut rng).expect("the layout is the block's");
            let (pad_checks, pad_flip) = syndrome_and_flip(pad.x);
            let correction = match check_parities(code, measured, layout.flipped_by(&pad)) {
                Ok(()) => Some(false),
                Err(Mismatch::Syndrome) => corrections.get(&(measured[Basis::Z] ^ pad_checks)).copied(),
                Err(Mismatch::Trap) => None,
            };
            counts[correction.map_or(0, |flip| 1 + usize::from(logical ^ pad_flip ^ flip != bit))] += 1;
        }
        counts
    };
    let groups = (0..trials.div_ceil(TRIALS_PER_LAYOUT)).into_par_iter().map(run_group);
    let [rejected, harmless, undetected] =
        groups.reduce(|| [0; 3], |a, b| std::array::from_fn(|i| a[i] + b[i]));
    TrapReport { weight, trials, rejected, harmless, undetected, expected: expected(code, weight, decoding) }
}
