//! Each gate against its matrix, on random padded states, through real pad updates.

use std::f64::consts::{FRAC_1_SQRT_2, FRAC_PI_4};

use qpso_fhe::Seed;
use qpso_fhe::cggi::{Packed, SealedBits};
use qpso_fhe::threshold::{Combiner, KeyShare};
use qpso_proto::{Input, Signed, Transcript};
use qpso_quantum::{Complex64, Device, Pauli, PerBasis, State};
use qpso_sets::Expression;
use rand::Rng;

use super::engine::Keys;
use super::recorder::Recorder;
use super::trap_tp::Register;
use super::{Gate::*, *};

type Vector = [Complex64; 4];

fn decrypt(workshop: &Workshop, sealed: &SealedBits, count: usize, rng: &mut SecretRng) -> Vec<u64> {
    let field = workshop.compiled.parameters.field();
    let (combiner, shares) = Combiner::deal_key(field.clone(), workshop.key.to_shared(), 1, 1, rng);
    let (round, masks) = combiner.deal_masks(count, rng);
    let share = KeyShare::from_bytes(&shares[0], &field).unwrap();
    let (first, corrections) = share.mask_phases(sealed, share.masks(&masks[0], count).unwrap());
    let first = combiner.check_masked_phases(&round, sealed, 0, &first).unwrap();
    let round = combiner.open_masked_phases(round, sealed, &[first]).unwrap();
    let second = combiner.check_corrections(&round, 0, &corrections.open(round.selector()).unwrap()).unwrap();
    combiner.open_plaintexts(round, &[second]).unwrap().to_vec()
}

/// Runs gates on wires 0 and 1, and demands that unpadding leaves exactly the encoded `expected`.
fn assert_gates(gates: &[Gate], parameters: Parameters, trials: u8, expected: impl Fn(Vector) -> Vector) {
    let mut rng = Seed::from_bytes(&[trials; 32]).unwrap().expand(format!("{gates:?}").as_bytes());
    let circuit = Circuit { gates: [&[Input(0), Input(1)], gates].concat(), outputs: vec![0, 1] };
    let compiled = Arc::new(Compiled::new(circuit, &SessionSpec::default(), parameters));
    let (public, workshop) =
        compiled.clone().workshop(&Permutation::random(Code::Steane, &mut rng), &mut rng);
    let keys = Arc::new(Keys::new(compiled.clone(), &public).unwrap());
    let layout = &workshop.layout;

    for _ in 0..trials {
        let qubits = [(); 2].map(|()| {
            let angle: f64 = rng.random_range(0.0..7.0);
            [angle.cos(), angle.sin()].map(|length| Complex64::from_polar(length, rng.random_range(0.0..7.0)))
        });
        let mut pads = Vec::new();
        let states = qubits.map(|qubit| {
            Bytes::from(workshop.pad_blocks(State::encode(layout, &qubit), &mut pads, &mut rng))
        });
        let signed = |pad| Some(Signed { ciphertexts: vec![pad], mac: Bytes::new() });
        let inputs: Vec<Input> =
            pads.into_iter().map(|pad| Input { pad: signed(pad), ..Input::default() }).collect();

        let (mut device, mut register) = (Device::default(), Register::new(keys.clone()));
        for part in compiled.part_numbers() {
            let supplies = workshop.supply(part, &[0], &mut rng);
            let (hose, transcript) = (compiled.hose(), Transcript::default());
            let mut machine = Recorder {
                device: &mut device,
                hose,
                inputs: &states,
                supplies: supplies.states.iter(),
                transcript,
                rng: &mut rng,
            };
            register.run(part, &mut machine, &inputs, &supplies.pads).unwrap();
        }

        let outputs = [0, 1].map(|wire| register.wires.remove(&wire).unwrap());
        let mut expected =
            State::encode(layout, &expected(std::array::from_fn(|i| qubits[0][i % 2] * qubits[1][i / 2])));
        for (block, output) in outputs.iter().enumerate() {
            let flips = PerBasis::from_fn(|basis| {
                let checks = (output.pad.checks[basis].value(Packed::zero(&parameters)), 10);
                let logical = (keys.value(&output.pad.logical[basis]).to_packed(&parameters), 1);
                let parities: u64 = decrypt(&workshop, &SealedBits(vec![checks, logical]), 11, &mut rng)
                    .iter()
                    .enumerate()
                    .map(|(k, bit)| bit << k)
                    .sum();
                std::iter::repeat_with(|| rng.random::<u128>() >> 107)
                    .find(|&string| layout.parities(basis, string) == parities)
                    .unwrap()
            });
            expected.apply(block, &Pauli { x: flips[Basis::Z], z: flips[Basis::X] });
        }
        assert_close(
            &device.send(outputs.map(|output| output.block).into(), &mut rng),
            &expected.to_bytes(),
            gates,
        );
    }
}

