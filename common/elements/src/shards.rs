//! The public hash that gives each element its shard.

use std::ops::Range;

pub const MAX_SHARDS: u32 = 4096;
const KEY: &[u8; 32] = b"qpso v2 shard\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0";

/// A number of shards, from 1 to [`MAX_SHARDS`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Shards(u32);

impl Shards {
    pub fn new(count: u32) -> Option<Self> {
        (1..=MAX_SHARDS).contains(&count).then_some(Self(count))
    }

    pub fn count(self) -> u32 {
        self.0
    }

    pub fn all(self) -> Range<u32> {
        0..self.0
    }

    /// The shard of a normalised text, without a universe.
    pub fn of_identifier(self, identifier: &str) -> u32 {
        self.locate(identifier).0
    }

    /// With a universe, letter case does not count: a set may spell an element in another.
    pub fn of_element(self, element: &str) -> u32 {
        self.locate_element(element).0
    }

    /// The shard, and a fingerprint that is the same in every letter case.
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
