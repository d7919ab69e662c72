//! The traits through which `t-free` uses an FHE scheme: BFV in protocol version 1, and BGV in later ones.
//!
//! A pad is a one-time key that hides a bit. The result is added to the pad of the auxiliary block, a qubit
//! that the TA supplies.

use std::any::Any;

use qpso_fhe::threshold::SharedKey;
use qpso_fhe::threshold::scheme::Scheme;
use qpso_fhe::{Malformed, SecretRng};
use zeroize::Zeroizing;

/// A plaintext slot of the result holds a small number whose parity is the auxiliary block's new pad. If the
/// position's holders are counted, each adds this much to the number.
pub(super) const HOLDER_UNIT: u64 = 8;

/// An expression, compiled for one scheme and its parameters.
pub(crate) trait Fhe: Any + Send + Sync {
    fn sizes(&self) -> Sizes;
    fn gates(&self) -> Vec<String>;
    fn decryption(&self) -> Box<dyn Scheme>;
    /// Returns the secret key to share, then the public key and the evaluation key.
    fn key_gen(&self, rng: &mut SecretRng) -> (SharedKey, [Vec<u8>; 2]);
    fn public_key(&self, bytes: &[u8]) -> Result<Box<dyn Encrypt>, Malformed>;
    fn evaluation_key(&self, bytes: &[u8]) -> Result<Box<dyn Evaluate>, Malformed>;
    fn slot_values(&self, decrypted: Zeroizing<Vec<u64>>) -> Zeroizing<Vec<u64>>;
}

#[derive(Clone, Copy)]
pub(crate) struct Sizes {
    pub plaintext_slots: usize,
    pub ciphertexts_per_batch: usize,
    /// The largest value in a plaintext slot of the result, before holders are added.
    pub largest_value: u64,
    /// The memory budget of the open batches, in bytes.
    pub window: usize,
    /// The bytes of the public key and the evaluation key together.
    pub keys: usize,
    /// `input`, `auxiliary` and `sealed` are the bytes of one ciphertext of each kind.
    pub input: usize,
    pub auxiliary: usize,
    pub sealed: usize,
}

/// A public key. Each method encrypts up to one ciphertext's worth of pad bits.
pub(crate) trait Encrypt: Send + Sync {
    fn input(&self, bits: &[u128], rng: &mut SecretRng) -> Vec<u8>;
    fn auxiliary(&self, bits: &[u128], rng: &mut SecretRng) -> Vec<u8>;
}

/// An evaluation key, with the program that it runs.
pub(crate) trait Evaluate: Send + Sync {
    /// Runs the program, and appends the ciphertext to decrypt to `sealed`. `pads` has each participant's
    /// encrypted pad, and then the auxiliary block's. An error has the index of the malformed pad.
    fn run(
        &self,
        pads: &[&[u8]],
        padded_bits: &[&[u128]],
        sealed: &mut Vec<u8>,
    ) -> Result<(), (usize, Malformed)>;
}
