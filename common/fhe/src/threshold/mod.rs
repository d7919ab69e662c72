//! The paper's `SS.Share` and `TFHE.Dec`: decryption by any t of n parties, for a trusted combiner, which is
//! the TA. TFHE there means threshold FHE.
//!
//! A ciphertext is *sealed* once it is in the form that the parties decrypt. Its *phase* is what applying the
//! key gives: the scaled plaintext plus noise.
//!
//! A bare partial decryption gives its key share away, and CGGI's 32 bits leave no room for noise flooding.
//! So the parties open a masked phase and round exactly. With field prime p and plaintext modulus T, let
//! hi(v) = floor(vT/p), and let up(v) say whether vT/p has a fraction of 1/2 or more. For each value the
//! dealer shares a uniform *mask* r, and the *corrections* D_0 = hi(r) + up(r) and D_1 = hi(r). Decryption
//! then takes two *passes*, whose states are [`RoundOne`] and [`RoundTwo`]:
//!
//! 1. Parties send shares of w = phase + p/(4T) + r. The combiner returns the *selector* g = up(w).
//! 2. Parties send shares of D_g. The plaintext is hi(w) - D_g, if the noise is below p/(4T).
//!
//! The key is never rebuilt. Each dealt share carries a *tag* alpha * share + beta, where only the combiner
//! knows alpha and beta. Tags are linear, so the combiner can check each message, and a wrong one is accepted
//! with probability 1/p.
//!
//! This module implements that method for CGGI and BFV. BGV has a variant with smaller messages, and
//! [`scheme`] is the interface of all three.

mod by_value;
mod combiner;
mod party;
pub mod scheme;
mod shamir;
#[cfg(test)]
pub(crate) mod tests;

pub use by_value::{ByValue, Values};
pub use combiner::{Combiner, RoundOne, RoundTwo};
use fhe_math::zq::Modulus;
pub use party::{Corrections, KeyShare, Masks};
pub use scheme::{Checked, ShareError, TooFewShares};
use shamir::Secret;
use zeroize::Zeroizing;

use crate::Malformed;
use crate::wire::{bytes_of, read_residues};

/// The arithmetic in which one encryption scheme is decrypted.
#[derive(Clone)]
pub struct Field {
    /// p, the prime of the field.
    pub(crate) prime: Modulus,
    /// T, the plaintext modulus.
    pub(crate) plaintext_modulus: u64,
    /// The number of field elements in a secret key.
    pub(crate) key_length: usize,
}

impl Field {
    /// The size of a serialized [`KeyShare`].
    pub fn key_share_bytes(&self) -> usize {
        16 * self.key_length
    }

    /// Decrypts with a key interpolated from these serialized key shares, even if they are too few.
    /// Experiments use it to show what a coalition learns.
    #[cfg(any(test, feature = "stand-in"))]
    pub fn decrypt_by_pooling(
        &self,
        shares: &[(usize, &[u8])],
        sealed: &dyn Sealed,
    ) -> Result<Vec<u64>, Malformed> {
        let read =
            |(_, bytes): &(usize, &[u8])| Tagged::from_bytes(bytes, self, self.key_length, "key share");
        let tagged = shares.iter().map(read).collect::<Result<Vec<_>, _>>()?;
        let points: Vec<_> =
            shares.iter().zip(&tagged).map(|((party, _), tagged)| (*party, &tagged.shares[..])).collect();
        let terms = sealed.key_terms(&shamir::interpolate(&self.prime, &points));
        let (p, t) = (u128::from(*self.prime), u128::from(self.plaintext_modulus));
        Ok(terms
            .iter()
            .zip(sealed.bodies())
            .map(|(&term, body)| ((u128::from(self.prime.add(term, body)) * t + p / 2) / p % t) as u64)
            .collect())
    }
}

/// A secret key as field elements, ready to be shared.
pub struct SharedKey(pub(crate) Secret);

/// Ciphertexts ready for decryption. The phase of value i is `bodies()[i] + key_terms(key)[i]`.
pub trait Sealed: Send + Sync {
    fn bodies(&self) -> Vec<u64>;

    /// Returns the key's term in each phase. The map is public and linear, so it applies to shares and tags
    /// as well as to the key.
    fn key_terms(&self, key: &[u64]) -> Zeroizing<Vec<u64>>;

    fn to_bytes(&self) -> Vec<u8>;
}

/// Shares, each with its tag.
struct Tagged {
    shares: Secret,
    tags: Secret,
}

impl Tagged {
    fn to_bytes(&self) -> Zeroizing<Vec<u8>> {
        Zeroizing::new([bytes_of(&self.shares), bytes_of(&self.tags)].concat())
    }

    fn from_bytes(bytes: &[u8], field: &Field, count: usize, what: &'static str) -> Result<Self, Malformed> {
        let read = |half| read_residues(half, &[*field.prime], count, what).map(Zeroizing::new);
        let (shares, tags) = bytes.split_at(bytes.len() / 2);
        Ok(Self { shares: read(shares)?, tags: read(tags)? })
    }
}

/// Picks the entry for each value's D_g. `masks` holds the entries (shares, tags or betas) for all r, then
/// all D_0, then all D_1.
fn select(masks: &[u64], selector: &[u8]) -> Secret {
    let count = masks.len() / 3;
    let chosen = (0..count).map(|i| masks[(1 + usize::from(selector[i / 8] >> (i % 8) & 1)) * count + i]);
    Zeroizing::new(chosen.collect())
}

/// Returns the key's term plus the mask r for each value. The inputs may be shares, tags or betas.
fn masked_terms(field: &Field, sealed: &dyn Sealed, key: &[u64], masks: &[u64]) -> Secret {
    let mut terms = sealed.key_terms(key);
    assert_eq!(3 * terms.len(), masks.len(), "one mask for each sealed value");
    field.prime.add_vec(&mut terms, &masks[..masks.len() / 3]);
    terms
}

/// Returns the inverse of `odd` modulo 2^64. Each Newton step doubles the number of correct bits.
pub(crate) fn wrapping_inverse(odd: u64) -> u64 {
    (0..6).fold(1, |x, _| x.wrapping_mul(2u64.wrapping_sub(x.wrapping_mul(odd))))
}
