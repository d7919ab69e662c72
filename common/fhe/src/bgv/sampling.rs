//! Samples uniform residues, ternary secrets and noise. The values depend on the generator's state alone.

use std::iter::zip;

use rand::RngCore;

use super::prime::{update, vectorised};
use super::ring::Ring;
use crate::{SecretRng, Wiped};

/// A noise sample is the number of heads among this many coin flips, minus half the number of flips.
const COINS: u32 = 42;
/// The noise's deviation is 3.24, where the Homomorphic Encryption Standard assumes 3.2.
pub(super) const NOISE_VARIANCE: f64 = COINS as f64 / 4.0;

/// Fills `values` uniformly below `bound` by Lemire's method: each is the high word of a random word times
/// `bound`, and the few random words that would cause bias are drawn again.
pub(super) fn fill_uniform(values: &mut [u32], bound: u32, rng: &mut SecretRng) {
    rng.fill_bytes(bytemuck::cast_slice_mut(values));
    let spare = bound.wrapping_neg() % bound;
    vectorised(
        #[inline(always)]
        || redraw(values, |word| word.wrapping_mul(bound) < spare, || rng.next_u32()),
    );
    update(values, move |word| ((u64::from(word) * u64::from(bound)) >> 32) as u32);
}

/// Replaces each biased word with fresh draws. Few words are biased, so whole groups are skipped at once. The
/// rejected words reveal nothing about those that are kept.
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

    /// Samples a polynomial whose coefficients are -1, 0 or 1.
    pub fn ternary(&self, primes: usize, rng: &mut SecretRng) -> Wiped<u32> {
        let mut coefficients = Wiped::zeros(self.degree);
        // The 2^16 - 1 non-zero values of 16 bits divide evenly into thirds, so only 0 is drawn again.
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

    /// Adds fresh noise, times the plaintext modulus, to signed coefficients.
    pub fn add_noise(&self, coefficients: &mut [u32], rng: &mut SecretRng) {
        self.add_noise_times(coefficients, self.plaintexts.prime.value, rng);
    }

    pub fn add_noise_times(&self, coefficients: &mut [u32], multiple: u32, rng: &mut SecretRng) {
        let (mut words, mut halves) = (Wiped::<u32>::zeros(self.degree), Wiped::<u16>::zeros(self.degree));
        rng.fill_bytes(bytemuck::cast_slice_mut(&mut words));
        rng.fill_bytes(bytemuck::cast_slice_mut(&mut halves));
        vectorised(
            #[inline(always)]
            || {
                for (x, (word, &half)) in zip(coefficients, zip(&*words, &*halves)) {
                    let heads = word.count_ones() + (u32::from(half) >> (48 - COINS)).count_ones();
                    *x = x.wrapping_add(heads.wrapping_sub(COINS / 2).wrapping_mul(multiple));
                }
            },
        );
    }
}
