//! The paper's `HE.KeyGen` and `HE.Enc` for CGGI.

use rand::{CryptoRng, Rng};
use tfhe::core_crypto::commons::math::random::Seed as LibrarySeed;
use tfhe::core_crypto::prelude::*;
use zeroize::Zeroizing;

use super::fourier::{Fourier, Spectra};
use super::{HALF, Packed, Parameters};
use crate::threshold::SharedKey;
use crate::wire::{bytes_of, read_words};
use crate::{Malformed, SecretRng, Seed};

/// One of the paper's sk_i. It has a small LWE key, which sets the path through each garden hose, and a large
/// GLWE key, which pads are encrypted under.
pub struct SecretKey {
    pub(super) parameters: Parameters,
    pub(super) small: Zeroizing<Vec<u32>>,
    pub(super) large: Zeroizing<Vec<u32>>,
    pub(super) large_spectra: Spectra,
}

/// One of the paper's pk_i: an encryption of zero for each polynomial of the large key.
pub struct PublicKey {
    parameters: Parameters,
    zeros: Spectra,
}

impl SecretKey {
    pub fn random(parameters: Parameters, rng: &mut impl CryptoRng) -> Self {
        let large = random_bits(parameters.mask_words(), rng);
        let large_spectra = Fourier::new(parameters.degree()).small(&large);
        Self { parameters, small: random_bits(parameters.layers(), rng), large, large_spectra }
    }

    /// Returns the bits of the small key, which are the lanes that a hose's path takes, layer by layer.
    pub fn lanes(&self) -> Zeroizing<Vec<bool>> {
        Zeroizing::new(self.small.iter().map(|&bit| bit == 1).collect())
    }

    /// Returns the large key, ready to be shared for threshold decryption.
    pub fn to_shared(&self) -> SharedKey {
        SharedKey(Zeroizing::new(self.large.iter().map(|&bit| bit.into()).collect()))
    }

    /// Encrypts bit i of `bits` in coefficient i.
    pub fn encrypt(&self, bits: u64, rng: &mut impl CryptoRng) -> Packed {
        self.encrypt_words(&[bits.into()], rng)
    }

    /// Encrypts the bits of `words`, lowest first, as far as the coefficients go.
    pub fn encrypt_words(&self, words: &[u128], rng: &mut impl CryptoRng) -> Packed {
        self.encrypt_torus(encoded(words), rng)
    }

    pub(super) fn encrypt_torus(
        &self,
        message: impl Iterator<Item = u32>,
        rng: &mut impl CryptoRng,
    ) -> Packed {
        let mut packed = Packed::zero(&self.parameters);
        let (mask, body) = packed.words.split_at_mut(self.parameters.mask_words());
        rng.fill(mask);
        body.iter_mut().zip(message).for_each(|(word, value)| *word = value);
        add_noise(body, rng);
        let mut fourier = Fourier::new(self.parameters.degree());
        let mask = fourier.torus(mask);
        fourier.add_product(body, &self.large_spectra, &mask);
        packed
    }

    /// Generates a serialized [`PublicKey`].
    pub fn public_key(&self, rng: &mut impl CryptoRng) -> Vec<u8> {
        (0..self.parameters.0.glwe_dimension.0)
            .flat_map(|_| self.encrypt(0, rng).as_bytes().to_vec())
            .collect()
    }

    /// Generates a serialized [`super::EvaluationKey`]: the seeds of the masks and then the bodies, each
    /// first for the key-switching key and then for the bootstrapping key.
    pub fn evaluation_key(&self, rng: &mut impl CryptoRng) -> Vec<u8> {
        self.evaluation_key_from(self, rng)
    }

