//! The paper's `Recrypt`: a key switch from one large key to another. It adds a thirtieth of a bootstrap's
//! noise.

use rand::CryptoRng;
use tfhe::core_crypto::prelude::{DecompositionBaseLog, DecompositionLevelCount, SignedDecomposer};

use super::fourier::{Fourier, Spectra};
use super::{Packed, Parameters, SecretKey};
use crate::Malformed;
use crate::wire::read_words;

/// The digits of the mask's decomposition. They are no more and no larger than an external product's, so the
/// Fourier products are exact here too.
pub(super) const DIGITS: usize = 2;
pub(super) const DIGIT_BITS: usize = 10;

/// Encryptions under the new key of each polynomial of the old key, times each digit's place value.
pub(super) struct RecryptionKey {
    parameters: Parameters,
    rows: Spectra,
}

impl SecretKey {
    /// Generates a serialized [`RecryptionKey`] from `old` to this key.
    pub(super) fn recryption_key_from(&self, old: &Self, rng: &mut impl CryptoRng) -> Vec<u8> {
        let mut bytes = Vec::with_capacity(RecryptionKey::bytes(&self.parameters));
        for polynomial in old.large.chunks(self.parameters.degree()) {
            for digit in 1..=DIGITS {
                let scaled = polynomial.iter().map(|bit| bit << (32 - digit * DIGIT_BITS));
                bytes.extend(self.encrypt_torus(scaled, rng).as_bytes());
            }
        }
        bytes
    }
}

impl RecryptionKey {
    pub fn bytes(parameters: &Parameters) -> usize {
        DIGITS * parameters.public_key_bytes()
    }

    pub fn from_bytes(bytes: &[u8], parameters: Parameters) -> Result<Self, Malformed> {
        let words = read_words(bytes, Self::bytes(&parameters) / 4, "recryption key")?;
        Ok(Self { parameters, rows: Fourier::new(parameters.degree()).torus(&words) })
    }

    pub fn recrypt(&self, packed: &Packed) -> Packed {
        let (degree, (mask, body)) = (packed.degree, packed.words.split_at(self.parameters.mask_words()));
        let decomposer =
            SignedDecomposer::<u32>::new(DecompositionBaseLog(DIGIT_BITS), DecompositionLevelCount(DIGITS));
        let mut negated_digits = vec![0; DIGITS * mask.len()];
        for (index, &word) in mask.iter().enumerate() {
            for digit in decomposer.decompose(word) {
                let row = index / degree * DIGITS + digit.level().0 - 1;
                negated_digits[row * degree + index % degree] = digit.value().wrapping_neg();
            }
        }
        let (mut recrypted, mut fourier) = (Packed::zero(&self.parameters), Fourier::new(degree));
        recrypted.words[mask.len()..].copy_from_slice(body);
        let negated_digits = fourier.small(&negated_digits);
        fourier.add_product(&mut recrypted.words, &negated_digits, &self.rows);
        recrypted
    }
}
