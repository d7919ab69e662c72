//! A BFV ciphertext, switched down to the field of threshold decryption.

use zeroize::Zeroizing;

use super::keys::residues;
use super::{Ciphertext, Parameters, SAME_PARAMETERS};
use crate::Malformed;
use crate::threshold::Sealed;
use crate::wire::{bytes_of, read_residues};

/// Decrypts to a polynomial, from which [`Parameters::decode`] takes the slots.
pub struct SealedSlots {
    parameters: &'static Parameters,
    /// The body and then the mask, in the NTT domain.
    residues: Vec<u64>,
}

impl SealedSlots {
    pub fn new(Ciphertext(mut ciphertext): Ciphertext, parameters: &'static Parameters) -> Self {
        let last = parameters.context(parameters.library().max_level());
        // Going down in one sweep saves the library's round trip through the NTT at each prime.
        for polynomial in ciphertext.iter_mut() {
            polynomial.change_representation(fhe_math::rq::Representation::PowerBasis);
            polynomial.switch_down_to(last).expect(SAME_PARAMETERS);
            polynomial.change_representation(fhe_math::rq::Representation::Ntt);
        }
        Self { parameters, residues: ciphertext.iter().map(residues).collect::<Vec<_>>().concat() }
    }

    pub fn from_bytes(bytes: &[u8], parameters: &'static Parameters) -> Result<Self, Malformed> {
        let residues =
            read_residues(bytes, &[**parameters.last_prime()], 2 * parameters.slots(), "ciphertext")?;
        Ok(Self { parameters, residues })
    }
}

impl Sealed for SealedSlots {
    fn bodies(&self) -> Vec<u64> {
        let mut body = self.residues[..self.parameters.slots()].to_vec();
        self.parameters.tables().last_transform.backward(&mut body);
        body
    }

    fn key_terms(&self, key: &[u64]) -> Zeroizing<Vec<u64>> {
        let mut terms = Zeroizing::new(key.to_vec());
        self.parameters.last_prime().mul_vec(&mut terms, &self.residues[self.parameters.slots()..]);
        self.parameters.tables().last_transform.backward(&mut terms);
        terms
    }

    fn to_bytes(&self) -> Vec<u8> {
        bytes_of(&self.residues).to_vec()
    }
}
