//! Encrypts a participant's quantum or classical input under TrapTP (phase 2). The input is hidden by a pad,
//! a one-time key, and the pad is encrypted under FHE.

use qpso_fhe::SecretRng;
use qpso_fhe::cggi::PublicKey;
use qpso_proto::Bytes;
use qpso_quantum::{BlockPauli, Layout, State};
use rand::Rng;

use super::pad::encrypt_pad;
use crate::family::Encryptor;

pub(super) struct QuantumInputs {
    pub key: PublicKey,
    pub layout: Layout,
}

impl Encryptor for QuantumInputs {
    fn state(&self, bits: &[u128], mut pad: SecretRng) -> (Vec<u8>, Vec<u8>) {
        let mut state = State::encode_bit(&self.layout, bits[0] & 1 == 1);
        state.apply(0, BlockPauli::random(self.layout.code().block_qubits(), &mut pad));
        (state.to_bytes(), Vec::new())
    }

    fn encrypted_pad(&self, _positions: usize, mut stream: SecretRng) -> Vec<Bytes> {
        let pad = BlockPauli::random(self.layout.code().block_qubits(), &mut stream);
        vec![encrypt_pad(self.layout.flipped_by(&pad), |bits| self.key.encrypt_words(bits, &mut stream))]
    }

    fn can_give(&self, _state: &[u8], reading: &[u8], _positions: usize) -> bool {
        reading.is_empty()
    }
}

pub(super) struct ClassicalInputs(pub PublicKey);

impl Encryptor for ClassicalInputs {
    fn state(&self, bits: &[u128], mut pad: SecretRng) -> (Vec<u8>, Vec<u8>) {
        let padded = vec![(bits[0] & 1) as u8 ^ u8::from(pad.random::<bool>())];
        (padded.clone(), padded)
    }

    fn encrypted_pad(&self, _positions: usize, mut stream: SecretRng) -> Vec<Bytes> {
        let pad: bool = stream.random();
        vec![Bytes::copy_from_slice(self.0.encrypt(pad.into(), &mut stream).as_bytes())]
    }

    fn can_give(&self, state: &[u8], reading: &[u8], _positions: usize) -> bool {
        state == reading
    }
}
