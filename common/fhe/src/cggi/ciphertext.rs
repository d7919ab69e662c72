//! CGGI ciphertexts under the large key, and their linear operations. A GLWE ciphertext has k + 1 polynomials
//! of N coefficients each.

use std::ops::BitXorAssign;

use tfhe::core_crypto::prelude::*;

use super::{HALF, Parameters, add_words};
use crate::Malformed;
use crate::wire::{bytes_of, read_words};

/// One encrypted bit: an LWE ciphertext, mask first.
#[derive(Clone, PartialEq, Eq)]
pub struct Bit(pub(super) Vec<u32>);

/// One encrypted bit in each coefficient of a GLWE ciphertext.
#[derive(Clone, PartialEq, Eq)]
pub struct Packed {
    /// k mask polynomials, then the body.
    pub(super) words: Vec<u32>,
    pub(super) degree: usize,
}

impl Bit {
    /// Returns a public bit as a ciphertext without mask or noise.
    pub fn constant(parameters: &Parameters, bit: bool) -> Self {
        Self(vec![0; parameters.mask_words() + 1]).shifted(u32::from(bit) * HALF)
    }

    pub(super) fn shifted(mut self, offset: u32) -> Self {
        let body = self.0.len() - 1;
        self.0[body] = self.0[body].wrapping_add(offset);
        self
    }

    /// Returns a packed ciphertext with this bit in coefficient 0. The other coefficients are meaningless.
    pub fn to_packed(&self, parameters: &Parameters) -> Packed {
        let mut packed = Packed::zero(parameters);
        packed.words[..self.0.len()].copy_from_slice(&self.0);
        for polynomial in packed.words[..parameters.mask_words()].chunks_mut(parameters.degree()) {
            polynomial[1..].reverse();
            polynomial[1..].iter_mut().for_each(|word| *word = word.wrapping_neg());
        }
        packed
    }
}

impl BitXorAssign<&Self> for Bit {
    fn bitxor_assign(&mut self, other: &Self) {
        add_words(&mut self.0, &other.0);
    }
}

impl Packed {
    pub fn zero(parameters: &Parameters) -> Self {
        Self { words: vec![0; parameters.packed_words()], degree: parameters.degree() }
    }

    /// Extracts the encrypted bit in one coefficient.
    pub fn bit(&self, index: usize) -> Bit {
        let mut bit = Bit(vec![0; self.words.len() - self.degree + 1]);
        let mut lwe = LweCiphertext::from_container(&mut bit.0[..], CiphertextModulus::new_native());
        extract_lwe_sample_from_glwe_ciphertext(&self.glwe(), &mut lwe, MonomialDegree(index));
        bit
    }

    /// Returns the encrypted XOR of the bits in these coefficients.
    pub fn parity(&self, indices: impl IntoIterator<Item = usize>) -> Bit {
        let mut sum = Self { words: vec![0; self.words.len()], degree: self.degree };
        // Multiplying by X^N negates, which does not change a bit encoded as 0 or 1/2.
        indices.into_iter().for_each(|index| sum.add_shifted(self, self.degree - index));
        sum.bit(0)
    }

    pub(super) fn glwe(&self) -> GlweCiphertextView<'_, u32> {
        GlweCiphertext::from_container(
            &self.words,
            PolynomialSize(self.degree),
            CiphertextModulus::new_native(),
        )
    }

    pub(super) fn glwe_mut(&mut self) -> GlweCiphertextMutView<'_, u32> {
        GlweCiphertext::from_container(
            &mut self.words,
            PolynomialSize(self.degree),
            CiphertextModulus::new_native(),
        )
    }

    /// Adds X^`shift` times `other`, for a shift below 2N.
    pub(super) fn add_shifted(&mut self, other: &Self, shift: usize) {
        let (wraps, shift) = (shift >= self.degree, shift % self.degree);
        let add = |sum: &mut [u32], words: &[u32], negate: bool| {
            let sign = u32::from(negate).wrapping_neg();
            sum.iter_mut()
                .zip(words)
                .for_each(|(sum, word)| *sum = sum.wrapping_add((word ^ sign).wrapping_sub(sign)));
        };
        for (sum, polynomial) in self.words.chunks_mut(self.degree).zip(other.words.chunks(self.degree)) {
            let (kept, wrapped) = polynomial.split_at(self.degree - shift);
            add(&mut sum[shift..], kept, wraps);
            add(&mut sum[..shift], wrapped, !wraps);
        }
    }

    pub fn as_bytes(&self) -> &[u8] {
        bytes_of(&self.words)
    }

    /// Reads exactly `count` ciphertexts, laid end to end.
    pub fn list_from_bytes(
        bytes: &[u8],
        parameters: &Parameters,
        count: usize,
    ) -> Result<Vec<Self>, Malformed> {
        let words = read_words::<u32>(bytes, count * parameters.packed_words(), "ciphertext")?;
        Ok(words
            .chunks(parameters.packed_words())
            .map(|words| Self { words: words.to_vec(), degree: parameters.degree() })
            .collect())
    }
}

impl BitXorAssign<&Self> for Packed {
    fn bitxor_assign(&mut self, other: &Self) {
        add_words(&mut self.words, &other.words);
    }
}
