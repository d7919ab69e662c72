//! Helpers for the simulator's tests, and the test of bit-sliced block arrays.

mod bare;
mod bridge;
mod brute_force;
mod channel;
mod codes;
mod hose;

use rand::{Rng, SeedableRng, rngs::StdRng};

use crate::*;

fn setup(code: Code, seed: u64) -> (Permutation, Layout, StdRng) {
    let mut rng = StdRng::seed_from_u64(seed);
    let permutation = Permutation::random(code, &mut rng);
    let layout = Layout::new(code, &permutation);
    (permutation, layout, rng)
}

fn random_qubit(rng: &mut impl Rng) -> [Complex64; 2] {
    let raw = [(); 2].map(|()| Complex64::new(rng.random_range(-1.0..1.0), rng.random_range(-1.0..1.0)));
    let norm = (raw[0].norm_sqr() + raw[1].norm_sqr()).sqrt();
    raw.map(|amplitude| amplitude / norm)
}

#[test]
fn an_array_measures_like_its_blocks_one_by_one() {
    for code in Code::KNOWN {
        let (_, layout, mut rng) = setup(code, 1);
        let qubits = code.block_qubits();
        let bits: [u128; 2] = rng.random();
        let pad = BlockArray::random_pad(code, 2, &mut rng);
        let attack = BlockPauli::random(qubits, &mut rng);
        let mut array = BlockArray::encode(&layout, &bits, &pad);
        array.apply(130, attack);
        let strings = array.measure(&mut rng);
        assert!(!BlockArray::encode(&layout, &bits, &pad).can_give(&strings));

        for block in 0..2 * SLICE {
            let (slice, wire) = (block / SLICE, block % SLICE);
            let column = |words: &[u128]| (0..qubits).filter(|&j| words[j] >> wire & 1 == 1).collect();
            let mut state = State::encode_bit(&layout, bits[slice] >> wire & 1 == 1);
            let pad = &pad[slice * 2 * qubits..];
            state.apply(0, BlockPauli { x: column(pad), z: column(&pad[qubits..]) });
            if block == 130 {
                state.apply(0, attack);
            }
            let mut device = Device::default();
            let [single] = device.receive(&state.to_bytes()).unwrap();
            let expected = layout.parities_of(Basis::Z, device.measure_block(single, Basis::Z, &mut rng));
            assert_eq!(layout.parities_of(Basis::Z, column(&strings[slice * qubits..])), expected);
        }
    }
}
