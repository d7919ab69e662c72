//! Helpers for the BGV tests, which check it against slow and obvious arithmetic, real noise, and damaged
//! messages.

mod arithmetic;
mod decryption;
mod noise;

use std::convert::Infallible;
use std::sync::Arc;

use num_bigint::{BigInt, BigUint};
use rand::Rng;

use super::parameters::{PRIMES, SEALED_PRIMES};
use super::*;
use crate::SecretRng;
use crate::program::Register;
use crate::random::test_rng;

/// Appends the operations for input `number` minus public bit string `number`.
fn difference(program: &mut Program, number: usize) -> Register {
    let [input, public] =
        [Operation::Input(number), Operation::Public(1 << number)].map(|source| program.push(source));
    program.push(Operation::Linear(vec![(1, input), (-1, public)], 0))
}

/// Builds a program that multiplies `factors` differences in a balanced tree.
fn product(factors: usize) -> Program {
    let mut program = Program::default();
    let mut queue: std::collections::VecDeque<_> =
        (0..factors).map(|number| difference(&mut program, number)).collect();
    while let (Some(a), Some(b)) = (queue.pop_front(), queue.pop_front()) {
        queue.push_back(program.push(Operation::Product(a, b)));
    }
    program
}

/// Builds a program that squares `levels` times, adding multiples of a fresh value each time. Equal operands
/// are the worst case for noise.
fn ladder(levels: usize) -> Program {
    let mut program = Program::default();
    let fresh = difference(&mut program, 0);
    let sign = program.push(Operation::Public(1));
    let mut value = program.push(Operation::Scale(fresh, sign));
    for _ in 0..levels {
        let square = program.push(Operation::Product(value, value));
        value = program.push(Operation::Linear(vec![(-2, square), (1234, fresh), (1, value)], 7));
    }
    program
}

fn random_bits(parameters: Parameters, rng: &mut SecretRng) -> Vec<u128> {
    (0..parameters.slots() / 128).map(|_| rng.random()).collect()
}

fn bit(bits: &[u128], slot: usize) -> i64 {
    (bits[slot / 128] >> (slot % 128) & 1) as i64
}

/// One evaluation of a program under a new key, on random bits, with a random addend.
struct Trial {
    secret: SecretKey,
    /// The program's result, before the addend is added.
    result: Ciphertext,
    sealed: Vec<u8>,
    expected: Vec<u64>,
}

fn trial(program: &Program, schedule: &Arc<Schedule>, rng: &mut SecretRng) -> Trial {
    let parameters = schedule.parameters;
    let secret = SecretKey::random(parameters, rng);
    let public = PublicKey::from_bytes(&secret.public_key(rng), parameters).unwrap();
    let key = EvaluationKey::from_bytes(&secret.evaluation_key(schedule, rng), schedule.clone()).unwrap();
    let count =
        program.operations().iter().filter(|operation| matches!(operation, Operation::Input(_))).count();
    let [inputs, publics] =
        [(); 2].map(|()| (0..count).map(|_| random_bits(parameters, rng)).collect::<Vec<_>>());
    let addend = random_bits(parameters, rng);

    let encrypted: Vec<_> = inputs.iter().map(|bits| public.encrypt(bits, rng)).collect();
    let read =
        |number: usize| Ok::<_, Infallible>(Ciphertext::from_bytes(&encrypted[number], parameters).unwrap());
    let result = key.run(&read, &publics.iter().map(|bits| &bits[..]).collect::<Vec<_>>()).unwrap();
    let mut sealed = Vec::new();
    key.seal(result.clone(), &public.encrypt_addend(schedule, &addend, rng), &mut sealed).unwrap();

    let modulus = i64::from(parameters.plaintext_modulus());
    let in_the_clear = |slot| {
        let mut values: Vec<i64> = Vec::new();
        for operation in program.operations() {
            let value = match operation {
                Operation::Input(number) => bit(&inputs[*number], slot),
                Operation::Public(mask) => bit(&publics[mask.ilog2() as usize], slot),
                Operation::Linear(terms, constant) => {
                    i64::from(*constant)
                        + terms.iter().map(|&(factor, a)| i64::from(factor) * values[a.0]).sum::<i64>()
                }
                Operation::Scale(a, b) | Operation::Product(a, b) => values[a.0] * values[b.0],
            };
            values.push(value % modulus);
        }
        (values.last().unwrap() + bit(&addend, slot)).rem_euclid(modulus) as u64
    };
    Trial { secret, result, sealed, expected: (0..parameters.slots()).map(in_the_clear).collect() }
}

/// Returns the centred coefficients of the phase (message plus noise), modulo the first `primes` primes.
fn phase(secret: &SecretKey, ciphertext: &Ciphertext, parameters: Parameters, primes: usize) -> Vec<i128> {
    let ring = parameters.ring();
    let mut sum = vec![0; primes * ring.degree];
    for part in ciphertext.0.iter().rev() {
        let mut next = part[..sum.len()].to_vec();
        ring.add_product(&mut next, &sum, &secret.key);
        sum = next;
    }
    ring.rows_mut(&mut sum).for_each(|(row, modulus)| modulus.to_coefficients(row, 1));
    let modulus: i128 = PRIMES[..primes].iter().map(|&prime| i128::from(prime)).product();
    let unit = |&prime: &u32| {
        let rest = BigUint::from(modulus as u128 / u128::from(prime));
        i128::try_from(BigInt::from(rest.modinv(&prime.into()).unwrap() * rest)).unwrap()
    };
    let units: Vec<i128> = PRIMES[..primes].iter().map(unit).collect();
    let coefficient = |at: usize| {
        let terms =
            units.iter().enumerate().map(|(row, unit)| unit * i128::from(sum[row * ring.degree + at]));
        (terms.sum::<i128>() + modulus / 2) % modulus - modulus / 2
    };
    (0..ring.degree).map(coefficient).collect()
}
