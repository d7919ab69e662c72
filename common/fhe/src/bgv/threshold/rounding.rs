//! Reduces coefficients modulo P = p_0 p_1, the first two primes, to the plaintext modulus T, and finds which
//! half of P each lies in. A coefficient's two digits are given by low + p_0 * high, with low below p_0.

use super::Decryption;
use crate::Wiped;
use crate::bgv::parameters::PRIMES;
use crate::bgv::prime::{mask, update, update_with};

/// A coefficient is in the upper half if its high digit is at least this.
const HALF: u32 = PRIMES[1] / 2;
/// About P/4. A phase plus this offset lies in the lower half, which is no longer than the upper half.
pub(super) const QUARTER: i64 = PRIMES[0] as i64 * HALF as i64 / 2;

pub(super) struct Split {
    pub modulo_t: Wiped<u32>,
    /// All ones for a coefficient in the upper half, and otherwise 0.
    pub is_up: Wiped<u32>,
}

impl Decryption {
    /// Adds `offset` to each coefficient of a polynomial, takes the sum between 0 and P, and returns its
    /// residue modulo T and its half.
    pub(super) fn split(self, mut polynomial: Wiped<u32>, offset: i64) -> Split {
        let ring = self.ring();
        for (row, modulus) in ring.rows_mut(&mut polynomial) {
            let (prime, offset) = (modulus.prime, modulus.prime.residue(offset));
            modulus.to_coefficients(row, 1);
            update(row, move |x| prime.add(x, offset));
        }
        let (low, high) = polynomial.split_at_mut(ring.degree);
        let second = ring.moduli[1].prime;
        let inverse = second.factor(second.invert(PRIMES[0]));
        update_with(high, low, move |x, low| second.sub(second.mul(x, inverse), second.mul(low, inverse)));

        let plaintexts = ring.plaintexts.prime;
        let [one, radix] = [1, PRIMES[0]].map(|place| plaintexts.factor(place));
        update_with(low, high, move |low, high| {
            plaintexts.add(plaintexts.mul(low, one), plaintexts.mul(high, radix))
        });
        update(high, |high| mask(high >= HALF));
        Split { modulo_t: Wiped::copy_of(low), is_up: Wiped::copy_of(high) }
    }

    /// Returns the corrections for a mask r: D_0 for every coefficient, then D_1 for every coefficient.
    pub(super) fn corrections(self, mask: Wiped<u32>) -> Wiped<u32> {
        let Split { modulo_t, is_up } = self.split(mask, 0);
        let plaintexts = self.ring().plaintexts.prime;
        let modulus = plaintexts.product([PRIMES[0], PRIMES[1]]);
        let mut corrections = Wiped::zeros(2 * modulo_t.len());
        corrections.chunks_mut(modulo_t.len()).for_each(|half| half.copy_from_slice(&modulo_t));
        update_with(&mut corrections, &is_up, move |r, is_up| plaintexts.sub(r, modulus & is_up));
        corrections
    }
}
