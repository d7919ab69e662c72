//! Uniform residues, ternary secrets and noise. The same generator gives the same values.

use std::iter::zip;

use rand::RngCore;

use super::prime::{update, vectorised};
use super::ring::Ring;
use crate::{SecretRng, Wiped};

/// Noise is the number of heads among this many coins, less half of them.
const COINS: u32 = 42;
/// A deviation of 3.24, where the Homomorphic Encryption Standard assumes 3.2.
pub(super) const NOISE_VARIANCE: f64 = COINS as f64 / 4.0;

/// Lemire's method: the high word of a product, unless the low word is one of a few.
pub(super) fn fill_uniform(values: &mut [u32], bound: u32, rng: &mut SecretRng) {
    rng.fill_bytes(bytemuck::cast_slice_mut(values));
    let spare = bound.wrapping_neg() % bound;
    vectorised(
        #[inline(always)]
        || redraw(values, |word| word.wrapping_mul(bound) < spare, || rng.next_u32()),
    );
    update(values, move |word| ((u64::from(word) * u64::from(bound)) >> 32) as u32);
}

/// Few are biased, so whole groups are passed over. What is thrown away says nothing of what is kept.
#[inline(always)]
fn redraw<T: Copy>(words: &mut [T], is_biased: impl Fn(T) -> bool, mut draw: impl FnMut() -> T) {
    for group in words.chunks_mut(64) {
        if group.iter().fold(false, |any, &word| any | is_biased(word)) {
            for word in group {
                while is_biased(*word) {
                    *word = draw();
                }
            }
        }
    }
}

impl Ring {
    pub fn fill_uniform(&self, polynomial: &mut [u32], rng: &mut SecretRng) {
        self.rows_mut(polynomial).for_each(|(row, modulus)| fill_uniform(row, modulus.prime.value, rng));
    }

    /// A polynomial whose coefficients are -1, 0 or 1.
    pub fn ternary(&self, primes: usize, rng: &mut SecretRng) -> Wiped<u32> {
        let mut coefficients = Wiped::zeros(self.degree);
        // Of the 2^16 halves, all but 0 fall evenly into thirds.
        let mut halves = Wiped::<u16>::zeros(self.degree);
        rng.fill_bytes(bytemuck::cast_slice_mut(&mut halves));
        vectorised(
            #[inline(always)]
            || {
                redraw(&mut halves, |half| half == 0, || rng.next_u32() as u16);
                zip(&mut *coefficients, &*halves)
                    .for_each(|(x, &half)| *x = ((3 * u32::from(half)) >> 16).wrapping_sub(1));
            },
        );
        let mut polynomial = Wiped::zeros(primes * self.degree);
        self.transform(&mut polynomial, &coefficients);
        polynomial
    }

    /// Adds T times fresh noise to signed coefficients.
    pub fn add_noise(&self, coefficients: &mut [u32], rng: &mut SecretRng) {
        let (mut words, mut halves) = (Wiped::<u32>::zeros(self.degree), Wiped::<u16>::zeros(self.degree));
        rng.fill_bytes(bytemuck::cast_slice_mut(&mut words));
        rng.fill_bytes(bytemuck::cast_slice_mut(&mut halves));
        let plaintext_modulus = self.plaintexts.prime.value;
        vectorised(
            #[inline(always)]
            || {
                for (x, (word, &half)) in zip(coefficients, zip(&*words, &*halves)) {
                    let heads = word.count_ones() + (u32::from(half) >> (48 - COINS)).count_ones();
                    *x = x.wrapping_add(heads.wrapping_sub(COINS / 2).wrapping_mul(plaintext_modulus));
                }
            },
        );
    }
}
