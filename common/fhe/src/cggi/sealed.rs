//! *Sealed* CGGI ciphertexts: those ready for threshold decryption, which scales them up to its prime field.

use fhe_math::zq::Modulus;
use zeroize::Zeroizing;

use super::parameters::{PRIME, field_prime};
use super::{Packed, Parameters};
use crate::Malformed;
use crate::threshold::{Field, Sealed, Values};

/// Ciphertexts, each with the number of its leading coefficients that are to be decrypted.
pub struct SealedBits(pub Vec<(Packed, usize)>);

impl SealedBits {
    pub fn from_bytes(bytes: &[u8], parameters: &Parameters, counts: &[usize]) -> Result<Self, Malformed> {
        let ciphertexts = Packed::list_from_bytes(bytes, parameters, counts.len())?;
        Ok(Self(ciphertexts.into_iter().zip(counts.iter().copied()).collect()))
    }

    /// Zeroes each body beyond its count, so that not even the key opens the other coefficients.
    #[doc(hidden)]
    pub fn trim(&mut self) {
        for (packed, count) in &mut self.0 {
            let body = packed.words.len() - packed.degree;
            packed.words[body + *count..].fill(0);
        }
    }
}

impl Values for Parameters {
    fn field(&self) -> Field {
        Parameters::field(self)
    }

    fn key_length(&self) -> usize {
        self.field().key_length
    }

    fn read(&self, bytes: &[u8], counts: &[usize]) -> Result<Box<dyn Sealed>, Malformed> {
        Ok(Box::new(SealedBits::from_bytes(bytes, self, counts)?))
    }
}

fn scale_up(word: u32) -> u64 {
    ((u128::from(word) * u128::from(PRIME)) >> 32) as u64
}

/// Unrolls a mask polynomial of degree N and scales it up to the field, so that the LWE mask of coefficient i
/// is the N values from index N - 1 - i.
fn unrolled(polynomial: &[u32]) -> Vec<u64> {
    let wrapped = polynomial[1..].iter().rev().map(|word| word.wrapping_neg());
    polynomial.iter().rev().copied().chain(wrapped).map(scale_up).collect()
}

fn dot(prime: &Modulus, left: &[u64], right: &[u64]) -> u64 {
    // 64 products of 122 bits fit a u128.
    left.chunks(64).zip(right.chunks(64)).fold(0, |total, (left, right)| {
        let sum = left.iter().zip(right).map(|(&a, &b)| u128::from(a) * u128::from(b)).sum();
        prime.add(total, prime.reduce_u128(sum))
    })
}

impl Sealed for SealedBits {
    fn bodies(&self) -> Vec<u64> {
        let bodies = self
            .0
            .iter()
            .flat_map(|(packed, count)| &packed.words[packed.words.len() - packed.degree..][..*count]);
        bodies.map(|&word| scale_up(word)).collect()
    }

    fn key_terms(&self, key: &[u64]) -> Zeroizing<Vec<u64>> {
        let prime = field_prime();
        let mut terms = Zeroizing::new(Vec::with_capacity(self.0.iter().map(|(_, count)| count).sum()));
        for (packed, count) in &self.0 {
            let masks = &packed.words[..packed.words.len() - packed.degree];
            let unrolled: Vec<Vec<u64>> = masks.chunks(packed.degree).map(unrolled).collect();
            for index in 0..*count {
                let rows = unrolled.iter().map(|mask| &mask[packed.degree - 1 - index..]);
                let products = rows.zip(key.chunks(packed.degree)).map(|(row, key)| dot(&prime, row, key));
                terms.push(products.fold(0, |term, product| prime.sub(term, product)));
            }
        }
        terms
    }

    fn to_bytes(&self) -> Vec<u8> {
        self.0.iter().map(|(packed, _)| packed.as_bytes()).collect::<Vec<_>>().concat()
    }
}
