//! Tests of serialized states: their bytes depend on the physical state alone, and invalid ones are refused.

use super::*;

#[test]
#[allow(deprecated)]
fn input_0_under_a_pad_and_input_1_under_the_flipped_pad_are_the_same_bytes() {
    for (code, seed) in Code::ALL.into_iter().flat_map(|code| (0..20).map(move |seed| (code, seed))) {
        let (_, layout, mut rng) = setup(code, seed);
        let pad = Pauli::random(code.block_qubits(), &mut rng);
        let (mut zero, mut one) = (State::encode_bit(&layout, false), State::encode_bit(&layout, true));
        zero.apply(0, &pad);
        one.apply(0, &Pauli { x: pad.x ^ layout.code_qubits(), z: pad.z });
        assert_eq!(zero.to_bytes(), one.to_bytes());

        let pad = BlockArray::random_pad(code, 1, &mut rng);
        let bits: u128 = rng.random();
        let mut flipped = pad.clone();
        qubits::ones(layout.code_qubits()).for_each(|qubit| flipped[qubit] ^= bits);
        assert_eq!(
            BlockArray::encode(&layout, &[0], &pad).to_bytes(),
            BlockArray::encode(&layout, &[bits], &flipped).to_bytes()
        );
    }
}

#[test]
fn swapping_two_like_traps_leaves_the_bytes_alone() {
    let (permutation, layout, _) = setup(Code::Steane, 3);
    let mut places = permutation.as_bytes().to_vec();
    places.swap(7, 9);
    places[..7].rotate_left(1);
    let same = Layout::new(Code::Steane, &Permutation::from_bytes(Code::Steane, &places).unwrap());
    assert_eq!(State::encode_bit(&layout, true).to_bytes(), State::encode_bit(&same, true).to_bytes());
}

#[test]
fn invalid_states_are_refused_by_cause() {
    let (_, layout, _) = setup(Code::Steane, 4);
    let good = State::encode_bit(&layout, true).to_bytes();
    let with_amplitude = |value: f64| [&good[..good.len() - 8], &value.to_le_bytes()].concat();
    let error = |bytes: &[u8], blocks| State::from_bytes(bytes, blocks).err();
    assert_eq!(error(&good, 1), None);
    assert_eq!(error(&with_amplitude(f64::NAN), 1), Some(StateError::NotFinite));
    assert_eq!(error(&with_amplitude(0.5), 1), Some(StateError::NotNormalised));
    assert_eq!(error(&good[..good.len() - 1], 1), Some(StateError::WrongSize));
    assert_eq!(error(&good, 2), Some(StateError::WrongSize));

    let mut device = Device::default();
    device.receive::<1>(&good).unwrap();
    let other = State::encode_bit(&setup(Code::Steane, 5).1, true).to_bytes();
    assert_eq!(device.receive::<1>(&other).err(), Some(StateError::OtherLayout));
}

#[test]
#[allow(deprecated)]
fn damaged_bytes_are_refused_or_usable() {
    let (_, layout, mut rng) = setup(Code::Steane, 6);
    let shape = HoseShape { code: Code::Steane, layers: 1, width: 4 };
    let state = State::encode(&layout, &random_qubit(&mut rng)).to_bytes();
    let array =
        BlockArray::encode(&layout, &[5], &BlockArray::random_pad(Code::Steane, 1, &mut rng)).to_bytes();
    let hose = Hose::new(&layout, &[true], HosePad::random(shape, &mut rng)).to_bytes();
    let mut refused = [0; 3];
    for _ in 0..3000 {
        let [state, array, hose] = [&state, &array, &hose].map(|good| {
            let mut bytes = good.clone();
            let place = rng.random_range(0..bytes.len().min(160));
            match rng.random_range(0..4) {
                0 => bytes.truncate(place),
                _ => bytes[place] ^= 1 << rng.random_range(0..8),
            }
            bytes
        });
        let mut device = Device::default();
        let state = device.receive(&state).map(|[block]| device.measure(block, Basis::X, &mut rng));
        let array = BlockArray::from_bytes(&array, &layout, 1).map(|array| array.measure(&mut rng));
        let wiring = Wiring { shifts: vec![rng.random()], offset: rng.random() };
        let hose = Hose::from_bytes(&hose, shape).map(|hose| hose.measure(&wiring, &mut rng));
        for (count, failed) in refused.iter_mut().zip([state.is_err(), array.is_err(), hose.is_err()]) {
            *count += usize::from(failed);
        }
    }
    assert!(refused.iter().all(|count| (1500..3000).contains(count)), "{refused:?}");
}
