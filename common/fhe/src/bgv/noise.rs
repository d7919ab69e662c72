//! Noise bounds for BGV, which fail in fewer than one session in 2^40. They bound a ciphertext's *phase*: its
//! message plus the plaintext modulus T times its noise.
//!
//! A phase v is judged by its values at the N roots of X^N + 1, where a product is pointwise. No
//! coefficient of v exceeds the mean of |v| over the roots. Each *source* of noise is a sum of
//! thousands of small terms, and so is taken as Gaussian at each root, given the key: the one
//! assumption. [`Tail`] bounds a source. From there the inequalities of Hölder and Minkowski carry
//! the bounds through any program, however its operands depend on each other.
//!
//! A source exceeds its `peak` at a root with probability 2^-77, and otherwise its `cubic` mean with 2^-67. A
//! session of 50 million positions has under 2^24.7 pairs of roots, in under 2^13.7 ciphertexts, and a
//! schedule at most 2^11 sources: 2^-41.3 + 2^-42.3 in all. The *addend*, a ciphertext that is added to the
//! result just before decryption, contributes 2^-45 more.
//!
//! Only sums, products, quotients and square roots occur, so every machine gets the same bounds.

use std::array;
use std::ops::{Add, Mul};

use super::Parameters;
use super::parameters::PRIMES;
use super::sampling::NOISE_VARIANCE;

pub(super) const MAX_SOURCES: usize = 1 << 11;
/// The fraction of the noise limit that is reserved for the addend. It is at least 25 standard deviations of
/// the addend's coefficients.
pub(super) const ADDEND_SHARE: f64 = 1.0 / 8.0;
const TERNARY_VARIANCE: f64 = 2.0 / 3.0;

/// Bounds on a source's values at the roots, in units of its root mean square.
pub(super) struct Tail {
    /// The bound on the largest value.
    pub peak: f64,
    /// The bound on the cube root of the mean cube.
    pub cubic: f64,
}

/// Entry k bounds a source that is the sum of k products with the key's Gaussian values. With no product the
/// source is Gaussian itself, and with more than two it has a lighter tail than with two.
pub(super) const TAILS: [Tail; 3] =
    [Tail { peak: 7.4, cubic: 1.23 }, Tail { peak: 28.0, cubic: 2.35 }, Tail { peak: 21.0, cubic: 1.85 }];

/// Bounds on a phase. Entry i bounds its power mean of order 3/i over the roots, so entry 0 bounds the
/// largest value and entry 3 the mean.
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

    /// Returns the bounds for a public polynomial, taken as uniform modulo T.
    pub fn public(parameters: Parameters) -> Self {
        Self::source(0, 1.0 / 12.0, parameters) * f64::from(parameters.plaintext_modulus())
    }

    /// Returns the bounds for a fresh ciphertext. Its phase is the message plus T times three terms: the
    /// public key's noise times the blinder, fresh noise times the key, and more fresh noise.
    pub fn fresh(parameters: Parameters) -> Self {
        let products = 2.0 * parameters.slots() as f64 * TERNARY_VARIANCE;
        let variance = NOISE_VARIANCE * (products + 1.0) + 1.0 / 12.0;
        Self::source(2, variance, parameters) * f64::from(parameters.plaintext_modulus())
    }

    /// Returns the noise that dividing by primes adds: for each part, an error that is uniform modulo T,
    /// times that part's power of the key.
    pub fn rounding(parts: usize, parameters: Parameters) -> Self {
        let key = Self::source(0, TERNARY_VARIANCE, parameters);
        let variance = parameters.slots() as f64 * TERNARY_VARIANCE / 12.0;
        let by_key = Self::source(1, variance, parameters) * f64::from(parameters.plaintext_modulus());
        let terms = std::iter::successors(Some(by_key), |&term| Some(term * key));
        terms.take(parts - 1).fold(Self::public(parameters), Add::add)
    }

    /// Returns the noise that relinearising adds: each digit times the noise of its part of the evaluation
    /// key.
    pub fn relinearisation(primes: usize, parameters: Parameters) -> Self {
        let variance = (primes * parameters.slots()) as f64 * NOISE_VARIANCE / 12.0;
        Self::source(2, variance, parameters)
            * (f64::from(PRIMES[0]) * f64::from(parameters.plaintext_modulus()))
    }

    pub fn peak(self) -> f64 {
        self.0[0]
    }

    /// Returns the bound on the mean over the roots, which also bounds every coefficient.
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
