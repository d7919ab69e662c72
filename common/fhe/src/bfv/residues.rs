//! Montgomery arithmetic, and conversion of integers from residues modulo one set of primes to another.
//! Nothing here runs in constant time, so it is for public values only.

use std::array;
use std::hint::select_unpredictable;

use num_bigint::BigUint;

use crate::threshold::wrapping_inverse;

/// With more source primes, a sum of products could exceed the input range of [`Prime::reduce_large`].
const MAX_PRIMES: usize = 8;

/// A prime p below 2^62, with Montgomery's reduction by R = 2^64.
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

    /// Returns `number` times R, so that reducing a product with the result gives the plain product.
    pub fn factor(self, number: &BigUint) -> u64 {
        u64::try_from((number << 64) % self.value).expect("a residue fits")
    }

    /// Returns R / `number`, so that reducing a product with the result divides by `number`.
    pub fn divisor(self, number: &BigUint) -> u64 {
        self.factor(&number.modinv(&self.value.into()).expect("distinct primes are coprime"))
    }

    /// Returns 1/R modulo p: the factor that each reduction introduces.
    pub fn reduction(self) -> BigUint {
        self.reduce(1).into()
    }

    /// Returns `sum` / R modulo p. The sum must be below pR, which allows three products of residues plus one
    /// more residue.
    #[inline]
    pub fn reduce(self, sum: u128) -> u64 {
        let multiple = wide((sum as u64).wrapping_mul(self.inverse), self.value);
        let (difference, is_negative) = ((sum >> 64) as u64).overflowing_sub((multiple >> 64) as u64);
        select_unpredictable(is_negative, difference.wrapping_add(self.value), difference)
    }

    /// Returns `sum` / R modulo p, for a sum below 2pR.
    #[inline]
    pub fn reduce_large(self, sum: u128) -> u64 {
        let excess = u128::from(self.value) << 64;
        self.reduce(select_unpredictable(sum < excess, sum, sum.wrapping_sub(excess)))
    }
}

#[inline]
pub(super) fn wide(a: u64, b: u64) -> u128 {
    u128::from(a) * u128::from(b)
}

/// Converts residues modulo the primes q_i of q into the residues, modulo other primes, of the integer x
/// between -q/2 and q/2. The method is Halevi, Polyakov and Shoup's: with z_i = x / (q/q_i) modulo q_i, x/q
/// is the sum of the z_i/q_i minus the nearest integer.
pub(super) struct Conversion {
    sources: Vec<Source>,
    targets: Vec<Target>,
}

struct Source {
    prime: Prime,
    /// The factor that divides a residue by q/q_i and by the `excess` of [`Conversion::new`].
    divisor: u64,
    /// 2^128 / q_i
    reciprocal: u128,
}

struct Target {
    prime: Prime,
    /// q/q_i modulo the target prime, for each source prime q_i.
    cofactors: Vec<u64>,
    /// -kq modulo the target prime, for each k that can be the integer nearest to the sum of the z_i/q_i.
    multiples: [u64; MAX_PRIMES + 1],
}

impl Conversion {
    /// Builds a conversion whose inputs are the residues of x times `excess`. It divides the excess out at no
    /// extra cost.
    pub fn new(from: &[Prime], to: &[Prime], excess: impl Fn(Prime) -> BigUint) -> Self {
        assert!(from.len() <= MAX_PRIMES, "sums of products fit");
        let modulus: BigUint = from.iter().map(|prime| prime.value).product();
        let source = |&prime: &Prime| Source {
            prime,
            divisor: prime.divisor(&(&modulus / prime.value * excess(prime))),
            reciprocal: u128::MAX / u128::from(prime.value),
        };
        let target = |&prime: &Prime| Target {
            prime,
            cofactors: from.iter().map(|source| prime.factor(&(&modulus / source.value))).collect(),
            multiples: array::from_fn(|times| prime.value - prime.factor(&(&modulus * times))),
        };
        Self { sources: from.iter().map(source).collect(), targets: to.iter().map(target).collect() }
    }

    /// Takes a row of residues for each source prime. Returns a row for each target prime, and each x/q in
    /// units of 2^-64.
    pub fn apply(&self, mut rows: Vec<u64>) -> (Vec<u64>, Vec<i64>) {
        let length = rows.len() / self.sources.len();
        for (row, &Source { prime, divisor, .. }) in rows.chunks_mut(length).zip(&self.sources) {
            row.iter_mut().for_each(|x| *x = prime.reduce(wide(*x, divisor)));
        }
        // With the number of sources known, the sums over them unroll.
        let combine: [_; MAX_PRIMES] = [
            Self::combine::<1>,
            Self::combine::<2>,
            Self::combine::<3>,
            Self::combine::<4>,
            Self::combine::<5>,
            Self::combine::<6>,
            Self::combine::<7>,
            Self::combine::<8>,
        ];
        combine[self.sources.len() - 1](self, &rows)
    }

    /// Finishes [`Self::apply`], given the z_i as `digits`.
    fn combine<const SOURCES: usize>(&self, digits: &[u64]) -> (Vec<u64>, Vec<i64>) {
        let length = digits.len() / SOURCES;
        let digits: [_; SOURCES] = array::from_fn(|row| &digits[row * length..][..length]);
        let reciprocals: [_; SOURCES] = array::from_fn(|row| self.sources[row].reciprocal);
        let divide = |column: usize| {
            let term = |row: usize| {
                let (digit, reciprocal) = (digits[row][column], reciprocals[row]);
                wide(digit, (reciprocal >> 64) as u64) + (wide(digit, reciprocal as u64) >> 64)
            };
            let quotient: u128 = (0..SOURCES).map(term).sum();
            (((quotient + (1 << 63)) >> 64) as u8, quotient as i64)
        };
        let (nearest, fractions): (Vec<u8>, _) = (0..length).map(divide).unzip();

        let mut rows = Vec::with_capacity(self.targets.len() * length);
        for &Target { prime, ref cofactors, ref multiples } in &self.targets {
            let cofactors: [_; SOURCES] = array::from_fn(|row| cofactors[row]);
            rows.extend(nearest[..length].iter().enumerate().map(move |(column, &nearest)| {
                let terms = (0..SOURCES).map(|row| wide(digits[row][column], cofactors[row]));
                let sum = terms.sum::<u128>() + u128::from(multiples[usize::from(nearest)]);
                if SOURCES <= 3 { prime.reduce(sum) } else { prime.reduce_large(sum) }
            }));
        }
        (rows, fractions)
    }
}
