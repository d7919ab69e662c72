//! Tests each gate against its matrix, on random padded states and through real pad updates. Also tests the
//! chain of keys, and what the TA can read from an output.

use std::f64::consts::{FRAC_1_SQRT_2, FRAC_PI_4};

use qpso_elements::Expression;
use qpso_fhe::Seed;
use qpso_fhe::cggi::{Keying, Packed, Parameters, SealedBits, SecretKey};
use qpso_fhe::threshold::{Combiner, KeyShare};
use qpso_proto::{self as proto, Bytes, Input, Member, Package, SessionSpec, Signed, Transcript};
use qpso_quantum::{Basis, Complex64, Device, Pauli, PerBasis, State};
use rand::Rng;

use super::gates::Register;
use super::recorder::Recorder;
use super::*;
use crate::clifford_t::{Circuit, Conjunction, Gate, Gate::*, Supply};
use crate::family::{Batch, Supplier};
use crate::{SpecError, VERSION_1, VERSION_2, VERSION_3};

type Vector = [Complex64; 4];

fn decrypt(
    key: &SecretKey,
    parameters: Parameters,
    sealed: &SealedBits,
    count: usize,
    rng: &mut SecretRng,
) -> Vec<u64> {
    let field = parameters.field();
    let (combiner, shares) = Combiner::deal_key(field.clone(), key.to_shared(), 1, 1, rng);
    let (round, masks) = combiner.deal_masks(count, rng);
    let share = KeyShare::from_bytes(&shares[0], &field).unwrap();
    let (first, corrections) = share.mask_phases(sealed, share.masks(&masks[0], count).unwrap());
    let first = combiner.check_masked_phases(&round, sealed, 0, &first).unwrap();
    let round = combiner.open_masked_phases(round, sealed, &[first]).unwrap();
    let second = combiner.check_corrections(&round, 0, &corrections.open(round.selector()).unwrap()).unwrap();
    combiner.open_plaintexts(round, &[second]).unwrap().to_vec()
}

fn spec(keys: proto::Keying) -> SessionSpec {
    let (participants, circuit) = (vec![Member::default(); 2], proto::Circuit::VChain.into());
    SessionSpec { participants, circuit, keys: keys.into(), ..SessionSpec::default() }
}

fn one_position() -> Batch {
    Batch { positions: 1, auxiliary: vec![0].into(), examiner: None }
}

/// Checks the gates in two setups: one key with the paper's shared permutation, and a chain with bridges.
fn assert_gates(gates: &[Gate], parameters: Parameters, trials: u8, expected: impl Fn(Vector) -> Vector) {
    assert_gates_under((proto::Keying::One, VERSION_1), gates, parameters, trials, &expected);
    assert_gates_under((proto::Keying::Chain, VERSION_2), gates, parameters, trials, &expected);
}

