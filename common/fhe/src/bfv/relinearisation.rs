//! Relinearisation, which turns the three polynomials of a BFV product back into two.
//!
//! The result has the same bytes as that of `fhe`, without its copy and extra loop for each term. All the
//! data is public. R = 2^64 is the radix of Montgomery reduction.

use std::iter::zip;

use fhe::bfv as library;
use fhe_math::rq::{Poly, Representation};
use num_bigint::BigUint;

use super::keys::residues;
use super::residues::{Prime, wide};
use super::{Parameters, SAME_PARAMETERS};

pub(super) struct Relineariser {
    parameters: &'static Parameters,
    primes: Vec<Prime>,
    /// For each prime, the key's two polynomials that multiply that prime's row of a product's third
    /// polynomial. They are stored times R^2, since both the row and the product are reduced.
    factors: Vec<[Vec<u64>; 2]>,
}

impl Relineariser {
    /// `fhe` keeps a key's polynomials private, so this extracts each pair by relinearising a product whose
    /// third polynomial is 1 in one row.
    pub fn new(key: &library::RelinearizationKey, parameters: &'static Parameters) -> Self {
        let (degree, moduli) = (parameters.slots(), parameters.library().moduli());
        let primes: Vec<_> = moduli.iter().copied().map(Prime::new).collect();
        let scaled = |polynomial: &Poly| {
            let mut rows = residues(polynomial).to_vec();
            for (row, prime) in rows.chunks_mut(degree).zip(&primes) {
                let square = prime.factor(&(BigUint::from(1u8) << 128));
                row.iter_mut().for_each(|x| *x = prime.reduce(wide(*x, square)));
            }
            rows
        };
        let pair = |row: usize| {
            let mut unit = vec![0; primes.len() * degree];
            unit[row * degree] = 1;
            // `fhe` builds ciphertexts only in the NTT domain, but relinearises one that is partly outside
            // it.
            let zeros = vec![Poly::zero(parameters.context(), Representation::Ntt); 3];
            let mut product = library::Ciphertext::new(zeros, parameters.library()).expect(SAME_PARAMETERS);
            product[2] = parameters.public_polynomial(unit, Representation::PowerBasis);
            key.relinearizes(&mut product).expect(SAME_PARAMETERS);
            [scaled(&product[0]), scaled(&product[1])]
        };
        Self { parameters, factors: (0..primes.len()).map(pair).collect(), primes }
    }

    /// Relinearises a product. `high` holds coefficients; `low`, `middle` and the result are in the NTT
    /// domain.
    pub fn apply(&self, [low, middle, high]: [Vec<u64>; 3]) -> [Vec<u64>; 2] {
        let (degree, mut sums) = (self.parameters.slots(), [low, middle]);
        let mut spread = Vec::with_capacity(high.len());
        for (row, factors) in high.chunks(degree).zip(&self.factors) {
            spread.clear();
            for &prime in &self.primes {
                spread.extend(row.iter().map(move |&x| prime.reduce(x.into())));
            }
            self.parameters.tables().transform.forward(&mut spread);
            for (sum, factor) in zip(&mut sums, factors) {
                self.add_product(sum, &spread, factor);
            }
        }
        sums
    }

    fn add_product(&self, sum: &mut [u64], a: &[u64], b: &[u64]) {
        let degree = self.parameters.slots();
        let operands = zip(a.chunks(degree), b.chunks(degree));
        for ((row, &prime), (a, b)) in sum.chunks_mut(degree).zip(&self.primes).zip(operands) {
            for (x, (&a, &b)) in zip(row, zip(a, b)) {
                *x = prime.reduce_large((u128::from(*x) << 64) + wide(a, b));
            }
        }
    }
}
