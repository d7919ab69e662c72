//! Checks the factored simulator of bare qubits against one plain state vector over all the qubits.

use std::f64::consts::{FRAC_1_SQRT_2, FRAC_PI_4};

use super::*;

const WIRES: usize = 5;

fn device_of(qubits: impl IntoIterator<Item = Qubit>) -> BareDevice {
    let mut device = BareDevice::default();
    for (wire, qubit) in qubits.into_iter().enumerate() {
        device.receive(wire, &mut &bytes_of(qubit)[..]).unwrap();
    }
    device
}

fn bytes_of(qubit: Qubit) -> Vec<u8> {
    let mut bytes = Vec::new();
    qubit.write(&mut bytes);
    bytes
}

fn entry(gate: BareGate, row: usize, column: usize) -> Complex64 {
    let phase =
        |eighths: f64| Complex64::cis(eighths * FRAC_PI_4 * row as f64) * f64::from(u8::from(row == column));
    match gate {
        BareGate::X => f64::from(u8::from(row != column)).into(),
        BareGate::H => (FRAC_1_SQRT_2 * (1.0 - 2.0 * (row * column) as f64)).into(),
        BareGate::Z => phase(4.0),
        BareGate::P => phase(2.0),
        BareGate::T => phase(1.0),
    }
}

#[test]
fn random_circuits_give_the_plain_vector() {
    use BareGate::*;
    for seed in 0..200 {
        let mut rng = StdRng::seed_from_u64(seed);
        let mut device = device_of([Qubit::ZERO; WIRES]);
        let mut plain: Vec<Complex64> =
            (0..1 << WIRES).map(|at| f64::from(u8::from(at == 0)).into()).collect();
        for _ in 0..60 {
            let wire = rng.random_range(0..WIRES);
            let other = (wire + rng.random_range(1..WIRES)) % WIRES;
            plain = match rng.random_range(0..9) {
                gate @ 0..6 => {
                    let gate = [X, Z, H, H, P, T][gate];
                    device.apply(wire, gate);
                    let term = |at: usize, from: usize| {
                        entry(gate, at >> wire & 1, from) * plain[at & !(1 << wire) | from << wire]
                    };
                    (0..plain.len()).map(|at| term(at, 0) + term(at, 1)).collect()
                }
                6 | 7 => {
                    device.cnot(wire, other).unwrap();
                    (0..plain.len()).map(|at| plain[at ^ (at >> wire & 1) << other]).collect()
                }
                _ => {
                    let outcome = usize::from(device.measure(wire, &mut rng));
                    device.receive(wire, &mut &bytes_of(Qubit::ZERO)[..]).unwrap();
                    let kept = |at: usize| plain[at | outcome << wire] * (1 - (at >> wire & 1)) as f64;
                    let norm = (0..plain.len()).map(|at| kept(at).norm_sqr()).sum::<f64>().sqrt();
                    (0..plain.len()).map(|at| kept(at) / norm).collect()
                }
            };
        }
        let overlap: Complex64 = (0..plain.len()).map(|at| plain[at].conj() * device.amplitude(at)).sum();
        assert!((overlap.norm() - 1.0).abs() < 1e-9, "seed {seed}");
    }
}

#[test]
fn outcomes_follow_the_born_rule() {
    let (qubit, mut rng) = (
        [BareGate::H, BareGate::T, BareGate::H].into_iter().fold(Qubit::ZERO, Qubit::then),
        StdRng::seed_from_u64(1),
    );
    let ones = (0..20_000).filter(|_| device_of([qubit]).measure(0, &mut rng)).count();
    // A fraction sin^2(pi/8) of the outcomes should be 1, with a standard deviation of 50 outcomes.
    assert!(ones.abs_diff(2929) < 200, "{ones}");
}

#[test]
fn many_wires_fit_unless_they_are_entangled() {
    let plus = Qubit::ZERO.then(BareGate::H);
    let mut product = device_of([plus; 200]);
    assert!((1..200).all(|wire| product.cnot(wire - 1, wire).is_ok()));
    let mut entangled = device_of([plus].into_iter().chain([Qubit::ZERO; 20]));
    assert_eq!((1..).find(|&wire| entangled.cnot(0, wire) == Err(StateError::TooLarge)), Some(12));
}

#[test]
fn a_qubits_bytes_do_not_show_how_it_was_made() {
    use BareGate::*;
    let made = |gates: &[BareGate]| bytes_of(gates.iter().copied().fold(Qubit::ZERO, Qubit::then));
    assert_eq!(made(&[X, Z, T]), made(&[H, Z, H]));
    assert_eq!(made(&[H, P, X]), made(&[H, T, T, Z]));
    assert_ne!(made(&[H, P]), made(&[H, T]));
}

#[test]
fn invalid_qubits_are_refused_by_cause() {
    let good = bytes_of(Qubit::ZERO);
    let error = |bytes: &[u8]| BareDevice::default().receive(0, &mut &bytes[..]).err();
    let ending = |value: f64| [&good[..24], &value.to_le_bytes()].concat();
    assert_eq!(error(&good[..Qubit::BYTES - 1]), Some(StateError::WrongSize));
    assert_eq!(error(&ending(f64::INFINITY)), Some(StateError::NotFinite));
    assert_eq!(error(&ending(0.5)), Some(StateError::NotNormalised));
}
