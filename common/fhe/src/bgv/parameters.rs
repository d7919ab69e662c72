//! The BGV parameter sets. There is one for each number of primes in the ciphertext modulus.

use std::sync::OnceLock;

use super::prime::Prime;
use super::ring::Ring;

/// The largest primes below 2^31 that are 1 modulo 2^16. A modulus is the product of the first few.
pub(super) const PRIMES: [u32; 22] = [
    2147352577, 2146959361, 2146041857, 2145976321, 2144796673, 2144468993, 2144010241, 2143092737,
    2142830593, 2142502913, 2142044161, 2138767361, 2135818241, 2135162881, 2135031809, 2134638593,
    2134048769, 2132869121, 2132279297, 2130706433, 2130444289, 2128740353,
];
/// The number of primes in a sealed ciphertext, which is the form that threshold decryption takes.
pub(super) const SEALED_PRIMES: usize = 2;

/// Each degree, with the modulus bits that the Homomorphic Encryption Standard allows a ternary
/// secret for 128 bits of security against a quantum attacker.
const STANDARD: [(usize, usize); 4] = [(4096, 101), (8192, 202), (16384, 411), (32768, 827)];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Parameters {
    pub(super) primes: usize,
}

impl Parameters {
    /// Returns the parameter sets, from the smallest to the largest. Each has a spare prime to divide by
    /// before the combiner sees a product, because that rounding hides the product's factors.
    pub fn all() -> impl Iterator<Item = Self> {
        (SEALED_PRIMES + 1..=PRIMES.len()).map(|primes| Self { primes })
    }

    /// N, the ring's degree, which is also the number of plaintext slots in a ciphertext.
    pub fn slots(self) -> usize {
        STANDARD[self.degree_index()].0
    }

    pub fn modulus_bits(self) -> usize {
        31 * self.primes
    }

    /// T: the least prime that is 1 modulo 2N.
    pub fn plaintext_modulus(self) -> u32 {
        if self.slots() == 4096 { 40961 } else { 65537 }
    }

    /// The size of a fresh ciphertext, and of the public key.
    pub fn ciphertext_bytes(self) -> usize {
        2 * self.polynomial_bytes(self.primes)
    }

    pub(super) fn polynomial_bytes(self, primes: usize) -> usize {
        size_of::<u32>() * primes * self.slots()
    }

    pub(super) fn plaintexts(self) -> Prime {
        Prime::new(self.plaintext_modulus())
    }

    /// Returns the ring's tables. They are built on first use, and shared by all parameter sets of one
    /// degree.
    pub(super) fn ring(self) -> &'static Ring {
        static RINGS: [OnceLock<Ring>; STANDARD.len()] = [const { OnceLock::new() }; _];
        RINGS[self.degree_index()].get_or_init(|| {
            let most = (STANDARD[self.degree_index()].1 / 31).min(PRIMES.len());
            Ring::new(self.slots(), &PRIMES[..most], self.plaintext_modulus())
        })
    }

    fn degree_index(self) -> usize {
        let fits = STANDARD.iter().position(|&(_, bits)| self.modulus_bits() <= bits);
        fits.expect("the largest degree allows all the primes")
    }
}
