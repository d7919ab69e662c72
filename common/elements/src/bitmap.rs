//! A set over a universe, stored as one bit for each of the universe's positions.
//!
//! A universe is the public list of every element that a set may hold. An element's position is its place in
//! that list's canonical order.

use zeroize::{ZeroizeOnDrop, Zeroizing};

/// A set over a [`Universe`](crate::Universe): bit i is set if the set holds the element at position i.
///
/// A set is a participant's private input, so this type has no `Debug` and is wiped when dropped.
#[derive(Clone, PartialEq, Eq, ZeroizeOnDrop)]
pub struct Bitmap {
    words: Vec<u128>,
    positions: usize,
}

impl Bitmap {
    /// Returns the empty set over a universe of `positions` elements.
    pub fn empty(positions: usize) -> Self {
        Self { words: vec![0; positions.div_ceil(128)], positions }
    }

    /// Returns the set of the positions below `positions` for which `contains` is true.
    pub fn from_fn(positions: usize, mut contains: impl FnMut(usize) -> bool) -> Self {
        let mut bitmap = Self::empty(positions);
        let mut half = |first: usize| {
            (first..positions.min(first + 64))
                .fold(0u64, |half, position| half | u64::from(contains(position)) << (position % 64))
        };
        for (word, first) in bitmap.words.iter_mut().zip((0..).step_by(128)) {
            *word = u128::from(half(first)) | u128::from(half(first + 64)) << 64;
        }
        bitmap
    }

    /// The size of the universe. For the size of the set, see [`Self::count`].
    pub fn positions(&self) -> usize {
        self.positions
    }

    /// Adds a position, and returns whether it is new. Panics if it is outside the universe.
    #[inline]
    pub fn insert(&mut self, position: usize) -> bool {
        assert!(position < self.positions, "the position is in the universe");
        let is_new = !self.contains(position);
        self.words[position / 128] |= 1 << (position % 128);
        is_new
    }

    #[inline]
    pub fn contains(&self, position: usize) -> bool {
        self.words[position / 128].to_le_bytes()[position % 128 / 8] >> (position % 8) & 1 == 1
    }

    /// The set's positions, in order.
    #[doc(hidden)]
    pub fn members(&self) -> impl Iterator<Item = usize> {
        (0..self.positions).filter(|&position| self.contains(position))
    }

    /// The number of elements in the set.
    pub fn count(&self) -> u64 {
        self.words.iter().map(|word| u64::from(word.count_ones())).sum()
    }

    /// The bits, packed 128 to a word. Position 0 is the lowest bit of the first word.
    pub fn words(&self) -> &[u128] {
        &self.words
    }

    /// Packs the bits eight to a byte. Position 0 is the lowest bit of the first byte.
    pub fn to_bytes(&self) -> Zeroizing<Vec<u8>> {
        let mut bytes = Zeroizing::new(Vec::with_capacity(self.positions.div_ceil(8)));
        bytes.extend(self.words.iter().flat_map(|word| word.to_le_bytes()).take(self.positions.div_ceil(8)));
        bytes
    }

    /// Reverses [`Self::to_bytes`]. Returns `None` if the length is wrong for `positions`, or a padding bit
    /// is set.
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
