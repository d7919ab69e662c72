//! [`Decryption`], with the sizes and sums that the dealer, the parties and the combiner all work with.

use crate::bgv::parameters::SEALED_PRIMES;
use crate::bgv::prime::spread;
use crate::bgv::ring::Ring;
use crate::bgv::{Ciphertext, Parameters, Schedule};
use crate::{Malformed, SecretRng, Seed, Wiped};

/// The number of independent tags on each message.
pub(super) const TAGS: usize = 2;

/// Threshold decryption for the results of one schedule.
#[derive(Clone, Copy)]
pub struct Decryption {
    pub(super) parameters: Parameters,
    /// The number of powers of the key that the parties hold shares of.
    pub(super) powers: usize,
}

impl Decryption {
    pub fn new(schedule: &Schedule) -> Self {
        Self { parameters: schedule.parameters, powers: schedule.powers() }
    }

    pub(super) fn ring(self) -> &'static Ring {
        self.parameters.ring()
    }

    /// The number of words in a polynomial over the two primes of a sealed ciphertext.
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

    /// Expands the tags of a party's key share from its seed: for each tag, a polynomial for each power of
    /// the key.
    pub(super) fn key_tags(self, seed: &Seed) -> [Vec<Wiped<u32>>; TAGS] {
        let mut rng = seed.expand(b"key tags");
        [(); TAGS].map(|()| (0..self.powers).map(|_| self.uniform(&mut rng)).collect())
    }

    pub(super) fn uniform(self, rng: &mut SecretRng) -> Wiped<u32> {
        let mut polynomial = Wiped::zeros(self.length());
        self.ring().fill_uniform(&mut polynomial, rng);
        polynomial
    }

    /// Returns, for each prime, `start` plus the dot product of each pair of polynomials.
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

    /// Expands one ciphertext's selector bits into a row modulo the first prime, with each 1 in Montgomery
    /// form.
    pub(super) fn spread_selector(self, selector: &[u8], ciphertext: usize) -> Vec<u32> {
        let (ring, mut row) = (self.ring(), vec![0; self.ring().degree]);
        spread(
            &mut row,
            &selector[ciphertext * ring.degree / 8..][..ring.degree / 8],
            ring.moduli[0].prime.factor(1),
        );
        row
    }

    /// Returns the tags of the selected corrections taken together, given tags laid out as in
    /// `Streams::correction_tags`. Given betas instead, it returns the matching betas.
    pub(super) fn selected_sums(self, tags: &[Wiped<u32>; TAGS], selector: &[u32]) -> [u32; TAGS] {
        let prime = self.ring().moduli[0].prime;
        tags.each_ref().map(|tags| prime.add(tags[selector.len()], prime.dot(selector, tags)))
    }
}
