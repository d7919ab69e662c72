//! Checks BGV's noise bounds: their failure probabilities by calculation, and their values against real
//! noise.

use std::f64::consts::LN_2;

use super::*;
use crate::bgv::noise::{ADDEND_SHARE, MAX_SOURCES, TAILS};

/// Returns the probability that a noise source exceeds `size` times its root mean square at a root. The
/// source's square is exponential, times the mean of `products` more exponentials that stand for the key.
fn tail(products: usize, size: f64) -> f64 {
    let (k, step) = (products as f64, 0.02);
    let density = |g: f64| k * (k * g).powi(products as i32 - 1) * (-k * g).exp();
    let given = |g: f64| (-size * size / g).exp();
    let keys = (0..4000).map(|i| (f64::from(i) + 0.5) * step);
    if products == 0 || size == 0.0 { given(1.0) } else { keys.map(|g| density(g) * given(g) * step).sum() }
}

#[test]
fn the_tails_hold_but_for_one_session_in_2_to_the_40() {
    for (products, bounds) in TAILS.iter().enumerate() {
        assert!(tail(products, bounds.peak).log2() < -77.0);

        // Chernoff's bound on the sum of cubes, each rounded up, where none is above the peak.
        let sizes: Vec<f64> = (0..=2000).map(|i| bounds.peak * f64::from(i) / 2000.0).collect();
        let tails: Vec<f64> = sizes.iter().map(|&size| tail(products, size)).collect();
        let chance = |pairs: f64, lambda: f64| {
            let terms =
                (1..sizes.len()).map(|i| (tails[i - 1] - tails[i]) * (lambda * sizes[i].powi(3)).exp());
            pairs * (terms.sum::<f64>().ln() - lambda * bounds.cubic.powi(3)) / LN_2
        };
        for pairs in [2048.0, 4096.0, 8192.0, 16384.0] {
            let chances = (20..56).map(|c| chance(pairs, f64::from(c) / bounds.peak.powi(3)));
            assert!(chances.fold(0.0, f64::min) < -67.0);
        }
    }
    for parameters in Parameters::all() {
        let (slots, modulus) = (parameters.slots() as f64, f64::from(parameters.plaintext_modulus()));
        let ciphertexts = (50e6 / slots).ceil();
        let per_source = slots / 2.0 * (-77f64).exp2() + (-67f64).exp2();
        // The addend's noise is a rounding error times the key, which at worst has no zero coefficient.
        let deviations =
            ADDEND_SHARE * f64::from(PRIMES[0]) / 4.0 / (modulus * ((slots + 2.0) / 12.0).sqrt());
        let per_addend = 2.0 * slots * (-deviations * deviations / 2.0).exp();
        assert!((ciphertexts * (MAX_SOURCES as f64 * per_source + per_addend)).log2() < -40.0);
    }
}

/// Evaluates under `keys` random keys, and returns log2 of the largest phase coefficient over its bound.
fn measure(program: &Program, schedule: Schedule, keys: usize, rng: &mut SecretRng) -> f64 {
    let (parameters, schedule) = (schedule.parameters, Arc::new(schedule));
    let modulus = i128::from(parameters.plaintext_modulus());
    let limit = f64::from(PRIMES[0]) * f64::from(PRIMES[1]) / 4.0;
    let mut largest = 0;
    for _ in 0..keys {
        let Trial { secret, result, sealed, expected } = trial(program, &schedule, rng);
        let sealed = Ciphertext::read(&sealed, parameters.ring(), schedule.parts, SEALED_PRIMES).unwrap();
        let [before, after] = [result, sealed].map(|value| phase(&secret, &value, parameters, SEALED_PRIMES));
        largest = before.iter().fold(largest, |largest, x| x.abs().max(largest));
        assert!(before.iter().zip(&after).all(|(a, b)| ((a - b).abs() as f64) < ADDEND_SHARE * limit));
        let coefficients: Vec<u64> = after.iter().map(|x| x.rem_euclid(modulus) as u64).collect();
        assert!(*schedule.slot_values(coefficients.into()) == expected);
    }
    let (bits, bound) = ((largest as f64).log2(), schedule.noise_bound().log2());
    println!("{} bits, {keys} keys: noise {bits:.1}, bound {bound:.1}", parameters.modulus_bits());
    bits - bound
}

#[test]
fn the_noise_of_an_and_stays_just_below_its_bound_under_many_keys() {
    let mut rng = test_rng(1);
    for (factors, primes, keys) in [(2, 3, 50), (3, 3, 200), (4, 4, 30), (5, 5, 30), (8, 5, 30), (32, 8, 3)] {
        let schedule = Schedule::new(|_| product(factors)).unwrap();
        assert_eq!(schedule.parameters.primes, primes, "{factors} factors");
        let margin = measure(&product(factors), schedule, keys, &mut rng);
        assert!((-24.0..0.0).contains(&margin), "{factors} factors: {margin}");
    }
}

fn every_set_at_its_greatest_depth(keys: usize) {
    let mut rng = test_rng(2);
    for parameters in Parameters::all() {
        let fitting = (0..).map_while(|levels| Some((levels, Schedule::under(parameters, &ladder(levels))?)));
        let (levels, schedule) = fitting.last().unwrap();
        assert!(measure(&ladder(levels), schedule, keys, &mut rng) < 0.0);
    }
}

#[test]
fn every_set_decrypts_at_its_greatest_depth() {
    every_set_at_its_greatest_depth(1);
}

#[test]
#[ignore = "slow"]
fn every_set_keeps_below_its_bound_under_many_keys() {
    every_set_at_its_greatest_depth(8);
}

#[test]
fn values_that_are_too_many_to_keep_are_made_again() {
    let mut program = product(32);
    let all = Register(program.operations().len() - 1);
    let terms = (0..32).map(|number| (1, difference(&mut program, number))).chain([(1, all)]).collect();
    program.push(Operation::Linear(terms, 0));
    let schedule = Schedule::under(Parameters { primes: 13 }, &program).unwrap();
    assert!(measure(&program, schedule, 1, &mut test_rng(3)) < 0.0);
}

#[test]
fn a_program_that_is_too_deep_has_no_schedule() {
    assert!(Schedule::new(|_| ladder(11)).is_some() && Schedule::new(|_| ladder(30)).is_none());
}
