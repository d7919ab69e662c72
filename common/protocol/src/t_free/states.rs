//! Padding arrays of blocks, and checking the auxiliary array when it returns.

use qpso_fhe::bfv::{Parameters, PublicKey, SealedSlots};
use qpso_fhe::threshold::Sealed;
use qpso_fhe::{SecretRng, Seed};
use qpso_proto::{Bytes, Check, Transcript};
use qpso_quantum::{BlockArray, Layout, words_from_bytes, words_to_bytes};
use zeroize::Zeroizing;

use super::compile::HOLDER;
use crate::family::{Audit, Encryptor, Measured, Supplier, Supplies};
use crate::rejection::{SentBy, require};
use crate::{Party, Rejection};

/// Only the logical X pad of a block is encrypted: nothing else of it is ever updated.
pub(super) struct Padder {
    pub key: PublicKey,
    pub layout: Layout,
    pub parameters: &'static Parameters,
    pub counts_holders: bool,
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

    fn encrypted_pad(&self, slices: usize, mut stream: SecretRng) -> Vec<Bytes> {
        let pad = BlockArray::random_pad(self.layout.code(), slices, &mut stream);
        vec![self.key.encrypt(&BlockArray::logical_pad(&self.layout, &pad), &mut stream).to_bytes().into()]
    }

    fn can_give(&self, state: &[u8], reading: &[u8], slices: usize) -> bool {
        let strings = words_from_bytes(reading, slices * self.layout.code().block_qubits());
        BlockArray::from_bytes(state, &self.layout, slices)
            .is_ok_and(|array| strings.is_ok_and(|strings| array.can_give(&strings)))
    }
}

impl Supplier for Padder {
    fn supply(&self, _part: u32, auxiliary: &[u128], rng: &mut SecretRng) -> Supplies {
        let seed = Seed::random(rng);
        let sent = Bytes::from(self.state(auxiliary, seed.expand(b"pad")).0);
        let audit = AuxiliaryAudit {
            sent: sent.clone(),
            slices: auxiliary.len(),
            layout: self.layout.clone(),
            parameters: self.parameters,
            counts_holders: self.counts_holders,
        };
        Supplies {
            states: vec![sent],
            pads: self.encrypted_pad(auxiliary.len(), seed.expand(b"pad")),
            audit: Box::new(audit),
        }
    }
}

struct AuxiliaryAudit {
    sent: Bytes,
    slices: usize,
    layout: Layout,
    parameters: &'static Parameters,
    counts_holders: bool,
}

impl Audit for AuxiliaryAudit {
    fn read_sealed(&self, bytes: &[u8]) -> Result<Box<dyn Sealed>, Rejection> {
        Ok(Box::new(SealedSlots::from_bytes(bytes, self.parameters).sent_by(Party::Tp)?))
    }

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
        let mut slots = self.parameters.slot_values(decrypted);
        let holders = self.counts_holders.then(|| take_holders(&mut slots));
        let pad = Parameters::parities(&slots).ok_or_else(|| {
            Rejection::new(
                Check::Transcript,
                Party::Tp,
                "the output pad does not decrypt to sums of two bits",
            )
        })?;
        let bits = Zeroizing::new(measured.iter().zip(pad.iter()).map(|(bits, pad)| bits ^ pad).collect());
        Ok(Some(Measured { bits, holders }))
    }
}

/// Leaves the pad in each slot.
fn take_holders(slots: &mut [u64]) -> Zeroizing<Vec<u64>> {
    let holders = Zeroizing::new(slots.iter().map(|slot| slot / HOLDER).collect());
    slots.iter_mut().for_each(|slot| *slot %= HOLDER);
    holders
}
