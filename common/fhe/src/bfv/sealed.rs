//! A *sealed* BFV ciphertext: one that is switched down to a single prime, ready for threshold decryption.

use fhe_math::rq::Representation;
use zeroize::Zeroizing;

use super::keys::residues;
use super::{Ciphertext, Parameters, SAME_PARAMETERS};
use crate::Malformed;
use crate::threshold::{Field, Sealed, Values};
use crate::wire::{bytes_of, read_residues};

/// A sealed ciphertext. It decrypts to a polynomial, whose plaintext slots [`Parameters::slot_values`]
/// returns.
pub struct SealedSlots {
    parameters: &'static Parameters,
    /// The body and then the mask, in the NTT domain.
    residues: Vec<u64>,
}

impl SealedSlots {
    pub fn new(Ciphertext(ciphertext): Ciphertext, parameters: &'static Parameters) -> Self {
        // Dropping all the primes in one go saves the round trip through the NTT that `fhe` does for each.
        let transform = &parameters.tables().transform;
        let switch_down = |polynomial| {
            let mut rows = residues(polynomial).to_vec();
            transform.backward(&mut rows);
            let mut polynomial = parameters.public_polynomial(rows, Representation::PowerBasis);
            while polynomial.ctx().moduli().len() > 1 {
                polynomial.switch_down().expect(SAME_PARAMETERS);
            }
            let mut last = residues(&polynomial).to_vec();
            transform.forward(&mut last);
            last
        };
        Self { parameters, residues: ciphertext.iter().map(switch_down).collect::<Vec<_>>().concat() }
    }

    pub fn from_bytes(bytes: &[u8], parameters: &'static Parameters) -> Result<Self, Malformed> {
        let residues =
            read_residues(bytes, &[**parameters.last_prime()], 2 * parameters.slots(), "ciphertext")?;
        Ok(Self { parameters, residues })
    }
}

impl Values for &'static Parameters {
    fn field(&self) -> Field {
        Parameters::field(self)
    }

    fn key_length(&self) -> usize {
        self.slots()
    }

    fn read(&self, bytes: &[u8], _counts: &[usize]) -> Result<Box<dyn Sealed>, Malformed> {
        Ok(Box::new(SealedSlots::from_bytes(bytes, self)?))
    }
}

impl Sealed for SealedSlots {
    fn bodies(&self) -> Vec<u64> {
        let mut body = self.residues[..self.parameters.slots()].to_vec();
        self.parameters.tables().transform.backward(&mut body);
        body
    }

    fn key_terms(&self, key: &[u64]) -> Zeroizing<Vec<u64>> {
        let mut terms = Zeroizing::new(key.to_vec());
        self.parameters.last_prime().mul_vec(&mut terms, &self.residues[self.parameters.slots()..]);
        self.parameters.tables().transform.backward(&mut terms);
        terms
    }

    fn to_bytes(&self) -> Vec<u8> {
        bytes_of(&self.residues).to_vec()
    }
}
