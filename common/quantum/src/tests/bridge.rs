//! Checks that a bridge teleports a block from one permutation to another.

use super::*;

#[test]
fn a_bridge_teleports_a_block_into_the_far_layout() {
    for (code, seed) in Code::KNOWN.into_iter().flat_map(|code| (0..8).map(move |seed| (code, seed))) {
        let ((_, near, mut rng), (_, far, _)) = (setup(code, seed), setup(code, 100 + seed));
        let pads = [(); 2].map(|()| BlockPauli::random(code.block_qubits(), &mut rng));
        let qubit = random_qubit(&mut rng);

        let mut device = Device::default();
        let [first, second] = device.receive_bridge(&Bridge::new([&near, &far], &pads).to_bytes()).unwrap();
        let refused = device.receive_like(&first, &State::encode(&far, &qubit).to_bytes());
        assert_eq!(refused.err(), Some(StateError::OtherLayout));
        let input = device.receive_like(&first, &State::encode(&near, &qubit).to_bytes()).unwrap();
        device.cnot(&input, &first);

        // Without the near pad the strings are codewords, whose logical bits are the corrections.
        let [z, x] = [(input, Basis::X), (first, Basis::Z)].map(|(block, basis)| {
            let parities =
                near.parities_of(basis, device.measure_block(block, basis, &mut rng) ^ pads[0].flips(basis));
            assert_eq!(parities & !(1 << code.check_bits()), 0);
            far.code_places().only_if(parities != 0)
        });
        device.apply(&second, BlockPauli { x: x ^ pads[1].x, z: z ^ pads[1].z });
        let (arrived, expected) = (
            State::from_bytes(&device.send(vec![second], &mut rng), 1).unwrap(),
            State::encode(&far, &qubit),
        );
        let overlap: Complex64 =
            arrived.terms.iter().zip(&expected.terms).map(|(a, b)| a.1.conj() * b.1).sum();
        assert!(
            arrived.layout == far && arrived.signs == expected.signs && (overlap.norm() - 1.0).abs() < 1e-9
        );
    }
}
