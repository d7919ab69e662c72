//! Phase 2 of the interactive layer: a participant's bits under a one-time pad. The TA has the pad's seed, so
//! the pad is not encrypted.

use qpso_fhe::SecretRng;
use qpso_proto::Bytes;
use rand::Rng;

use crate::family::Encryptor;

/// A batch's bits are one word.
pub(super) const INPUT_BYTES: usize = size_of::<u128>();
pub(super) const FINGERPRINT_BYTES: usize = 32;

pub(super) fn input_pad(stream: &mut SecretRng) -> u128 {
    stream.random()
}

pub(super) struct PaddedBits;

impl Encryptor for PaddedBits {
    fn state(&self, bits: &[u128], mut pad: SecretRng) -> (Vec<u8>, Vec<u8>) {
        let padded = (bits[0] ^ input_pad(&mut pad)).to_le_bytes().to_vec();
        (padded.clone(), padded)
    }

    /// Returns a fingerprint in place of a ciphertext: the next bytes of the pad's stream. They tie the TA's
    /// seed to the input, and reveal nothing of the pad.
    fn encrypted_pad(&self, _positions: usize, mut stream: SecretRng) -> Vec<Bytes> {
        input_pad(&mut stream);
        vec![Bytes::copy_from_slice(&stream.random::<[u8; FINGERPRINT_BYTES]>())]
    }

    fn can_give(&self, state: &[u8], reading: &[u8], _positions: usize) -> bool {
        state == reading
    }
}
