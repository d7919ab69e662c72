//! What the circuit asks of its FHE. Each protocol version has its own.

use std::any::Any;

use qpso_fhe::threshold::SharedKey;
use qpso_fhe::threshold::scheme::Scheme;
use qpso_fhe::{Malformed, SecretRng};
use zeroize::Zeroizing;

/// A slot of the result holds a small number whose parity is the auxiliary block's new pad. If
/// holders are counted, their number is packed above it, in these units.
pub(super) const HOLDER: u64 = 8;

/// An expression, compiled for one scheme and its parameters.
pub(crate) trait Fhe: Any + Send + Sync {
    fn sizes(&self) -> Sizes;
    fn gates(&self) -> Vec<String>;
    fn decryption(&self) -> Box<dyn Scheme>;
    /// The key to share, then the public key and the evaluation key.
    fn key_gen(&self, rng: &mut SecretRng) -> (SharedKey, [Vec<u8>; 2]);
    fn public_key(&self, bytes: &[u8]) -> Result<Box<dyn Encrypt>, Malformed>;
    fn evaluation_key(&self, bytes: &[u8]) -> Result<Box<dyn Evaluate>, Malformed>;
    fn slot_values(&self, decrypted: Zeroizing<Vec<u64>>) -> Zeroizing<Vec<u64>>;
}

#[derive(Clone, Copy)]
pub(crate) struct Sizes {
    pub slots: usize,
    pub ciphertexts_per_batch: usize,
    /// Of a slot of the result, without its holders.
    pub largest_value: u64,
    /// The rest are bytes: of the open batches, of both public keys, and then of one ciphertext.
    pub window: usize,
    pub keys: usize,
    pub input: usize,
    pub auxiliary: usize,
    pub sealed: usize,
}

/// Each takes up to a ciphertext's worth of pad bits.
pub(crate) trait Encrypt: Send + Sync {
    fn input(&self, bits: &[u128], rng: &mut SecretRng) -> Vec<u8>;
    fn auxiliary(&self, bits: &[u128], rng: &mut SecretRng) -> Vec<u8>;
}

pub(crate) trait Evaluate: Send + Sync {
    /// Appends the sealed result of each participant's pad and then the auxiliary block's. An error has
    /// the number of the pad at fault.
    fn run(
        &self,
        pads: &[&[u8]],
        padded_bits: &[&[u128]],
        sealed: &mut Vec<u8>,
    ) -> Result<(), (usize, Malformed)>;
}
