//! `TFHE.Dec` for BGV: the two rounds of [`crate::threshold`], in a tenth of the bytes.
//!
//! **Rounding.** Modulo P, the product of two primes, the phase v lies within P/4 of zero. For each
//! coefficient the dealer shares a uniform r, and modulo T also D_1 = r and D_0, which is r - P if
//! r is in the upper half and else r.
//!
//! 1. Parties send shares of w = v + P/4 + r. The combiner returns g: whether w is in the upper half.
//! 2. Parties send shares of D_g. The sum has wrapped only if r is up and w is not, so the
//!    plaintext is w - P/4 - D_g.
//!
//! **Seeds.** The first t parties expand their shares of r from a seed, and the first t - 1 those of
//! D_0 and D_1. All expand their tags, and the dealer solves for its betas.
//!
//! **Tags.** The combiner has a secret alpha for each place in a message. A party's tag for a share
//! is alpha * share + beta, and it sends only the sum of its tags. Round 1 is in the NTT domain,
//! where each place depends on the same place of the key alone, so that sum is known to the
//! combiner but for the sum of alpha * message. A wrong message changes that by a uniform amount.
//! Two such tags let it pass with probability 2^-61, and no challenge has to be drawn.

mod combiner;
mod dealing;
mod party;
mod rounding;
mod shamir;
mod wire;

use std::sync::Arc;

use super::parameters::SEALED_PRIMES;
use super::prime::spread;
use super::ring::Ring;
use super::sampling::fill_uniform;
use super::{Ciphertext, Parameters, Schedule};
use crate::threshold::SharedKey;
use crate::threshold::scheme::{self, Dealt, Quorum, Scheme, Traffic};
use crate::{Malformed, SecretRng, Seed, Wiped};

const TAGS: usize = 2;

/// Of the results of one schedule.
#[derive(Clone, Copy)]
pub struct Decryption {
    parameters: Parameters,
    /// Of the key.
    powers: usize,
}

impl Decryption {
    pub fn new(schedule: &Schedule) -> Self {
        Self { parameters: schedule.parameters, powers: schedule.powers() }
    }

    fn ring(self) -> &'static Ring {
        self.parameters.ring()
    }

    /// The words in a polynomial over the two primes.
    fn length(self) -> usize {
        SEALED_PRIMES * self.parameters.slots()
    }

    fn read_sealed(self, bytes: &[u8], count: usize) -> Result<Vec<Ciphertext>, Malformed> {
        let size = (self.powers + 1) * self.parameters.polynomial_bytes(SEALED_PRIMES);
        if bytes.len() != count * size {
            return Err(Malformed::size("ciphertext"));
        }
        let read = |bytes| Ciphertext::read(bytes, self.ring(), self.powers + 1, SEALED_PRIMES);
        bytes.chunks(size).map(read).collect()
    }

    /// For each tag, a polynomial for each power of the key.
    fn key_tags(self, seed: &Seed) -> [Vec<Wiped<u32>>; TAGS] {
        let mut rng = seed.expand(b"key tags");
        [(); TAGS].map(|()| (0..self.powers).map(|_| self.uniform(&mut rng)).collect())
    }

    fn uniform(self, rng: &mut SecretRng) -> Wiped<u32> {
        let mut polynomial = Wiped::zeros(self.length());
        self.ring().fill_uniform(&mut polynomial, rng);
        polynomial
    }

    /// For each prime, `start` plus the sum over all places of each product.
    fn add_dots<'a>(
        self,
        mut start: [u32; SEALED_PRIMES],
        products: impl IntoIterator<Item = (&'a [u32], &'a [u32])>,
    ) -> [u32; SEALED_PRIMES] {
        for (a, b) in products {
            for (sum, ((a, modulus), (b, _))) in
                start.iter_mut().zip(self.ring().rows(a).zip(self.ring().rows(b)))
            {
                *sum = modulus.prime.add(*sum, modulus.prime.dot(a, b));
            }
        }
        start
    }

    /// One ciphertext's part of a selector, with R for each 1, modulo the first prime.
    fn spread_selector(self, selector: &[u8], ciphertext: usize) -> Vec<u32> {
        let (ring, mut row) = (self.ring(), vec![0; self.ring().degree]);
        spread(
            &mut row,
            &selector[ciphertext * ring.degree / 8..][..ring.degree / 8],
            ring.moduli[0].prime.factor(1),
        );
        row
    }

    /// From the tags of corrections, or their betas, those of the selected ones together.
    fn selected_sums(self, tags: &[Wiped<u32>; TAGS], selector: &[u32]) -> [u32; TAGS] {
        let prime = self.ring().moduli[0].prime;
        tags.each_ref().map(|tags| prime.add(tags[selector.len()], prime.dot(selector, tags)))
    }

    /// What a coalition gets of a fresh ciphertext by pooling its key shares as if they were enough.
    #[cfg(any(test, feature = "stand-in"))]
    pub fn slots_by_pooling(self, shares: &[(usize, &[u8])], fresh: &Ciphertext) -> Vec<u32> {
        let read = |share: &[u8]| Wiped::from_bytes(&share[Seed::BYTES..][..self.mask_bytes()]);
        let shares: Vec<(usize, Wiped<u32>)> =
            shares.iter().map(|&(party, share)| (party, read(share))).collect();
        let (ring, points) = (self.ring(), shares.iter().map(|(party, share)| (*party, &share[..])));
        let key = shamir::open(&ring.moduli[..SEALED_PRIMES], points);
        let mut phase = Wiped::copy_of(&fresh.0[0][..self.length()]);
        ring.add_product(&mut phase, &fresh.0[1], &key);
        let multiple_of_t = rounding::QUARTER - rounding::QUARTER % i64::from(ring.plaintexts.prime.value);
        let mut slots = self.split(phase, multiple_of_t).modulo_t.to_vec();
        ring.plaintexts.plan.fwd(&mut slots);
        slots
    }
}

