//! Moving public integers from one set of primes to another. Nothing here runs in constant time.

use std::hint::select_unpredictable;

use num_bigint::BigUint;

use crate::threshold::wrapping_inverse;

/// With more, a sum of products could pass what [`Prime::reduce`] takes.
const MAX_PRIMES: usize = 8;

/// A prime below 2^62, with Montgomery's reduction by R = 2^64.
#[derive(Clone, Copy)]
pub(super) struct Prime {
    pub value: u64,
    /// 1/p modulo R.
    inverse: u64,
}

impl Prime {
    pub fn new(value: u64) -> Self {
        Self { value, inverse: wrapping_inverse(value) }
    }

    /// `number` times R, so that reducing a product with it gives the plain product.
    pub fn factor(self, number: &BigUint) -> u64 {
        u64::try_from((number << 64) % self.value).expect("a residue fits")
    }

    /// The same for the inverse of `number`.
    pub fn divisor(self, number: &BigUint) -> u64 {
        self.factor(&number.modinv(&self.value.into()).expect("distinct primes are coprime"))
    }

    /// `sum` / R, for a sum below 2pR.
    #[inline]
    pub fn reduce(self, sum: u128) -> u64 {
        let multiple = wide((sum as u64).wrapping_mul(self.inverse), self.value);
        let below_3p = (sum >> 64) as u64 + self.value - (multiple >> 64) as u64;
        let lower = |x: u64| select_unpredictable(x < self.value, x, x.wrapping_sub(self.value));
        lower(lower(below_3p))
    }
}

#[inline]
pub(super) fn wide(a: u64, b: u64) -> u128 {
    u128::from(a) * u128::from(b)
}

/// From residues modulo the primes q_i of q to the residues, modulo other primes, of the integer
/// x between -q/2 and q/2. By Halevi, Polyakov and Shoup: with z_i = x / (q/q_i) modulo q_i,
/// x/q is the sum of the z_i/q_i less the nearest integer.
pub(super) struct Conversion {
    sources: Vec<Source>,
    targets: Vec<Target>,
}

struct Source {
    prime: Prime,
    /// Of q/q_i.
    divisor: u64,
    /// 2^128 / q_i
    reciprocal: u128,
}

struct Target {
    prime: Prime,
    /// Each q/q_i.
    cofactors: Vec<u64>,
    minus_modulus: u64,
}

impl Conversion {
    pub fn new(from: &[Prime], to: &[Prime]) -> Self {
        assert!(from.len() <= MAX_PRIMES, "sums of products fit");
        let modulus: BigUint = from.iter().map(|prime| prime.value).product();
        let source = |&prime: &Prime| Source {
            prime,
            divisor: prime.divisor(&(&modulus / prime.value)),
            reciprocal: u128::MAX / u128::from(prime.value),
        };
        let target = |&prime: &Prime| Target {
            prime,
            cofactors: from.iter().map(|source| prime.factor(&(&modulus / source.value))).collect(),
            minus_modulus: prime.value - prime.factor(&modulus),
        };
        Self { sources: from.iter().map(source).collect(), targets: to.iter().map(target).collect() }
    }

    /// Both slices hold a row for each prime. Returns each x/q, in units of 2^-64.
    pub fn apply(&self, from: &[u64], to: &mut [u64]) -> Vec<i64> {
        let length = from.len() / self.sources.len();
        let convert = |column: usize| {
            let (mut digits, mut quotient) = ([0; MAX_PRIMES], 0);
            for (row, (digit, source)) in digits.iter_mut().zip(&self.sources).enumerate() {
                *digit = source.prime.reduce(wide(from[row * length + column], source.divisor));
                quotient += wide(*digit, (source.reciprocal >> 64) as u64)
                    + (wide(*digit, source.reciprocal as u64) >> 64);
            }
            let nearest = ((quotient + (1 << 63)) >> 64) as u64;
            for (row, target) in self.targets.iter().enumerate() {
                let terms = digits.iter().zip(&target.cofactors).map(|(&digit, &factor)| wide(digit, factor));
                to[row * length + column] =
                    target.prime.reduce(terms.sum::<u128>() + wide(nearest, target.minus_modulus));
            }
            quotient as i64
        };
        (0..length).map(convert).collect()
    }
}
