//! X errors on random qubits of one output block, against the Trapcode Check.

use std::collections::HashMap;

use qpso_protocol::clifford_t::check_block;
use qpso_quantum::{Basis, Code, Device, Layout, Mismatch, Pauli, PerBasis, Permutation, State};
use rand::Rng;
use rand::seq::index::sample;
use rayon::prelude::*;
use serde::Serialize;

use crate::trial_rng;

/// Trials under one permutation. The attack is uniform, so a fresh one would change nothing.
const TRIALS_PER_LAYOUT: u64 = 5000;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Decoding {
    /// Any non-zero syndrome rejects, as in sessions.
    Strict,
    /// The nearest codeword is taken.
    Correct,
}

#[derive(Clone, Debug, Serialize)]
pub struct TrapReport {
    pub weight: usize,
    pub trials: u64,
    pub rejected: u64,
    pub harmless: u64,
    /// Accepted with the bit flipped.
    pub undetected: u64,
    /// The exact probability of that.
    pub expected: f64,
}

/// The errors on `qubits` that a perfect code corrects: all up to half its distance.
fn correctable(code: Code, qubits: u128) -> Vec<u128> {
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

/// The sum over k of A_k C(m, w - k) / C(3m, w): k errors on the code that flip the decoded bit,
/// and the rest on the |+> traps, which X leaves alone.
pub fn expected(code: Code, weight: usize, decoding: Decoding) -> f64 {
    let (m, all) = (code.length(), (1u128 << code.length()) - 1);
    let flipping = code
        .parity_checks()
        .fold(vec![all], |words, check| words.iter().flat_map(|&word| [word, word ^ check]).collect());
    let forgiven = if decoding == Decoding::Correct { correctable(code, all) } else { vec![0] };
    let mut patterns = vec![0.0; m + 1];
    flipping.iter().for_each(|word| {
        forgiven.iter().for_each(|error| patterns[(word ^ error).count_ones() as usize] += 1.0)
    });
    let choose =
        |n: usize, k: usize| (0..k).map(|i| n.saturating_sub(i) as f64 / (i + 1) as f64).product::<f64>();
    (0..=m.min(weight)).map(|k| patterns[k] * choose(m, weight - k)).sum::<f64>() / choose(3 * m, weight)
}

/// `weight` is at most 3m.
pub fn run(code: Code, weight: usize, decoding: Decoding, trials: u64, seed: u64) -> TrapReport {
    let run_group = |group: u64| {
        let mut rng = trial_rng(seed, group);
        let layout = Layout::new(code, &Permutation::random(code, &mut rng));
        let syndrome_and_flip = |error| {
            let parities = layout.parities(Basis::Z, error);
            (parities & !(1 << code.check_bits()), parities >> code.check_bits() == 1)
        };
        let corrections: HashMap<u64, bool> =
            correctable(code, layout.code_qubits()).into_iter().map(syndrome_and_flip).collect();
        let mut counts = [0; 3];
        for _ in 0..TRIALS_PER_LAYOUT.min(trials - group * TRIALS_PER_LAYOUT) {
            let (bit, pad) = (rng.random(), Pauli::random(code.block_qubits(), &mut rng));
            let mut state = State::encode_bit(&layout, bit);
            state.apply(0, &pad);
            let mut device = Device::default();
            let [block] = device.receive(&state.to_bytes()).expect("the state is valid");
            device.apply(
                &block,
                &Pauli {
                    x: sample(&mut rng, code.block_qubits(), weight).iter().map(|qubit| 1 << qubit).sum(),
                    z: 0,
                },
            );

            let (measured, logical) =
                device.decode(block, &layout, &mut rng).expect("the layout is the block's");
            let (pad_checks, pad_flip) = syndrome_and_flip(pad.x);
            let correction = match check_block(
                code,
                measured,
                PerBasis::from_fn(|basis| layout.parities(basis, pad.flips(basis))),
            ) {
                Ok(()) => Some(false),
                Err(Mismatch::Syndrome) if decoding == Decoding::Correct => {
                    Some(corrections[&(measured[Basis::Z] ^ pad_checks)])
                }
                Err(_) => None,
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
