//! CGGI ciphertexts, scaled up to the field of threshold decryption.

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
            terms.extend((0..*count).map(|index| {
                let mask = packed.bit(index).0;
                // 64 products of 122 bits fit a u128.
                mask.chunks(64).zip(key.chunks(64)).fold(0, |term, (mask, key)| {
                    let sum =
                        mask.iter().zip(key).map(|(&a, &s)| u128::from(scale_up(a)) * u128::from(s)).sum();
                    prime.sub(term, prime.reduce_u128(sum))
                })
            }));
        }
        terms
    }

    fn to_bytes(&self) -> Vec<u8> {
        self.0.iter().map(|(packed, _)| packed.as_bytes()).collect::<Vec<_>>().concat()
    }
}
