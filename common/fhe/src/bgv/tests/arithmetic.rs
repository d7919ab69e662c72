//! Tests of BGV's modular arithmetic, sampling and serialization.

use super::*;
use crate::bgv::prime::Prime;
use crate::bgv::sampling::{NOISE_VARIANCE, fill_uniform};

#[test]
fn every_set_keeps_within_the_quantum_table() {
    for parameters in Parameters::all() {
        let modulus: BigUint = PRIMES[..parameters.primes].iter().product();
        assert_eq!(modulus.bits() as usize, parameters.modulus_bits());
        assert!(modulus.bits() <= [101, 202, 411, 827][parameters.slots().ilog2() as usize - 12]);
    }
}

#[test]
fn residues_agree_with_wide_integers_up_to_the_edges() {
    let mut rng = test_rng(1);
    for value in [PRIMES[0], PRIMES[21], 40961, 65537] {
        let (prime, p) = (Prime::new(value), u64::from(value));
        let mut residues = vec![0, 1, value / 2, value / 2 + 1, value - 1];
        residues.extend((0..40).map(|_| rng.random_range(0..value)));
        for (&a, &b) in residues.iter().flat_map(|a| residues.iter().map(move |b| (a, b))) {
            let [x, y] = [a, b].map(u64::from);
            assert_eq!(u64::from(prime.product([a, b])), x * y % p);
            assert_eq!(u64::from(prime.mul(!a, prime.factor(b))), u64::from(!a) * y % p);
            assert_eq!([prime.add(a, b), prime.sub(a, b)].map(u64::from), [(x + y) % p, (x + p - y) % p]);
            assert!((prime.centre(a) as i32).unsigned_abs() <= value / 2 && prime.lift(prime.centre(a)) == a);
        }
        let largest = vec![value - 1; 32768];
        assert_eq!(prime.factor(prime.dot(&largest, &largest)), 32768 % value);
    }
}

#[test]
fn a_product_of_rows_is_the_product_modulo_x_to_the_n_plus_1() {
    let (ring, mut rng) = (Parameters { primes: 3 }.ring(), test_rng(2));
    let a: Vec<i64> = (0..ring.degree).map(|_| rng.random_range(-1000..1000)).collect();
    let b: Vec<i64> = (0..ring.degree).map(|_| rng.random_range(-1000..1000)).collect();
    let [x, y] = [&a, &b].map(|coefficients| {
        let mut polynomial = vec![0; 3 * ring.degree];
        ring.transform(&mut polynomial, &coefficients.iter().map(|&c| c as u32).collect::<Vec<_>>());
        polynomial
    });
    let mut product = vec![0; x.len()];
    ring.add_product(&mut product, &x, &y);
    for (row, modulus) in ring.rows_mut(&mut product) {
        modulus.to_coefficients(row, 1);
        for k in [0, 1, 1234, ring.degree - 1] {
            let term = |i: usize| if i <= k { a[i] * b[k - i] } else { -a[i] * b[ring.degree + k - i] };
            assert_eq!(row[k], modulus.prime.residue((0..ring.degree).map(term).sum()));
        }
    }
}

#[test]
fn secrets_and_noise_have_their_distributions() {
    let (ring, mut rng) = (Parameters { primes: 22 }.ring(), test_rng(3));
    let mut key = ring.ternary(1, &mut rng);
    ring.moduli[0].to_coefficients(&mut key, 1);
    for value in [0, 1, PRIMES[0] - 1] {
        assert!((10_600..11_250).contains(&key.iter().filter(|&&x| x == value).count()));
    }

    let mut noise = vec![0; ring.degree];
    ring.add_noise(&mut noise, &mut rng);
    assert!(noise.iter().all(|&x| x as i32 % 65537 == 0));
    let moment =
        |power| noise.iter().map(|&x| f64::from(x as i32 / 65537).powi(power)).sum::<f64>() / 32768.0;
    assert!(moment(1).abs() < 0.06 && (moment(2) - NOISE_VARIANCE).abs() < 0.3 && NOISE_VARIANCE > 3.2 * 3.2);

    // Without rejection, multiples of 3 would come half of the time.
    let mut values = vec![0; 30_000];
    fill_uniform(&mut values, 3 << 30, &mut rng);
    assert!((9700..10_300).contains(&values.iter().filter(|&&x| x % 3 == 0).count()));
}

#[test]
fn keys_and_ciphertexts_carry_their_noise() {
    let (parameters, mut rng) = (Parameters { primes: 3 }, test_rng(4));
    let secret = SecretKey::random(parameters, &mut rng);
    let public = secret.public_key(&mut rng);
    let zero = PublicKey::from_bytes(&public, parameters).unwrap().encrypt(&[], &mut rng);
    for (bytes, variance) in [(public, NOISE_VARIANCE), (zero, NOISE_VARIANCE * 4096.0 * 4.0 / 3.0)] {
        let phase = phase(&secret, &Ciphertext::from_bytes(&bytes, parameters).unwrap(), parameters, 3);
        assert!(phase.iter().all(|x| x % 40961 == 0));
        let measured = phase.iter().map(|&x| (x as f64 / 40961.0).powi(2)).sum::<f64>() / 4096.0;
        assert!((0.9..1.1).contains(&(measured / variance)), "{measured} against {variance}");
    }
}

#[test]
fn damaged_keys_and_ciphertexts_are_refused() {
    let (schedule, mut rng) = (Arc::new(Schedule::new(|_| product(8)).unwrap()), test_rng(5));
    let secret = SecretKey::random(schedule.parameters, &mut rng);
    let read_key = |bytes: &[u8]| EvaluationKey::from_bytes(bytes, schedule.clone()).err();
    let read_zero = |bytes: &[u8]| Ciphertext::from_bytes(bytes, schedule.parameters).err();
    for (mut bytes, read) in [
        (secret.evaluation_key(&schedule, &mut rng), &read_key as &dyn Fn(&[u8]) -> _),
        (secret.public_key(&mut rng), &read_zero),
    ] {
        assert!(read(&bytes).is_none());
        assert!([&bytes[4..], &[]].iter().all(|cut| read(cut).unwrap().to_string().ends_with("wrong size")));
        *bytes.last_mut().unwrap() = 0x80;
        assert!(read(&bytes).unwrap().to_string().ends_with("out of range"));
    }
}

/// Peers replay each other's evaluations, so the bytes must not depend on a processor's vector instructions.
#[test]
fn a_seeded_run_keeps_its_bytes() {
    let mut hasher = blake3::Hasher::new();
    for program in [product(3), product(8), ladder(4)] {
        let schedule = Arc::new(Schedule::new(|_| program.clone()).unwrap());
        hasher.update(&trial(&program, &schedule, &mut test_rng(6)).sealed);
    }
    assert_eq!(&hasher.finalize().to_hex()[..16], "e031f9f414507208");
}
