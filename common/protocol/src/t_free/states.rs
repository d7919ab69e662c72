//! The quantum states of `t-free`: pads arrays of blocks, and checks the TA's auxiliary array when it
//! returns.
//!
//! A block is one qubit, encoded and shuffled among traps, and its pad is the random Pauli operator that
//! hides it. The auxiliary blocks are the TA's, one for each position, and their pads carry the result.

use std::sync::Arc;

use qpso_fhe::{SecretRng, Seed};
use qpso_proto::{Bytes, Check, Transcript};
use qpso_quantum::{BlockArray, Layout, SLICE, words_from_bytes, words_to_bytes};
use zeroize::Zeroizing;

use super::scheme::{Encrypt, Fhe, HOLDER_UNIT};
use crate::family::{Audit, Batch, Encryptor, Measured, Supplier, Supplies};
use crate::rejection::{SentBy, require};
use crate::{Party, Rejection};

/// Pads the participants' inputs and the TA's auxiliary blocks. Only the logical X bit of a pad is encrypted,
/// since no other bit is ever updated.
pub(super) struct Padder {
    pub key: Box<dyn Encrypt>,
    pub layout: Layout,
    pub fhe: Arc<dyn Fhe>,
    pub most_holders: Option<usize>,
}

impl Padder {
    fn encrypt_pad(
        &self,
        slices: usize,
        mut stream: SecretRng,
        encrypt: fn(&(dyn Encrypt + 'static), &[u128], &mut SecretRng) -> Vec<u8>,
    ) -> Vec<Bytes> {
        let pad = BlockArray::random_pad(self.layout.code(), slices, &mut stream);
        let logical = BlockArray::logical_pad(&self.layout, &pad);
        let pieces = logical.chunks(self.fhe.sizes().plaintext_slots / SLICE);
        pieces.map(|bits| encrypt(&*self.key, bits, &mut stream).into()).collect()
    }
}

impl Encryptor for Padder {
    fn state(&self, bits: &[u128], mut pad: SecretRng) -> (Vec<u8>, Vec<u8>) {
        let pad = BlockArray::random_pad(self.layout.code(), bits.len(), &mut pad);
        let padded: Vec<u128> = BlockArray::logical_pad(&self.layout, &pad)
            .iter()
            .zip(bits)
            .map(|(pad, bits)| pad ^ bits)
            .collect();
        (BlockArray::encode(&self.layout, bits, &pad).to_bytes(), words_to_bytes(&padded))
    }

    fn encrypted_pad(&self, positions: usize, stream: SecretRng) -> Vec<Bytes> {
        self.encrypt_pad(positions.div_ceil(SLICE), stream, Encrypt::input)
    }

    fn can_give(&self, state: &[u8], reading: &[u8], positions: usize) -> bool {
        let slices = positions.div_ceil(SLICE);
        let strings = words_from_bytes(reading, slices * self.layout.code().block_qubits());
        BlockArray::from_bytes(state, &self.layout, slices)
            .is_ok_and(|array| strings.is_ok_and(|strings| array.can_give(&strings)))
    }
}

impl Supplier for Padder {
    fn supply(&self, _part: u32, Batch { auxiliary, .. }: &Batch, rng: &mut SecretRng) -> Supplies {
        let seed = Seed::random(rng);
        let sent = Bytes::from(self.state(auxiliary, seed.expand(b"pad")).0);
        let audit = AuxiliaryAudit {
            sent: sent.clone(),
            slices: auxiliary.len(),
            layout: self.layout.clone(),
            fhe: self.fhe.clone(),
            most_holders: self.most_holders,
        };
        Supplies {
            states: vec![sent],
            pads: self.encrypt_pad(auxiliary.len(), seed.expand(b"pad"), Encrypt::auxiliary),
            audit: Box::new(audit),
        }
    }
}

struct AuxiliaryAudit {
    sent: Bytes,
    slices: usize,
    layout: Layout,
    fhe: Arc<dyn Fhe>,
    most_holders: Option<usize>,
}

impl Audit for AuxiliaryAudit {
    fn check(
        &self,
        _transcript: &Transcript,
        state: &[u8],
        decrypted: Zeroizing<Vec<u64>>,
        rng: &mut SecretRng,
    ) -> Result<Option<Measured>, Rejection> {
        // The TA knows all 3m stabilizers of each block, so it could measure this equality.
        require(
            self.sent == state,
            Check::AuxiliaryBlock,
            Party::Tp,
            "the auxiliary block came back changed",
        )?;
        let array = BlockArray::from_bytes(state, &self.layout, self.slices).sent_by(Party::Tp)?;
        let measured = BlockArray::logical_bits(&self.layout, &array.measure(rng));
        let mut slots = self.fhe.slot_values(decrypted);
        self.check_decryption(&slots)?;
        let parities =
            |slots: &[u64]| slots.iter().rev().fold(0, |word, &slot| word << 1 | u128::from(slot & 1));
        let bits = measured.iter().zip(slots.chunks(SLICE)).map(|(bits, slots)| bits ^ parities(slots));
        let bits = Zeroizing::new(bits.collect());
        slots.iter_mut().for_each(|slot| *slot /= HOLDER_UNIT);
        Ok(Some(Measured { bits, holders: self.most_holders.map(|_| slots) }))
    }
}

impl AuxiliaryAudit {
    /// Checks that every plaintext slot holds a value that the circuit can give. One wrong coefficient
    /// changes them all. Every ciphertext, gate and share has already been checked, so only noise can cause a
    /// failure.
    fn check_decryption(&self, slots: &[u64]) -> Result<(), Rejection> {
        let (largest, most_holders) = (self.fhe.sizes().largest_value, self.most_holders.unwrap_or(0) as u64);
        let in_range = slots.iter().fold(true, |all, slot| {
            all & (slot % HOLDER_UNIT <= largest) & (slot / HOLDER_UNIT <= most_holders)
        });
        let detail = "the result did not decrypt, though every check before it passed. Run the session again";
        require(in_range, Check::Decryption, Party::Ta, detail)
    }
}