    /// Generates a serialized evaluation key that takes ciphertexts under `source`, and bootstraps them to
    /// this key.
    pub(super) fn evaluation_key_from(&self, source: &Self, rng: &mut impl CryptoRng) -> Vec<u8> {
        let library = self.parameters.0;
        let modulus = CiphertextModulus::new_native();
        let small = LweSecretKey::from_container(&self.small[..]);
        let large = GlweSecretKey::from_container(&self.large[..], library.polynomial_size);
        let seeds: [u128; 2] = rng.random();
        let [mut switching_noise, mut bootstrapping_noise] =
            [(); 2].map(|()| RngSeeder(Seed::random(rng).expand(b"key noise")));

        let mut switching = SeededLweKeyswitchKey::new(
            0u32,
            library.ks_base_log,
            library.ks_level,
            LweDimension(self.large.len()),
            library.lwe_dimension,
            LibrarySeed(seeds[0]).into(),
            modulus,
        );
        let mut bootstrapping = SeededLweBootstrapKey::new(
            0u32,
            library.glwe_dimension.to_glwe_size(),
            library.polynomial_size,
            library.pbs_base_log,
            library.pbs_level,
            library.lwe_dimension,
            LibrarySeed(seeds[1]).into(),
            modulus,
        );
        // `tfhe` generates the key-switching key on one thread while every party waits, so generate both keys
        // at once.
        rayon::join(
            || {
                generate_seeded_lwe_keyswitch_key(
                    &LweSecretKey::from_container(&source.large[..]),
                    &small,
                    &mut switching,
                    library.lwe_noise_distribution,
                    &mut switching_noise,
                )
            },
            || {
                par_generate_seeded_lwe_bootstrap_key(
                    &small,
                    &large,
                    &mut bootstrapping,
                    library.glwe_noise_distribution,
                    &mut bootstrapping_noise,
                )
            },
        );
        [bytes_of(&seeds), bytes_of(switching.as_ref()), bytes_of(bootstrapping.as_ref())].concat()
    }
}

impl PublicKey {
    pub fn from_bytes(bytes: &[u8], parameters: Parameters) -> Result<Self, Malformed> {
        let words =
            read_words(bytes, parameters.0.glwe_dimension.0 * parameters.packed_words(), "public key")?;
        Ok(Self { parameters, zeros: Fourier::new(parameters.degree()).torus(&words) })
    }

    /// Encrypts bit i of `bits` in coefficient i.
    pub fn encrypt(&self, bits: u64, rng: &mut impl CryptoRng) -> Packed {
        self.encrypt_words(&[bits.into()], rng)
    }

    /// Encrypts the bits of `words`, lowest first, by module-LWE: a random binary combination of the
    /// encryptions of zero, plus noise. The same `rng` gives the same bytes on any machine.
    pub fn encrypt_words(&self, words: &[u128], rng: &mut impl CryptoRng) -> Packed {
        let mut packed = Packed::zero(&self.parameters);
        let body = &mut packed.words[self.parameters.mask_words()..];
        body.iter_mut().zip(encoded(words)).for_each(|(word, value)| *word = value);
        add_noise(&mut packed.words, rng);
        let mut fourier = Fourier::new(self.parameters.degree());
        let combination = fourier.small(&random_bits(self.parameters.mask_words(), rng));
        fourier.add_product(&mut packed.words, &combination, &self.zeros);
        packed
    }
}

fn encoded(words: &[u128]) -> impl Iterator<Item = u32> {
    words.iter().flat_map(|word| (0..128).map(move |bit| (word >> bit & 1) as u32 * HALF))
}

fn random_bits(count: usize, rng: &mut impl CryptoRng) -> Zeroizing<Vec<u32>> {
    let mut bits = Zeroizing::new(vec![0u32; count]);
    rng.fill(&mut bits[..]);
    bits.iter_mut().for_each(|bit| *bit &= 1);
    bits
}

/// Adds centred binomial noise with the parameters' deviation of 4 units. Unlike a Gaussian it needs no
/// floating point, so it runs in constant time and is the same on every machine.
pub(super) fn add_noise(words: &mut [u32], rng: &mut impl CryptoRng) {
    for word in words {
        *word = word.wrapping_add(rng.next_u64().count_ones()).wrapping_sub(32);
    }
}

struct RngSeeder(SecretRng);

impl Seeder for RngSeeder {
    fn seed(&mut self) -> LibrarySeed {
        LibrarySeed(self.0.random())
    }

    fn is_available() -> bool {
        true
    }
}