/// Runs gates on wires 0 and 1, and demands that unpadding leaves exactly the encoded `expected`.
fn assert_gates_under(
    (keys, version): (proto::Keying, u32),
    gates: &[Gate],
    parameters: Parameters,
    trials: u8,
    expected: impl Fn(Vector) -> Vector,
) {
    let mut rng = Seed::from_bytes(&[trials; 32]).unwrap().expand(format!("{gates:?}").as_bytes());
    let circuit = Circuit { gates: [&[Input(0), Input(1)], gates].concat(), outputs: vec![0, 1] };
    let compiled = Arc::new(Program::new(circuit, &spec(keys), version, parameters).unwrap());
    let (ta, _) = TrapSupplier::new(compiled.clone(), &mut rng);
    let keys = Arc::new(Keys::new(compiled.clone(), &ta.public_keys(&mut rng)).unwrap());
    let layout = &ta.layouts.circuit;

    for _ in 0..trials {
        let qubits = [(); 2].map(|()| {
            let angle: f64 = rng.random_range(0.0..7.0);
            [angle.cos(), angle.sin()].map(|length| Complex64::from_polar(length, rng.random_range(0.0..7.0)))
        });
        let mut pads = Vec::new();
        let states = [0, 1].map(|wire| {
            let layout = ta.layouts.inputs.get(wire).unwrap_or(layout);
            Bytes::from(ta.pad_blocks(State::encode(layout, &qubits[wire]), &mut pads, &mut rng))
        });
        let signed = |pad| Some(Signed { ciphertexts: vec![pad], mac: Bytes::new() });
        let inputs: Vec<Input> =
            pads.into_iter().map(|pad| Input { pad: signed(pad), ..Input::default() }).collect();

        let (mut device, mut register) = (Device::default(), Register::new(keys.clone()));
        for part in compiled.part_numbers() {
            let supplies = ta.supply(part, &one_position(), &mut rng);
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
                let checks = (keys.sealed_checks(&output.pad.checks[basis]), 10);
                let logical = (keys.sealed_bit(&output.pad.logical[basis]), 1);
                let parities: u64 =
                    decrypt(ta.keys.last(), parameters, &SealedBits(vec![checks, logical]), 11, &mut rng)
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

/// Asserts that two states are equal but for rounding in the four amplitudes that end their bytes.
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
fn long_runs_of_gates_are_refreshed_under_one_key() {
    let one_key = (proto::Keying::One, VERSION_2);
    assert_gates_under(one_key, &[T(0); 201], Parameters::STAND_IN, 2, on_wire_0(phase(1.0)));
}

#[test]
fn the_longest_chain_carries_its_pads_through() {
    // (HP)^3 is a phase.
    let turn = [vec![T(0); 6], vec![Z(0), H(0)]].concat();
    let gates = [turn.repeat(6), vec![T(0); 8], vec![H(0)], vec![T(0); 16], vec![H(0)]].concat();
    let circuit = Circuit { gates: gates.clone(), outputs: vec![0] };
    let program = Program::new(circuit, &spec(proto::Keying::Chain), VERSION_2, Parameters::STAND_IN);
    assert_eq!(program.unwrap().keying, Keying::Chain { last: 16 });
    assert_gates(&gates, Parameters::STAND_IN, 2, on_wire_0(phase(0.0)));
}

fn chained(participants: usize, conjunction: Conjunction) -> Result<Program, SpecError> {
    let and = Expression::And((0..participants).map(Expression::Set).collect());
    let circuit = Circuit::compile(&and, participants, conjunction, false)?;
    let spec =
        SessionSpec { participants: vec![Member::default(); participants], ..spec(proto::Keying::Chain) };
    Program::new(circuit, &spec, VERSION_2, Parameters::STAND_IN)
}

#[test]
fn a_chain_has_two_keys_for_each_and_up_to_its_limit() {
    for conjunction in [Conjunction::VChain, Conjunction::RelativePhase] {
        assert_eq!([2, 3, 9].map(|n| chained(n, conjunction).unwrap().keying.last()), [2, 4, 16]);
        assert!(matches!(chained(10, conjunction), Err(SpecError::ChainTooLong { layers: 9, .. })));
    }
    let long = Circuit { gates: vec![T(0); 65], outputs: vec![0] };
    let refused = Program::new(long, &spec(proto::Keying::Chain), VERSION_2, Parameters::STAND_IN).err();
    assert_eq!(refused, Some(SpecError::ChainTooLong { layers: 1, gadgets: 65 }));
}

/// The tests of `cggi` check which key each evaluation key is under. This test finds the level of everything
/// else that the TA sends, by trying each key on it.
#[test]
fn a_gadget_is_under_the_key_after_its_condition_and_only_the_last_key_is_shared() {
    let (program, seed) =
        (Arc::new(chained(3, Conjunction::VChain).unwrap()), Seed::from_bytes(&[1; 32]).unwrap());
    let (ta, _) = TrapSupplier::new(program.clone(), &mut seed.expand(b"keys"));
    let (parameters, mut rng) = (program.parameters, seed.expand(b"test"));
    // No message here is longer than 21 bits, and the wrong key gives random ones.
    let mut level_of = |bytes: &[u8]| {
        let packed = Packed::list_from_bytes(&bytes[..parameters.packed_bytes()], &parameters, 1).unwrap();
        let sealed = SealedBits(vec![(packed[0].clone(), 64)]);
        (0..=4)
            .find(|&level| decrypt(ta.keys.at(level), parameters, &sealed, 64, &mut rng)[21..] == [0; 43])
            .unwrap()
    };
    let Generated { shared, public, supplier, .. } = program.clone().key_gen(&mut seed.expand(b"keys"));
    assert_eq!([&public.public_key, &public.input_places].map(|bytes| level_of(bytes)), [0, 0]);
    let places = public.code_places.chunks(21 * parameters.packed_bytes());
    assert_eq!(places.map(&mut level_of).collect::<Vec<_>>(), [0, 1, 3]);

    let mut gadgets = Vec::new();
    for part in program.part_numbers() {
        let pads = supplier.supply(part, &one_position(), &mut seed.expand(b"supplies")).pads;
        let is_tables = |pad: &Bytes| pad.len() == parameters.tables_bytes();
        for (index, pad) in pads.iter().enumerate().filter(|(_, pad)| !is_tables(pad)) {
            match pads.get(index + 1).is_some_and(is_tables) {
                true => gadgets.push(level_of(pad)),
                false => assert_eq!(level_of(pad), 0),
            }
        }
    }
    assert_eq!(gadgets, [[1; 8].as_slice(), &[3; 6]].concat());

    let (_, shares) = Combiner::deal_key(parameters.field(), shared, 1, 1, &mut seed.expand(b"shares"));
    let opens = |level: &usize| {
        let sealed = SealedBits(vec![(ta.keys.at(*level).encrypt(0, &mut seed.expand(b"probe")), 64)]);
        parameters.field().decrypt_by_pooling(&[(0, &shares[0])], &sealed).unwrap() == [0; 64]
    };
    assert_eq!((0..=4).filter(opens).collect::<Vec<_>>(), [4]);
}

/// Returns the guess at a classical input that a TA with the key can make from the first T gate's output
/// alone.
fn input_as_the_ta_reads_it(version: u32, input: bool, rng: &mut SecretRng) -> bool {
    let (parameters, spec) = (Parameters::STAND_IN, spec(proto::Keying::One));
    let spec = SessionSpec { inputs: proto::Inputs::Classical.into(), ..spec };
    let circuit = Circuit { gates: vec![Input(0), T(0)], outputs: vec![0] };
    let program = Arc::new(Program::new(circuit, &spec, version, parameters).unwrap());
    let (ta, _) = TrapSupplier::new(program.clone(), rng);
    let (keys, key) = (Arc::new(Keys::new(program.clone(), &ta.public_keys(rng)).unwrap()), ta.keys.last());

    let pad: bool = rng.random();
    let ciphertexts = vec![Bytes::copy_from_slice(key.encrypt(pad.into(), rng).as_bytes())];
    let state = Bytes::from(vec![u8::from(input ^ pad)]);
    let inputs = [Input { state, pad: Some(Signed { ciphertexts, mac: Bytes::new() }), ..Input::default() }];
    let supplies = ta.supply(0, &one_position(), rng);
    let package = Package {
        states: supplies.states,
        pads: Some(Signed { ciphertexts: supplies.pads, mac: Bytes::new() }),
        ..Package::default()
    };
    let output = keys.evaluation(1, Vec::new()).evaluate(0, &inputs, &package, rng).unwrap();

    // The gadget's wiring is the gate's outcome, encrypted under the small key that the lanes spell out.
    let (gadget, modulus) = (&output.transcript.gadgets[0], parameters.route_modulus() as u32);
    let steps = gadget.shifts.iter().zip(key.lanes().to_vec()).filter(|&(_, is_set)| is_set);
    let end = steps.fold(gadget.offset, |end, (&shift, _)| end.wrapping_sub(shift.into()));
    let outcome = end % modulus >= modulus / 2;
    let string = Qubits::from_bytes(&output.transcript.strings[0], program.code.block_qubits()).unwrap();
    let measured =
        string.iter().filter(|&place| ta.layouts.circuit.code_places().contains(place)).count() % 2 == 1;
    // The coefficient after the check bits is the sum of the logical pads, as the TA made them.
    let count = program.code.check_bits() + 1;
    let checks = Packed::list_from_bytes(&output.sealed[..parameters.packed_bytes()], &parameters, 1)
        .unwrap()
        .remove(0);
    let original_pads =
        decrypt(key, parameters, &SealedBits(vec![(checks, count)]), count, rng)[count - 1] == 1;
    outcome ^ measured ^ original_pads
}

#[test]
fn from_version_3_the_key_and_an_output_do_not_give_a_classical_input() {
    let mut rng = Seed::from_bytes(&[3; 32]).unwrap().expand(b"inputs");
    let [old, new] = [VERSION_2, VERSION_3].map(|version| {
        let inputs = [false, true].repeat(100).into_iter();
        inputs.filter(|&input| input_as_the_ta_reads_it(version, input, &mut rng) == input).count()
    });
    assert!(old == 200 && (70..130).contains(&new), "{old} and {new} of 200 were right");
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