/// What a party and the dealer both expand from the party's seed, for one ciphertext.
struct Streams<'a> {
    scheme: Decryption,
    seed: &'a Seed,
    ciphertext: usize,
}

impl Streams<'_> {
    fn stream(&self, purpose: &str) -> SecretRng {
        self.seed.expand(&[&(self.ciphertext as u64).to_le_bytes(), purpose.as_bytes()].concat())
    }

    fn mask_share(&self) -> Wiped<u32> {
        self.scheme.uniform(&mut self.stream("mask"))
    }

    /// Of the sum of alpha * that share.
    fn mask_tags(&self) -> [[u32; SEALED_PRIMES]; TAGS] {
        let (mut rng, mut tags) = (self.stream("mask tags"), [[0; _]; _]);
        for (tag, modulus) in tags.iter_mut().flat_map(|tag| tag.iter_mut().zip(&self.scheme.ring().moduli)) {
            fill_uniform(std::slice::from_mut(tag), modulus.prime.value, &mut rng);
        }
        tags
    }

    /// Of all D_0, then of all D_1.
    fn correction_shares(&self) -> Wiped<u32> {
        let mut shares = Wiped::zeros(2 * self.scheme.parameters.slots());
        fill_uniform(
            &mut shares,
            self.scheme.parameters.plaintext_modulus(),
            &mut self.stream("corrections"),
        );
        shares
    }

    /// Modulo the first prime: a tag of D_1 - D_0 for each place, and last one of all D_0 together.
    fn correction_tags(&self) -> [Wiped<u32>; TAGS] {
        let (mut rng, ring) = (self.stream("correction tags"), self.scheme.ring());
        [(); TAGS].map(|()| {
            let mut tags = Wiped::zeros(ring.degree + 1);
            fill_uniform(&mut tags, ring.moduli[0].prime.value, &mut rng);
            tags
        })
    }
}

impl Scheme for Decryption {
    fn deal_key(
        &self,
        key: SharedKey,
        quorum: Quorum,
        rng: &mut SecretRng,
    ) -> (Arc<dyn scheme::Combiner>, Dealt) {
        let (dealer, dealt) = dealing::Dealer::new(*self, &key, quorum, rng);
        (Arc::new(dealer), dealt)
    }

    fn read_share(
        &self,
        bytes: &[u8],
        party: usize,
        quorum: Quorum,
    ) -> Result<Box<dyn scheme::KeyShare>, Malformed> {
        Ok(Box::new(party::KeyShare::from_bytes(*self, bytes, party, quorum)?))
    }

    fn key_share_bytes(&self) -> usize {
        Seed::BYTES + self.powers * self.mask_bytes()
    }

    fn traffic(&self, counts: &[usize], quorum: Quorum) -> Traffic {
        let selector = counts.len() * self.parameters.slots() / 8;
        let deals = (0..quorum.parties).map(|party| self.deal_bytes(counts.len(), party, quorum) + selector);
        let returned = quorum.parties * counts.len() * (self.round_one_bytes() + self.round_two_bytes());
        Traffic { dealt: deals.sum(), returned }
    }

    fn warm_up(&self) {
        self.ring();
    }
}
