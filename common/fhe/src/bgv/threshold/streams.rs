//! The shares and tags that are expanded from a party's seed instead of being sent. The parent module defines
//! alpha and the corrections D_0 and D_1.

use super::{Decryption, TAGS};
use crate::bgv::parameters::SEALED_PRIMES;
use crate::bgv::sampling::fill_uniform;
use crate::{SecretRng, Seed, Wiped};

/// The random streams that a party and the dealer both expand from the party's seed, for one ciphertext.
pub(super) struct Streams<'a> {
    pub(super) scheme: Decryption,
    pub(super) seed: &'a Seed,
    pub(super) ciphertext: usize,
}

impl Streams<'_> {
    fn stream(&self, purpose: &str) -> SecretRng {
        self.seed.expand(&[&(self.ciphertext as u64).to_le_bytes(), purpose.as_bytes()].concat())
    }

    pub(super) fn mask_share(&self) -> Wiped<u32> {
        self.scheme.uniform(&mut self.stream("mask"))
    }

    /// Expands the tags of the party's mask share. Each covers the sum of alpha * share over one prime's row.
    pub(super) fn mask_tags(&self) -> [[u32; SEALED_PRIMES]; TAGS] {
        let (mut rng, mut tags) = (self.stream("mask tags"), [[0; _]; _]);
        for (tag, modulus) in tags.iter_mut().flat_map(|tag| tag.iter_mut().zip(&self.scheme.ring().moduli)) {
            fill_uniform(std::slice::from_mut(tag), modulus.prime.value, &mut rng);
        }
        tags
    }

    /// Expands the party's shares of every D_0, then of every D_1.
    pub(super) fn correction_shares(&self) -> Wiped<u32> {
        let mut shares = Wiped::zeros(2 * self.scheme.parameters.slots());
        fill_uniform(
            &mut shares,
            self.scheme.parameters.plaintext_modulus(),
            &mut self.stream("corrections"),
        );
        shares
    }

    /// Expands the tags of the corrections, modulo the first prime: one of D_1 - D_0 for each coefficient,
    /// followed by one of all D_0 together.
    pub(super) fn correction_tags(&self) -> [Wiped<u32>; TAGS] {
        let (mut rng, ring) = (self.stream("correction tags"), self.scheme.ring());
        [(); TAGS].map(|()| {
            let mut tags = Wiped::zeros(ring.degree + 1);
            fill_uniform(&mut tags, ring.moduli[0].prime.value, &mut rng);
            tags
        })
    }
}
