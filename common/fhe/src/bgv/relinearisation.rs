//! Relinearisation, which turns the three polynomials of a BGV product back into two.
//!
//! The third polynomial is cut into one digit for each prime. That adds about as much noise as the product
//! has already, so no special prime is needed.

use std::iter::zip;

use super::Ciphertext;
use super::prime::{update_with, update_with_two};
use super::ring::Ring;
use super::zero::encrypt_zero;
use crate::wire::{bytes_of, take};
use crate::{Malformed, SecretRng, Seed};

const WHAT: &str = "evaluation key";

/// The relinearisation key. For each prime it has a body and a mask, which encrypt the square of the secret
/// key modulo that prime and 0 modulo the others.
pub(super) struct Relineariser(Vec<[Vec<u32>; 2]>);

impl Relineariser {
    /// Generates a serialized key: the seed of the masks, then the bodies.
    pub fn generate(key: &[u32], primes: usize, ring: &Ring, rng: &mut SecretRng) -> Vec<u8> {
        let seed = Seed::random(rng);
        let mut bytes = Vec::with_capacity(Self::bytes(primes, ring.degree));
        bytes.extend_from_slice(seed.as_bytes());
        for (digit, mask) in masks(&seed, primes, ring).enumerate() {
            // Digits are cut from residues in Montgomery form, so each stands for itself divided by the radix
            // R.
            let mut body = encrypt_zero(key, &mask, |prime| prime.factor(1), ring, rng);
            let (span, prime) = (digit * ring.degree..(digit + 1) * ring.degree, ring.moduli[digit].prime);
            update_with(&mut body[span.clone()], &key[span], move |x, s| prime.add(x, prime.mul(s, s)));
            bytes.extend_from_slice(bytes_of(&body));
        }
        bytes
    }

    pub fn bytes(primes: usize, degree: usize) -> usize {
        Seed::BYTES + size_of::<u32>() * primes * primes * degree
    }

    pub fn from_bytes(mut bytes: &[u8], primes: usize, ring: &Ring) -> Result<Self, Malformed> {
        if bytes.len() != Self::bytes(primes, ring.degree) {
            return Err(Malformed::size(WHAT));
        }
        let seed = Seed::from_bytes(take(&mut bytes, Seed::BYTES, WHAT)?)?;
        let mut pairs = Vec::new();
        for mask in masks(&seed, primes, ring) {
            let body = ring.read(take(&mut bytes, size_of_val(&mask[..]), WHAT)?, primes, WHAT)?;
            pairs.push([body, mask]);
        }
        Ok(Self(pairs))
    }

    pub fn apply(&self, product: &mut Ciphertext, ring: &Ring) {
        let high = product.0.pop().expect("a product has three parts");
        let (mut digit, mut spread) = (vec![0; ring.degree], vec![0; ring.degree]);
        for (own, ((row, radix), pair)) in zip(ring.rows(&high), &self.0).enumerate() {
            digit.copy_from_slice(row);
            radix.to_coefficients(&mut digit, radix.prime.factor(1));
            let radix = radix.prime;
            for (at, modulus) in ring.moduli[..high.len() / ring.degree].iter().enumerate() {
                let (prime, span) = (modulus.prime, at * ring.degree..(at + 1) * ring.degree);
                if at == own {
                    spread.copy_from_slice(row);
                } else {
                    update_with(&mut spread, &digit, move |_, x| prime.lift(radix.centre(x)));
                    modulus.plan.fwd(&mut spread);
                }
                for (sum, key) in zip(&mut product.0, pair) {
                    let (sum, key) = (&mut sum[span.clone()], &key[span.clone()]);
                    update_with_two(sum, &spread, key, move |x, a, b| prime.add(x, prime.mul(a, b)));
                }
            }
        }
    }
}

fn masks(seed: &Seed, primes: usize, ring: &Ring) -> impl Iterator<Item = Vec<u32>> {
    let mut rng = seed.expand(b"relinearisation");
    (0..primes).map(move |_| {
        let mut mask = vec![0; primes * ring.degree];
        ring.fill_uniform(&mut mask, &mut rng);
        mask
    })
}
