//! Bounds on a ciphertext's phase that fail in fewer than one session in 2^40.
//!
//! A phase v is judged by its values at the N roots of X^N + 1, where a product is pointwise. No
//! coefficient of v exceeds the mean of |v| over the roots. Each *source* of noise is a sum of
//! thousands of small terms, and so is taken as Gaussian at each root, given the key: the one
//! assumption. [`Tail`] bounds a source. From there the inequalities of Hölder and Minkowski carry
//! the bounds through any program, however its operands depend on each other.
//!
//! A source passes its `peak` at a root with probability 2^-77, and otherwise its `cubic` mean with
//! 2^-67. A session of 50 million positions has under 2^24.7 pairs of roots, in under 2^13.7
//! ciphertexts, and a schedule at most 2^11 sources: 2^-41.3 + 2^-42.3 in all. The addend takes
//! 2^-45 more.
//!
//! Only sums, products, quotients and square roots occur, so every machine gets the same bounds.

use std::array;
use std::ops::{Add, Mul};

use super::Parameters;
use super::parameters::PRIMES;
use super::sampling::NOISE_VARIANCE;

pub(super) const MAX_SOURCES: usize = 1 << 11;
/// Of the room for noise, the addend's. That is 25 deviations of its coefficients, or more.
pub(super) const ADDEND_SHARE: f64 = 1.0 / 8.0;
const TERNARY_VARIANCE: f64 = 2.0 / 3.0;

/// A source over the roots, in units of its root mean square.
pub(super) struct Tail {
    pub peak: f64,
    /// The cube root of the mean cube.
    pub cubic: f64,
}

/// By how many products with the key's Gaussian values a source is the sum of. With none it is
/// Gaussian itself, and with more than two it has a lighter tail than with two.
pub(super) const TAILS: [Tail; 3] =
    [Tail { peak: 7.4, cubic: 1.23 }, Tail { peak: 28.0, cubic: 2.35 }, Tail { peak: 21.0, cubic: 1.85 }];

/// Entry i bounds the power mean of order 3/i over the roots: from the largest value to the mean.
#[derive(Clone, Copy)]
pub(super) struct Noise([f64; 4]);

impl Noise {
    pub fn constant(size: f64) -> Self {
        Self([size; 4])
    }

    fn source(products: usize, variance: f64, parameters: Parameters) -> Self {
        let Tail { peak, cubic } = TAILS[products];
        Self([peak, cubic, cubic, cubic]) * (variance * parameters.slots() as f64).sqrt()
    }

    /// Of a polynomial that is uniform modulo T.
    pub fn public(parameters: Parameters) -> Self {
        Self::source(0, 1.0 / 12.0, parameters) * f64::from(parameters.plaintext_modulus())
    }

    /// The message, and T times: the key's noise by the blinder, fresh noise by the key, and more noise.
    pub fn fresh(parameters: Parameters) -> Self {
        let products = 2.0 * parameters.slots() as f64 * TERNARY_VARIANCE;
        let variance = NOISE_VARIANCE * (products + 1.0) + 1.0 / 12.0;
        Self::source(2, variance, parameters) * f64::from(parameters.plaintext_modulus())
    }

    /// What dividing adds: an error that is uniform modulo T in each part, by its power of the key.
    pub fn rounding(parts: usize, parameters: Parameters) -> Self {
        let key = Self::source(0, TERNARY_VARIANCE, parameters);
        let variance = parameters.slots() as f64 * TERNARY_VARIANCE / 12.0;
        let by_key = Self::source(1, variance, parameters) * f64::from(parameters.plaintext_modulus());
        let terms = std::iter::successors(Some(by_key), |&term| Some(term * key));
        terms.take(parts - 1).fold(Self::public(parameters), Add::add)
    }

    /// What relinearising adds: each digit by the noise of its part of the key.
    pub fn relinearisation(primes: usize, parameters: Parameters) -> Self {
        let variance = (primes * parameters.slots()) as f64 * NOISE_VARIANCE / 12.0;
        Self::source(2, variance, parameters)
            * (f64::from(PRIMES[0]) * f64::from(parameters.plaintext_modulus()))
    }

    pub fn peak(self) -> f64 {
        self.0[0]
    }

    /// No coefficient is larger.
    pub fn mean(self) -> f64 {
        self.0[3]
    }
}

impl Add for Noise {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self(array::from_fn(|i| self.0[i] + other.0[i]))
    }
}

impl Mul for Noise {
    type Output = Self;

    fn mul(self, other: Self) -> Self {
        Self(array::from_fn(|i| (0..=i).map(|j| self.0[j] * other.0[i - j]).fold(f64::INFINITY, f64::min)))
    }
}

impl Mul<f64> for Noise {
    type Output = Self;

    fn mul(self, factor: f64) -> Self {
        Self(self.0.map(|bound| bound * factor))
    }
}
