//! Checks the simulator against a brute-force list of physical amplitudes, which uses no stabilizers.

use std::collections::HashMap;

use super::*;

const QUBITS: usize = 21;
const BLOCK: u128 = (1 << QUBITS) - 1;

struct Physical(Vec<(u128, Complex64)>);

impl Physical {
    /// The words of Steane's |0> are the even words that the Hamming code's roots annihilate.
    fn encode(permutation: &Permutation, qubit: [Complex64; 2]) -> Self {
        let powers_of_root = [1, 2, 4, 3, 6, 7, 5];
        let in_hamming = |word: &u128| {
            (0..7).filter(|j| word >> j & 1 == 1).fold(0, |sum, j| sum ^ powers_of_root[j]) == 0
        };
        let mut amplitudes = Vec::new();
        for word in (0..128).filter(in_hamming) {
            for plus_traps in 0..128 {
                let plain = word | plus_traps << 14;
                let placed = (0..QUBITS).map(|j| (plain >> j & 1) << permutation.as_bytes()[j]).sum();
                amplitudes.push((placed, qubit[word.count_ones() as usize % 2] / 32.0));
            }
        }
        Self(amplitudes)
    }

    fn apply(&mut self, block: usize, pauli: &Pauli) {
        for (index, amplitude) in &mut self.0 {
            *amplitude *= sign(*index & pauli.z << (block * QUBITS));
            *index ^= pauli.x << (block * QUBITS);
        }
    }

    fn with_cnot_onto(&self, target: &Self) -> Self {
        let pairs = self
            .0
            .iter()
            .flat_map(|&(c, a)| target.0.iter().map(move |&(t, b)| (c | (t ^ c) << QUBITS, a * b)));
        Self(pairs.collect())
    }

    /// Returns the other block's unnormalised state after measuring `block` gave `string`.
    fn project(&self, block: usize, basis: Basis, string: u128) -> Self {
        let mut rest = vec![Complex64::ZERO; 1 << QUBITS];
        for &(index, amplitude) in &self.0 {
            let measured = index >> (block * QUBITS) & BLOCK;
            let overlap = match basis {
                Basis::Z => f64::from(u8::from(measured == string)),
                Basis::X => sign(measured & string) / f64::from(1 << QUBITS).sqrt(),
            };
            rest[(index >> ((1 - block) * QUBITS) & BLOCK) as usize] += amplitude * overlap;
        }
        Self((0..).zip(rest).filter(|(_, amplitude)| amplitude.norm() > 1e-12).collect())
    }

    fn probability(&self) -> f64 {
        self.0.iter().map(|(_, amplitude)| amplitude.norm_sqr()).sum()
    }

    fn assert_is(&self, state: &State) {
        let expanded: HashMap<_, _> = state.expand().unwrap().into_iter().collect();
        let overlap: Complex64 =
            self.0.iter().map(|(index, a)| a.conj() * expanded.get(index).copied().unwrap_or_default()).sum();
        assert_eq!(expanded.len(), self.0.len());
        assert!((overlap.norm_sqr() / self.probability() - 1.0).abs() < 1e-9);
    }
}

fn sign(bits: u128) -> f64 {
    if bits.count_ones().is_multiple_of(2) { 1.0 } else { -1.0 }
}

fn padded_block(permutation: &Permutation, layout: &Layout, rng: &mut StdRng) -> (State, Physical) {
    let (qubit, pad) = (random_qubit(rng), Pauli::random(QUBITS, rng));
    let (mut state, mut physical) = (State::encode(layout, &qubit), Physical::encode(permutation, qubit));
    state.apply(0, &pad);
    physical.apply(0, &pad);
    (state, physical)
}

#[test]
fn padded_blocks_have_the_brute_force_amplitudes() {
    for seed in 0..50 {
        let (permutation, layout, mut rng) = setup(Code::Steane, seed);
        let (state, physical) = padded_block(&permutation, &layout, &mut rng);
        physical.assert_is(&State::from_bytes(&state.to_bytes(), 1).unwrap());
    }
}

#[test]
#[allow(deprecated)]
fn cnot_paulis_and_measurement_match_brute_force_on_42_qubits() {
    for (seed, (block, basis)) in
        [(0, Basis::Z), (0, Basis::X), (1, Basis::Z), (1, Basis::X)].into_iter().enumerate()
    {
        let (permutation, layout, mut rng) = setup(Code::Steane, seed as u64);
        let (mut state, control) = padded_block(&permutation, &layout, &mut rng);
        let (other, target) = padded_block(&permutation, &layout, &mut rng);
        let mut physical = control.with_cnot_onto(&target);
        state.join(other).unwrap();
        state.cnot(0, 1);
        let attack = Pauli::random(QUBITS, &mut rng);
        state.apply(1, &attack);
        physical.apply(1, &attack);

        for _ in 0..4 {
            let mut device = Device::default();
            let mut blocks = Vec::from(device.receive::<2>(&state.to_bytes()).unwrap());
            let string = device.measure(blocks.remove(block), basis, &mut rng);
            let rest = physical.project(block, basis, string);
            rest.assert_is(&State::from_bytes(&device.send(blocks, &mut rng), 1).unwrap());

            // 8 codewords and 128 values of the other traps share each logical outcome evenly.
            let logical = (string & layout.code_qubits()).count_ones() % 2 == 1;
            assert!((rest.probability() * 1024.0 - state.probability(block, basis, logical)).abs() < 1e-9);
        }
    }
}

#[test]
#[allow(deprecated)]
fn measured_strings_follow_the_born_rule() {
    let (permutation, layout, mut rng) = setup(Code::Steane, 7);
    let (state, physical) = padded_block(&permutation, &layout, &mut rng);
    let (bytes, trials) = (state.to_bytes(), 60_000);
    let mut counts: HashMap<u128, f64> = HashMap::new();
    for _ in 0..trials {
        let mut device = Device::default();
        let [block] = device.receive(&bytes).unwrap();
        *counts.entry(device.measure(block, Basis::Z, &mut rng)).or_default() += 1.0;
    }
    let mut chi_squared = 0.0;
    for (string, amplitude) in &physical.0 {
        let expected = amplitude.norm_sqr() * f64::from(trials);
        chi_squared += (counts.remove(string).unwrap_or(0.0) - expected).powi(2) / expected;
    }
    assert!(counts.is_empty(), "a string of amplitude zero was measured");
    // 2,047 degrees of freedom: the standard deviation is 64.
    assert!((1750.0..2350.0).contains(&chi_squared), "{chi_squared}");
}