/// Equal but for rounding in the four amplitudes, which end the bytes.
fn assert_close(actual: &[u8], expected: &[u8], gates: &[Gate]) {
    assert_eq!(actual.len(), expected.len(), "{gates:?}");
    let start = actual.len() - 4 * 32;
    assert_eq!(actual[..start], expected[..start], "{gates:?}");
    for (a, b) in actual[start..].as_chunks().0.iter().zip(expected[start..].as_chunks().0) {
        assert!((f64::from_le_bytes(*a) - f64::from_le_bytes(*b)).abs() < 1e-9, "{gates:?}");
    }
}

fn on_wire_0([[a, b], [c, d]]: [[Complex64; 2]; 2]) -> impl Fn(Vector) -> Vector {
    move |v| [a * v[0] + b * v[1], c * v[0] + d * v[1], a * v[2] + b * v[3], c * v[2] + d * v[3]]
}

fn phase(eighths: f64) -> [[Complex64; 2]; 2] {
    [[Complex64::ONE, Complex64::ZERO], [Complex64::ZERO, Complex64::cis(eighths * FRAC_PI_4)]]
}

fn cnot(v: Vector) -> Vector {
    [v[0], v[3], v[2], v[1]]
}

#[test]
fn each_gate_is_its_matrix() {
    let real = |matrix: [[f64; 2]; 2]| matrix.map(|row| row.map(Complex64::from));
    let h = FRAC_1_SQRT_2;
    // H|0> measures 0 in X, and H|1> measures 1.
    let outcome = |one: bool| {
        [&[Prepare(2, Supply::Zero)][..], if one { &[X(2)] } else { &[] }, &[H(2), MeasureX(2)]].concat()
    };
    for (gates, matrix) in [
        (vec![], phase(0.0)),
        (vec![X(0)], real([[0.0, 1.0], [1.0, 0.0]])),
        (vec![Z(0)], phase(4.0)),
        (vec![H(0)], real([[h, h], [h, -h]])),
        (vec![P(0)], phase(2.0)),
        (vec![T(0)], phase(1.0)),
        (vec![TDagger(0)], phase(-1.0)),
        ([outcome(false), vec![PIfZero(0)]].concat(), phase(2.0)),
        ([outcome(false), vec![PDaggerIfZero(0)]].concat(), phase(-2.0)),
        ([outcome(true), vec![PIfZero(0), PDaggerIfZero(1)]].concat(), phase(0.0)),
    ] {
        // The first CNOT makes the state entangled.
        assert_gates(&[&[Cnot(0, 1)], &gates[..]].concat(), Parameters::STAND_IN, 24, |v| {
            on_wire_0(matrix)(cnot(v))
        });
    }
}

#[test]
fn t_gates_are_their_matrices_at_full_size() {
    assert_gates(&[T(0), Cnot(0, 1), TDagger(0), TDagger(0)], Parameters::SECURE, 3, |v| {
        on_wire_0(phase(-1.0))(cnot(v))
    });
}

#[test]
fn long_runs_of_gates_are_recrypted() {
    assert_gates(&[T(0); 201], Parameters::STAND_IN, 2, on_wire_0(phase(1.0)));
}

#[test]
fn t_counts_are_the_papers() {
    for n in 3..=32 {
        let and = Expression::And((0..n).map(Expression::Set).collect());
        let counts =
            [Conjunction::VChain, Conjunction::Cccz, Conjunction::RelativePhase].map(|conjunction| {
                let circuit = Circuit::compile(&and, n, conjunction, false).unwrap();
                (circuit.t_count(), circuit.gadgets())
            });
        assert_eq!(counts, [(7 * (n - 1), 7 * (n - 1)), (4 * n - 6, 3 * n - 2), (4 * (n - 1), 3 * (n - 1))]);
    }
}
