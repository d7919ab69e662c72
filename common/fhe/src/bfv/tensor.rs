//! The product of two BFV ciphertexts before relinearisation: round(T/q * a * b), over the integers. T is the
//! plaintext modulus, q the ciphertext modulus, N the degree, and R = 2^64 the Montgomery radix.
//!
//! `fhe` is slower: it scales through a general routine on 256-bit numbers, and compares its tables in full
//! at every call. A test checks that both give the same bytes, but within about 2^-44 of a tie this code may
//! round the other way. It does so on every machine alike, so participants that check the TP's work get the
//! same bytes. All the data is public.

use std::iter::zip;

use fhe_math::zq::primes::generate_prime;
use num_bigint::BigUint;

use super::residues::{Conversion, Prime, wide};
use super::transform::Transform;

/// T, the modulus of each plaintext slot.
pub const PLAINTEXT_MODULUS: u64 = 65537;

/// The tables for multiplying ciphertexts. A polynomial is a row of residues for each prime. The factor N of
/// a backward transform and the 1/R of a reduced product stay in a polynomial until its next multiplication
/// by a constant removes them.
pub(super) struct Tensor {
    degree: usize,
    /// The primes of q.
    own: Basis,
    /// Extra primes, enough to hold a product's quotient by q.
    extra: Basis,
    /// For each extra prime, the factors that divide a product, and its remainder, by q.
    divisors: Vec<[u64; 2]>,
    operand_up: Conversion,
    product_up: Conversion,
    down: Conversion,
}

struct Basis {
    primes: Vec<Prime>,
    transform: Transform,
}

impl Basis {
    fn new(primes: &[u64], degree: usize) -> Self {
        Self {
            primes: primes.iter().copied().map(Prime::new).collect(),
            transform: Transform::new(primes, degree),
        }
    }

    /// Returns the three coefficients of (a0 + a1 s)(b0 + b1 s) in s, each divided by R.
    fn multiply(&self, a: [&[u64]; 2], b: [&[u64]; 2]) -> [Vec<u64>; 3] {
        let degree = a[0].len() / self.primes.len();
        let [mut low, mut middle, mut high] = [(); 3].map(|()| Vec::with_capacity(a[0].len()));
        for (row, &prime) in self.primes.iter().enumerate() {
            let [a0, a1, b0, b1] = [a[0], a[1], b[0], b[1]].map(|rows| &rows[row * degree..][..degree]);
            let products = |a, b| zip(a, b).map(|(&a, &b)| wide(a, b));
            low.extend(products(a0, b0).map(move |product| prime.reduce(product)));
            middle.extend(zip(products(a0, b1), products(a1, b0)).map(move |(x, y)| prime.reduce(x + y)));
            high.extend(products(a1, b1).map(move |product| prime.reduce(product)));
        }
        [low, middle, high]
    }
}

impl Tensor {
    pub fn new(own: &[u64], degree: usize) -> Self {
        let modulus: BigUint = own.iter().product();
        // A product's quotient by q is at most Nq/2 in size, so primes whose product is 4Nq hold it with room
        // to spare.
        let count = (modulus.bits() + u64::from(degree.ilog2()) + 2).div_ceil(62) as usize;
        let below = |bound| generate_prime(62, 2 * degree as u64, bound);
        let extra: Vec<u64> = std::iter::successors(below(1 << 62), |&prime| below(prime))
            .filter(|prime| !own.contains(prime))
            .take(count)
            .collect();
        let (own, extra) = (Basis::new(own, degree), Basis::new(&extra, degree));
        let in_product = |prime: Prime| prime.reduction() * degree;
        let divisors =
            |&prime: &Prime| [prime.divisor(&(in_product(prime) * &modulus)), prime.divisor(&modulus)];
        Self {
            degree,
            divisors: extra.primes.iter().map(divisors).collect(),
            operand_up: Conversion::new(&own.primes, &extra.primes, |_| degree.into()),
            product_up: Conversion::new(&own.primes, &extra.primes, in_product),
            down: Conversion::new(&extra.primes, &own.primes, |_| 1u8.into()),
            own,
            extra,
        }
    }

    /// Returns the three polynomials of a product. The operands and the first two results are in the NTT
    /// domain. The third result holds coefficients, as relinearisation needs.
    pub fn multiply(&self, a: [&[u64]; 2], b: [&[u64]; 2]) -> [Vec<u64>; 3] {
        let [extra_low, extra_middle, extra_high] = {
            let [a0, a1, b0, b1] = [a[0], a[1], b[0], b[1]].map(|polynomial| self.extend(polynomial));
            self.extra.multiply([&a0, &a1], [&b0, &b1])
        };
        let [low, middle, high] = self.own.multiply(a, b);
        let mut product =
            [self.scale(low, extra_low), self.scale(middle, extra_middle), self.scale(high, extra_high)];
        product[..2].iter_mut().for_each(|polynomial| self.own.transform.forward(polynomial));
        product
    }

    /// Converts a polynomial from the primes of q to the extra primes.
    fn extend(&self, polynomial: &[u64]) -> Vec<u64> {
        let mut own = polynomial.to_vec();
        self.own.transform.backward_times_degree(&mut own);
        let (mut extra, _) = self.operand_up.apply(own);
        self.extra.transform.forward(&mut extra);
        extra
    }

    /// Returns round(Tx/q) for each coefficient x. With x = qy + r and r at most q/2 in size, that is Ty +
    /// round(Tr/q).
    fn scale(&self, mut own: Vec<u64>, mut extra: Vec<u64>) -> Vec<u64> {
        self.own.transform.backward_times_degree(&mut own);
        self.extra.transform.backward_times_degree(&mut extra);
        let (remainders, fractions) = self.product_up.apply(own);

        let rows = zip(extra.chunks_mut(self.degree), remainders.chunks(self.degree));
        for ((row, remainders), (&prime, &divisors)) in rows.zip(zip(&self.extra.primes, &self.divisors)) {
            for (x, remainder) in zip(row, remainders) {
                *x = prime.reduce(wide(*x, divisors[0]) + wide(prime.value - remainder, divisors[1]));
            }
        }
        let (mut scaled, _) = self.down.apply(extra);

        for (row, &prime) in scaled.chunks_mut(self.degree).zip(&self.own.primes) {
            let [t, one] = [PLAINTEXT_MODULUS, 1].map(|number| prime.factor(&number.into()));
            for (y, &fraction) in row.iter_mut().zip(&fractions) {
                let rounded = (i128::from(fraction) * i128::from(PLAINTEXT_MODULUS) + (1 << 63)) >> 64;
                *y = prime.reduce(wide(*y, t) + wide(prime.value.wrapping_add(rounded as u64), one));
            }
        }
        scaled
    }
}
