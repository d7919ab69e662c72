//! The product of two ciphertexts before relinearisation: round(T/q * a * b), over the integers.
//!
//! `fhe` is slower: it scales through a general routine on 256-bit numbers, and compares its tables
//! in full at every call. A test holds the two to the same bytes, but within about 2^-44 of a tie
//! this may round the other way. It does so on every machine alike, which is all that a replay
//! needs. All here is public.

use fhe_math::zq::primes::generate_prime;
use num_bigint::BigUint;

use super::PLAINTEXT_MODULUS;
use super::residues::{Conversion, Prime, wide};
use super::transform::Transform;

/// Polynomials are a row of residues for each prime.
pub(super) struct Tensor {
    degree: usize,
    modulus: BigUint,
    /// The primes of q, and then further ones that hold a product's quotient by q.
    primes: Vec<Prime>,
    /// How many of them are q's.
    own: usize,
    own_transform: Transform,
    further_transform: Transform,
    up: Conversion,
    down: Conversion,
}

impl Tensor {
    pub fn new(own: &[u64], degree: usize) -> Self {
        let modulus: BigUint = own.iter().product();
        // That quotient is at most Nq/2 in size, so primes worth 4Nq hold it with room to spare.
        let count = (modulus.bits() + u64::from(degree.ilog2()) + 2).div_ceil(62) as usize;
        let below = |bound| generate_prime(62, 2 * degree as u64, bound);
        let further: Vec<u64> = std::iter::successors(below(1 << 62), |&prime| below(prime))
            .filter(|prime| !own.contains(prime))
            .take(count)
            .collect();
        let primes: Vec<Prime> = own.iter().chain(&further).copied().map(Prime::new).collect();
        let (of_q, others) = primes.split_at(own.len());
        Self {
            degree,
            modulus,
            own: own.len(),
            own_transform: Transform::new(own, degree),
            further_transform: Transform::new(&further, degree),
            up: Conversion::new(of_q, others),
            down: Conversion::new(others, of_q),
            primes,
        }
    }

    /// Operands and result are in the NTT domain.
    pub fn multiply(&self, a: [&[u64]; 2], b: [&[u64]; 2]) -> [Vec<u64>; 3] {
        // The product takes the place of three of the operands.
        let ([mut low, mut middle], [mut high, other]) =
            (a.map(|a| self.extend(a)), b.map(|b| self.extend(b)));
        for (row, &prime) in self.primes.iter().enumerate() {
            let r = prime.factor(&(BigUint::from(1u8) << 64));
            for i in row * self.degree..(row + 1) * self.degree {
                let [a0, a1] = [low[i], middle[i]].map(|a| prime.reduce(wide(a, r)));
                let (b0, b1) = (high[i], other[i]);
                low[i] = prime.reduce(wide(a0, b0));
                middle[i] = prime.reduce(wide(a0, b1) + wide(a1, b0));
                high[i] = prime.reduce(wide(a1, b1));
            }
        }
        [low, middle, high].map(|product| self.scale(product))
    }

    /// The same polynomial over all the primes.
    fn extend(&self, polynomial: &[u64]) -> Vec<u64> {
        let mut extended = polynomial.to_vec();
        extended.resize(self.primes.len() * self.degree, 0);
        let (own, further) = extended.split_at_mut(polynomial.len());
        self.own_transform.backward(own);
        self.up.apply(own, further);
        self.further_transform.forward(further);
        own.copy_from_slice(polynomial);
        extended
    }

    /// With x = qy + r and r at most q/2 in size, round(Tx/q) is Ty + round(Tr/q).
    fn scale(&self, mut product: Vec<u64>) -> Vec<u64> {
        let (own, further) = product.split_at_mut(self.own * self.degree);
        self.own_transform.backward(own);
        self.further_transform.backward(further);
        let mut remainders = vec![0; further.len()];
        let fractions = self.up.apply(own, &mut remainders);

        let rows = further.chunks_mut(self.degree).zip(remainders.chunks(self.degree));
        for ((row, remainders), prime) in rows.zip(&self.primes[self.own..]) {
            let divisor = prime.divisor(&self.modulus);
            for (x, remainder) in row.iter_mut().zip(remainders) {
                *x = prime.reduce(wide(*x + prime.value - remainder, divisor));
            }
        }
        let mut scaled = vec![0; own.len()];
        self.down.apply(further, &mut scaled);

        for (row, prime) in scaled.chunks_mut(self.degree).zip(&self.primes) {
            let [t, one] = [PLAINTEXT_MODULUS, 1].map(|number| prime.factor(&number.into()));
            for (y, &fraction) in row.iter_mut().zip(&fractions) {
                let rounded = (i128::from(fraction) * i128::from(PLAINTEXT_MODULUS) + (1 << 63)) >> 64;
                *y = prime.reduce(wide(*y, t) + wide(prime.value.wrapping_add(rounded as u64), one));
            }
        }
        self.own_transform.forward(&mut scaled);
        scaled
    }
}
