//! The sizes and sums that the dealer, the parties and the combiner all work with.

use crate::bgv::parameters::SEALED_PRIMES;
use crate::bgv::prime::spread;
use crate::bgv::ring::Ring;
use crate::bgv::{Ciphertext, Parameters, Schedule};
use crate::{Malformed, SecretRng, Seed, Wiped};

pub(super) const TAGS: usize = 2;

/// Of the results of one schedule.
#[derive(Clone, Copy)]
pub struct Decryption {
    pub(super) parameters: Parameters,
    /// Of the key.
    pub(super) powers: usize,
}

impl Decryption {
    pub fn new(schedule: &Schedule) -> Self {
        Self { parameters: schedule.parameters, powers: schedule.powers() }
    }

    pub(super) fn ring(self) -> &'static Ring {
        self.parameters.ring()
    }

    /// The words in a polynomial over the two primes.
    pub(super) fn length(self) -> usize {
        SEALED_PRIMES * self.parameters.slots()
    }

    pub(super) fn read_sealed(self, bytes: &[u8], count: usize) -> Result<Vec<Ciphertext>, Malformed> {
        let size = (self.powers + 1) * self.parameters.polynomial_bytes(SEALED_PRIMES);
        if bytes.len() != count * size {
            return Err(Malformed::size("ciphertext"));
        }
        let read = |bytes| Ciphertext::read(bytes, self.ring(), self.powers + 1, SEALED_PRIMES);
        bytes.chunks(size).map(read).collect()
    }

    /// For each tag, a polynomial for each power of the key.
    pub(super) fn key_tags(self, seed: &Seed) -> [Vec<Wiped<u32>>; TAGS] {
        let mut rng = seed.expand(b"key tags");
        [(); TAGS].map(|()| (0..self.powers).map(|_| self.uniform(&mut rng)).collect())
    }

    pub(super) fn uniform(self, rng: &mut SecretRng) -> Wiped<u32> {
        let mut polynomial = Wiped::zeros(self.length());
        self.ring().fill_uniform(&mut polynomial, rng);
        polynomial
    }

    /// For each prime, `start` plus the sum over all places of each product.
    pub(super) fn add_dots<'a>(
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
    pub(super) fn spread_selector(self, selector: &[u8], ciphertext: usize) -> Vec<u32> {
        let (ring, mut row) = (self.ring(), vec![0; self.ring().degree]);
        spread(
            &mut row,
            &selector[ciphertext * ring.degree / 8..][..ring.degree / 8],
            ring.moduli[0].prime.factor(1),
        );
        row
    }

    /// From the tags of corrections, or their betas, those of the selected ones together.
    pub(super) fn selected_sums(self, tags: &[Wiped<u32>; TAGS], selector: &[u32]) -> [u32; TAGS] {
        let prime = self.ring().moduli[0].prime;
        tags.each_ref().map(|tags| prime.add(tags[selector.len()], prime.dot(selector, tags)))
    }
}
