//! Converts between bits in plaintext slots and BFV polynomials. T is the plaintext modulus, and q the
//! ciphertext modulus.

use fhe::bfv::{Encoding, Plaintext};
use fhe_math::rq::traits::TryConvertFrom;
use fhe_math::rq::{Poly, Representation};
use fhe_traits::FheEncoder;
use zeroize::Zeroizing;

use super::{PLAINTEXT_MODULUS, Parameters, SAME_PARAMETERS};

impl Parameters {
    /// Returns the parity of each plaintext slot of a decrypted polynomial, 128 to a word. Returns `None`
    /// unless every plaintext slot holds a bit or the sum of two bits.
    #[deprecated(note = "use `slot_values`, and take the parity of each value")]
    #[allow(deprecated)]
    pub fn decode(&self, coefficients: Zeroizing<Vec<u64>>) -> Option<Zeroizing<Vec<u128>>> {
        Self::parities(&self.slot_values(coefficients))
    }

    /// Returns the values in the plaintext slots of a decrypted polynomial.
    pub fn slot_values(&self, mut coefficients: Zeroizing<Vec<u64>>) -> Zeroizing<Vec<u64>> {
        self.tables().slot_transform.forward(&mut coefficients);
        coefficients
    }

    /// Returns the parity of each value, 128 to a word, or `None` if any value is above 2.
    #[deprecated(note = "use the lowest bit of each value from `slot_values`")]
    pub fn parities(slots: &[u64]) -> Option<Zeroizing<Vec<u128>>> {
        let pack = |slots: &[u64]| slots.iter().rev().fold(0, |word, &slot| word << 1 | u128::from(slot & 1));
        slots.iter().all(|&slot| slot <= 2).then(|| Zeroizing::new(slots.chunks(128).map(pack).collect()))
    }

    /// Encodes one bit in each plaintext slot, and 0 in the plaintext slots beyond `bits`.
    pub(super) fn encode(&self, bits: &[u128]) -> Plaintext {
        let coefficients = Zeroizing::new(self.interpolate(bits, |bit| bit));
        Plaintext::try_encode(&coefficients[..], Encoding::poly(), self.library()).expect(SAME_PARAMETERS)
    }

    /// Returns the polynomial whose plaintext slots hold -1 where a public bit is set, and 1 elsewhere.
    pub(super) fn signs(&self, bits: &[u128]) -> Poly {
        let coefficients = self.interpolate(bits, |bit| 1 + bit * (PLAINTEXT_MODULUS - 2));
        let mut residues = coefficients.repeat(self.context().moduli().len());
        self.tables().transform.forward(&mut residues);
        self.public_polynomial(residues, Representation::Ntt)
    }

    /// Returns floor(q * value / T), the term of a ciphertext's body that adds `value` to every plaintext
    /// slot. A constant is its own NTT, so this saves the two transforms that `fhe` would do.
    pub(super) fn constant(&self, value: i32) -> Poly {
        let value = i64::from(value).rem_euclid(PLAINTEXT_MODULUS as i64) as u64;
        let scaled = self.context().modulus() * value / PLAINTEXT_MODULUS;
        let mut residues = Vec::with_capacity(self.context().moduli().len() * self.slots());
        for prime in self.context().moduli() {
            residues.resize(
                residues.len() + self.slots(),
                u64::try_from(&scaled % prime).expect("a residue fits"),
            );
        }
        self.public_polynomial(residues, Representation::Ntt)
    }

    /// Builds a polynomial from one row of residues for each prime. The residues must be public, since `fhe`
    /// may run variable-time code on the result.
    pub(super) fn public_polynomial(&self, residues: Vec<u64>, representation: Representation) -> Poly {
        Poly::try_convert_from(residues, self.context(), true, representation).expect(SAME_PARAMETERS)
    }

    /// Returns the coefficients, modulo T, of the polynomial whose plaintext slots hold `value(bit)`.
    fn interpolate(&self, bits: &[u128], value: impl Fn(u64) -> u64) -> Vec<u64> {
        assert!(bits.len() * 128 <= self.slots(), "the bits fit the slots");
        let mut slots = vec![value(0); self.slots()];
        for (slots, word) in slots.chunks_mut(128).zip(bits) {
            slots.iter_mut().enumerate().for_each(|(i, slot)| *slot = value((word >> i) as u64 & 1));
        }
        self.tables().slot_transform.backward(&mut slots);
        slots
    }
}
