//! The paper's `HE.KeyGen` and `HE.Enc` for BGV.

use std::iter::zip;

use zeroize::Zeroizing;

use super::parameters::SEALED_PRIMES;
use super::relinearisation::Relineariser;
use super::zero::encrypt_zero;
use super::{Ciphertext, Parameters, Schedule};
use crate::threshold::SharedKey;
use crate::{Malformed, SecretRng, Wiped};

/// The paper's sk: a polynomial s whose coefficients are -1, 0 or 1.
pub struct SecretKey {
    parameters: Parameters,
    pub(super) key: Wiped<u32>,
}

/// The paper's pk.
pub struct PublicKey {
    parameters: Parameters,
    zero: Ciphertext,
}

impl SecretKey {
    pub fn random(parameters: Parameters, rng: &mut SecretRng) -> Self {
        Self { parameters, key: parameters.ring().ternary(parameters.primes, rng) }
    }

    /// Generates a serialized [`PublicKey`]: an encryption of zero.
    pub fn public_key(&self, rng: &mut SecretRng) -> Vec<u8> {
        let ring = self.parameters.ring();
        let mut mask = vec![0; self.key.len()];
        ring.fill_uniform(&mut mask, rng);
        Ciphertext(vec![encrypt_zero(&self.key, &mask, |_| 1, ring, rng), mask]).to_bytes()
    }

    /// Generates a serialized [`super::EvaluationKey`].
    pub fn evaluation_key(&self, schedule: &Schedule, rng: &mut SecretRng) -> Vec<u8> {
        Relineariser::generate(&self.key, schedule.relinearised_primes, self.parameters.ring(), rng)
    }

    /// Returns the powers s, s^2, ... of the key that decrypting the schedule's result needs, ready to be
    /// shared.
    pub fn to_shared(&self, schedule: &Schedule) -> SharedKey {
        let ring = self.parameters.ring();
        let mut power = Wiped::copy_of(&self.key[..SEALED_PRIMES * ring.degree]);
        let mut powers = Zeroizing::new(Vec::with_capacity(schedule.powers() * power.len()));
        for _ in 0..schedule.powers() {
            powers.extend(power.iter().copied().map(u64::from));
            let mut next = Wiped::zeros(power.len());
            ring.add_product(&mut next, &power, &self.key);
            power = next;
        }
        SharedKey(powers)
    }
}

impl PublicKey {
    pub fn from_bytes(bytes: &[u8], parameters: Parameters) -> Result<Self, Malformed> {
        Ok(Self { parameters, zero: Ciphertext::from_bytes(bytes, parameters)? })
    }

    /// Encrypts each word of `bits` in 128 plaintext slots, and 0 in the rest. Equal states of `rng` give
    /// equal ciphertexts.
    pub fn encrypt(&self, bits: &[u128], rng: &mut SecretRng) -> Vec<u8> {
        self.encrypt_over(self.parameters.primes, bits, 1, rng).to_bytes()
    }

    /// Encrypts an *addend*: bits that are only added to a schedule's result. Its ciphertext needs just one
    /// prime.
    pub fn encrypt_addend(&self, schedule: &Schedule, bits: &[u128], rng: &mut SecretRng) -> Vec<u8> {
        let mut addend = self.encrypt_over(SEALED_PRIMES, bits, schedule.scale, rng);
        addend.divide(1, SEALED_PRIMES - 1, self.parameters.ring());
        addend.to_bytes()
    }

    fn encrypt_over(&self, primes: usize, bits: &[u128], scale: u32, rng: &mut SecretRng) -> Ciphertext {
        let ring = self.parameters.ring();
        let blinder = ring.ternary(primes, rng);
        let messages = [ring.encode(bits, scale), Wiped::zeros(ring.degree)];
        let parts = zip(messages, &self.zero.0).map(|(mut message, zero)| {
            ring.add_noise(&mut message, rng);
            let mut part = vec![0; blinder.len()];
            ring.transform(&mut part, &message);
            ring.add_product(&mut part, zero, &blinder);
            part
        });
        Ciphertext(parts.collect())
    }
}
