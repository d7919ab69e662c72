//! The alignment key K, which the participants share and the TA never gets, and the entries made with it.
//!
//! An entry is an identifier's tag (its keyed hash), followed by its label (its encrypted text) if the
//! session needs labels.

use qpso_fhe::Seed;
use qpso_proto::Bytes;
use zeroize::{Zeroize, Zeroizing};

use super::slot::TAG_BYTES;
use super::xor_into;
use crate::Plan;

/// Fills a label after its identifier. No UTF-8 text holds this byte, so an identifier has one padded form.
const PADDING: u8 = 0xff;

pub(super) struct Key {
    pub seed: Seed,
    tags: Zeroizing<[u8; 32]>,
    labels: Zeroizing<[u8; 32]>,
}

impl Key {
    pub fn new(seed: Seed) -> Self {
        let subkey = |purpose| Zeroizing::new(blake3::derive_key(purpose, seed.as_bytes()));
        Self { tags: subkey("qpso v2 tags"), labels: subkey("qpso v2 labels"), seed }
    }

    pub fn from_parts(plan: &Plan, parts: &[Bytes]) -> Self {
        let mut material = Zeroizing::new(Vec::with_capacity((1 + parts.len()) * Seed::BYTES));
        material.extend_from_slice(plan.digest());
        parts.iter().for_each(|part| material.extend_from_slice(part));
        let key = Zeroizing::new(blake3::derive_key("qpso v2 alignment key", &material));
        Self::new(Seed::from_bytes(&*key).expect("a derived key is as long as a seed"))
    }

    /// Returns the digest of K, which is all that the TA sees of the key.
    pub fn digest(&self) -> Bytes {
        Bytes::copy_from_slice(&blake3::derive_key("qpso v2 key digest", self.seed.as_bytes()))
    }

    /// Writes an identifier's tag, and its label if `entry` has room for one.
    pub fn write_entry(&self, identifier: &str, entry: &mut [u8]) {
        let (tag, label) = entry.split_at_mut(TAG_BYTES);
        tag.copy_from_slice(&self.tag(identifier));
        if !label.is_empty() {
            label.fill(PADDING);
            label[..identifier.len()].copy_from_slice(identifier.as_bytes());
            self.apply_keystream(tag, label);
        }
    }

    /// Decrypts an entry in place, and returns its identifier. Returns `None` unless the entry is exactly
    /// what an honest holder would write: any other entry has a position of its own, and would put its
    /// identifier in the wrong part of a result.
    pub fn open_entry<'a>(
        &self,
        entry: &'a mut [u8],
        is_well_spelt: impl Fn(&str) -> bool,
    ) -> Option<&'a str> {
        let (tag, label) = entry.split_at_mut(TAG_BYTES);
        self.apply_keystream(tag, label);
        let last = label.iter().rposition(|&byte| byte != PADDING)?;
        let identifier = str::from_utf8(&label[..=last]).ok()?;
        (self.tag(identifier) == *tag && is_well_spelt(identifier)).then_some(identifier)
    }

    fn tag(&self, identifier: &str) -> [u8; TAG_BYTES] {
        let hash = blake3::keyed_hash(&self.tags, identifier.as_bytes());
        *hash.as_bytes().first_chunk().expect("a digest is longer than a tag")
    }

    fn apply_keystream(&self, tag: &[u8], label: &mut [u8]) {
        let mut stream = blake3::Hasher::new_keyed(&self.labels).update(tag).finalize_xof();
        let mut block = [0; 64];
        for chunk in label.chunks_mut(block.len()) {
            stream.fill(&mut block);
            xor_into(chunk, &block);
        }
        block.zeroize();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_identifier_has_one_entry_that_opens() {
        let key = Key::new(Seed::from_bytes(&[1; 32]).unwrap());
        let is_well_spelt = |text: &str| qpso_elements::Form::default().is_spelling_of(text, None);
        let entry = |identifier: &str| {
            let mut entry = [0; TAG_BYTES + 16];
            key.write_entry(identifier, &mut entry);
            entry
        };
        for identifier in ["x", "\u{e9}\0", "sixteen bytes ok"] {
            assert_eq!(key.open_entry(&mut entry(identifier), is_well_spelt), Some(identifier));
            for bit in 0..8 * (TAG_BYTES + 16) {
                let mut other = entry(identifier);
                other[bit / 8] ^= 1 << (bit % 8);
                assert_eq!(key.open_entry(&mut other, is_well_spelt), None);
            }
        }
        for spelling in ["", " x", "e\u{301}"] {
            assert_eq!(key.open_entry(&mut entry(spelling), is_well_spelt), None);
        }
    }
}
