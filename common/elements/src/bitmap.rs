//! A set as one bit for each position of its universe.

use zeroize::{ZeroizeOnDrop, Zeroizing};

/// Has no `Debug` and is wiped when dropped: it is a participant's private input.
#[derive(Clone, PartialEq, Eq, ZeroizeOnDrop)]
pub struct Bitmap {
    words: Vec<u128>,
    positions: usize,
}

impl Bitmap {
    pub fn empty(positions: usize) -> Self {
        Self { words: vec![0; positions.div_ceil(128)], positions }
    }

    pub fn from_fn(positions: usize, mut contains: impl FnMut(usize) -> bool) -> Self {
        let mut bitmap = Self::empty(positions);
        for position in 0..positions {
            bitmap.words[position / 128] |= u128::from(contains(position)) << (position % 128);
        }
        bitmap
    }

    pub fn positions(&self) -> usize {
        self.positions
    }

    /// Returns whether the position is new.
    pub fn insert(&mut self, position: usize) -> bool {
        assert!(position < self.positions, "the position is in the universe");
        let is_new = !self.contains(position);
        self.words[position / 128] |= 1 << (position % 128);
        is_new
    }

    pub fn contains(&self, position: usize) -> bool {
        self.words[position / 128] >> (position % 128) & 1 == 1
    }

    pub fn count(&self) -> u64 {
        self.words.iter().map(|word| u64::from(word.count_ones())).sum()
    }

    /// 128 positions to a word, lowest first.
    pub fn words(&self) -> &[u128] {
        &self.words
    }

    /// Eight positions to a byte, lowest first.
    pub fn to_bytes(&self) -> Zeroizing<Vec<u8>> {
        let mut bytes = Zeroizing::new(Vec::with_capacity(self.positions.div_ceil(8)));
        bytes.extend(self.words.iter().flat_map(|word| word.to_le_bytes()).take(self.positions.div_ceil(8)));
        bytes
    }

    /// `None` unless the bytes hold exactly this many positions.
    pub fn from_bytes(bytes: &[u8], positions: usize) -> Option<Self> {
        if bytes.len() != positions.div_ceil(8) {
            return None;
        }
        let mut bitmap = Self::empty(positions);
        for (word, bytes) in bitmap.words.iter_mut().zip(bytes.chunks(16)) {
            *word = bytes.iter().rev().fold(0, |word, &byte| word << 8 | u128::from(byte));
        }
        let stray = bitmap.words.get(positions / 128).map_or(0, |last| last >> (positions % 128));
        (stray == 0).then_some(bitmap)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn bytes_round_trip_and_stray_bits_are_refused() {
        for positions in [1, 8, 127, 128, 129] {
            let bitmap = Bitmap::from_fn(positions, |position| position % 3 == 0);
            assert_eq!(bitmap.count() as usize, positions.div_ceil(3));
            assert!(Bitmap::from_bytes(&bitmap.to_bytes(), positions) == Some(bitmap));
        }
        assert!(Bitmap::from_bytes(&[0b1000], 3).is_none());
        assert!(Bitmap::from_bytes(&[0, 0], 3).is_none());
    }
}
