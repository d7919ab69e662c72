//! The bytes of one slot: a nonce, an in-use flag, an entry (a tag and any label), and a hash of the three.
//!
//! A slot is a place for one identifier in a participant's padded list. A tag is the identifier's keyed hash,
//! and a label is its encrypted text.

use qpso_fhe::SecretRng;
use rand::RngCore;

pub(super) const TAG_BYTES: usize = 16;
pub(super) const POSITION_BYTES: usize = 4;
/// The first 4 bytes pad the slot's position. The other 12 keep the hash unpredictable.
const NONCE_BYTES: usize = 16;
const HASH_BYTES: usize = 8;
pub(super) const BARE_BYTES: usize = NONCE_BYTES + 1 + TAG_BYTES + HASH_BYTES;

type Nonce = [u8; NONCE_BYTES];

pub(super) fn next_nonce(nonces: &mut SecretRng) -> Nonce {
    let mut nonce = Nonce::default();
    nonces.fill_bytes(&mut nonce);
    nonce
}

/// Marks a zeroed slot as in use, and returns the bytes for its entry.
pub(super) fn occupy(slot: &mut [u8]) -> &mut [u8] {
    let end = slot.len() - HASH_BYTES;
    slot[NONCE_BYTES] = 1;
    &mut slot[NONCE_BYTES + 1..end]
}

/// Writes the nonce and the hash. Unused slots get them too, or a cheater could tamper with a slot and learn
/// from the outcome whether it is used.
pub(super) fn seal(slot: &mut [u8], number: usize, nonce: &Nonce) {
    slot[..NONCE_BYTES].copy_from_slice(nonce);
    let (body, end) = slot.split_at_mut(slot.len() - HASH_BYTES);
    end.copy_from_slice(&hash(body, number));
}

pub(super) fn is_sealed(slot: &[u8], number: usize) -> bool {
    let (body, end) = slot.split_at(slot.len() - HASH_BYTES);
    end == hash(body, number)
}

pub(super) fn entry(slot: &[u8]) -> Option<&[u8]> {
    (slot[NONCE_BYTES] != 0).then(|| &slot[NONCE_BYTES + 1..slot.len() - HASH_BYTES])
}

/// Returns the one-time pad of a slot's position. Takes the nonce, or the slot, which starts with its nonce.
pub(super) fn position_pad(nonce: &[u8]) -> u32 {
    u32::from_le_bytes(*nonce.first_chunk().expect("a nonce is longer than a position"))
}

fn hash(body: &[u8], number: usize) -> [u8; HASH_BYTES] {
    let mut key = *b"qpso v2 slot\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0";
    key[24..].copy_from_slice(&(number as u64).to_le_bytes());
    *blake3::keyed_hash(&key, body).as_bytes().first_chunk().expect("a digest has 32 bytes")
}
