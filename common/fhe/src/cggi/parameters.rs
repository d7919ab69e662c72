//! The CGGI parameter sets, and the sizes that follow from them. A packed ciphertext has k + 1 polynomials of
//! degree N.

use fhe_math::zq::Modulus;
use tfhe::boolean::parameters::{BooleanParameters, DEFAULT_PARAMETERS_KS_PBS};
#[cfg(any(test, feature = "stand-in"))]
use tfhe::core_crypto::prelude::{GlweDimension, LweDimension, PolynomialSize};

use crate::threshold::Field;

/// The Mersenne prime to which phases are scaled up for threshold decryption.
pub(super) const PRIME: u64 = (1 << 61) - 1;

#[derive(Clone, Copy)]
pub struct Parameters(pub(super) BooleanParameters);

impl Parameters {
    /// `tfhe`'s parameters for Boolean circuits, which its authors rate at 128 bits or more.
    pub const SECURE: Self = Self(DEFAULT_PARAMETERS_KS_PBS);

    /// Insecure parameters for tests and experiments, with a small key of 4 bits and a large key of 64.
    #[cfg(any(test, feature = "stand-in"))]
    pub const STAND_IN: Self = Self(BooleanParameters {
        lwe_dimension: LweDimension(4),
        glwe_dimension: GlweDimension(1),
        polynomial_size: PolynomialSize(64),
        ..DEFAULT_PARAMETERS_KS_PBS
    });

    /// Insecure parameters like [`Self::STAND_IN`], but with a large key of 128 bits, so that a ciphertext
    /// can hold a pad of the longer codes.
    #[cfg(any(test, feature = "stand-in"))]
    pub const WIDE_STAND_IN: Self =
        Self(BooleanParameters { polynomial_size: PolynomialSize(128), ..Self::STAND_IN.0 });

    /// The length of the small key: CGGI's n, not the paper's. A garden hose has a layer for each of its
    /// bits.
    pub fn layers(&self) -> usize {
        self.0.lwe_dimension.0
    }

    /// Q, the modulus of a [`super::Route`] through a garden hose. Four tables of Q bits fill a polynomial.
    pub fn route_modulus(&self) -> usize {
        self.degree() / 4
    }

    /// N, the number of bits that a [`super::Packed`] holds.
    pub fn degree(&self) -> usize {
        self.0.polynomial_size.0
    }

    /// kN, the length of the large key and of a ciphertext's mask.
    pub(super) fn mask_words(&self) -> usize {
        self.0.glwe_dimension.0 * self.degree()
    }

    /// (k + 1)N, the number of words in a packed ciphertext.
    pub(super) fn packed_words(&self) -> usize {
        self.mask_words() + self.degree()
    }

    /// The size of a serialized [`super::Packed`].
    pub fn packed_bytes(&self) -> usize {
        4 * self.packed_words()
    }

    /// The size of the serialized public and evaluation keys.
    #[deprecated(note = "use `public_key_bytes` plus `Keying::evaluation_bytes`")]
    pub fn keys_bytes(&self) -> usize {
        self.public_key_bytes() + self.evaluation_key_bytes()
    }

    pub fn public_key_bytes(&self) -> usize {
        self.0.glwe_dimension.0 * self.packed_bytes()
    }

    pub(super) fn evaluation_key_bytes(&self) -> usize {
        self.layers() * self.0.pbs_level.0 * self.packed_bytes()
            + 4 * self.mask_words() * self.0.ks_level.0
            + 32
    }

    /// The size of the serialized [`super::HoseTables`] of one gadget.
    pub fn tables_bytes(&self) -> usize {
        crate::Seed::BYTES + 4 * self.degree() * (self.layers() + 1)
    }

    pub fn field(&self) -> Field {
        Field { prime: field_prime(), plaintext_modulus: 2, key_length: self.mask_words() }
    }
}

pub(super) fn field_prime() -> Modulus {
    Modulus::new(PRIME).expect("the prime has at most 62 bits")
}
