//! Assigns elements to shards. A large computation is cut into sessions, each over one shard of the sets. The
//! hash is public, so all parties put an element in the same shard.

use std::ops::Range;

/// The most shards that a set or a universe can be cut into.
pub const MAX_SHARDS: u32 = 4096;
const KEY: &[u8; 32] = b"qpso v2 shard\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0";

/// A number of shards, from 1 to [`MAX_SHARDS`], and the public hash that assigns each element to one of
/// them.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Shards(u32);

impl Shards {
    /// Returns `None` unless `count` is from 1 to [`MAX_SHARDS`].
    pub fn new(count: u32) -> Option<Self> {
        (1..=MAX_SHARDS).contains(&count).then_some(Self(count))
    }

    pub fn count(self) -> u32 {
        self.0
    }

    /// The index of every shard.
    pub fn all(self) -> Range<u32> {
        0..self.0
    }

    /// Returns the shard of a normalised identifier, in a set without a universe.
    pub fn of_identifier(self, identifier: &str) -> u32 {
        self.locate(identifier).0
    }

    /// Returns the shard of a universe's element. Letter case is ignored, because a set may write the element
    /// in another case.
    pub fn of_element(self, element: &str) -> u32 {
        self.locate_element(element).0
    }

    /// Returns an element's shard and a 64-bit fingerprint of it. Both ignore letter case.
    #[doc(hidden)]
    pub fn locate_element(self, element: &str) -> (u32, u64) {
        if element.bytes().all(|byte| byte.is_ascii() && !byte.is_ascii_uppercase()) {
            return self.locate(element);
        }
        self.locate(&zeroize::Zeroizing::new(element.to_lowercase()))
    }

    fn locate(self, text: &str) -> (u32, u64) {
        let hash = blake3::keyed_hash(KEY, text.as_bytes());
        let words = hash.as_bytes().as_chunks().0;
        ((u64::from_le_bytes(words[0]) % u64::from(self.0)) as u32, u64::from_le_bytes(words[1]))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_cut_keeps_its_values_and_only_a_universe_ignores_case() {
        let shards = Shards::new(1000).unwrap();
        assert_eq!(["pear", "Pear", "zoë"].map(|text| shards.of_identifier(text)), [169, 526, 238]);
        for (text, lower) in [("Pear", "pear"), ("ZOË", "zoë")] {
            assert_eq!(shards.of_element(text), shards.of_identifier(lower));
        }
    }
}
