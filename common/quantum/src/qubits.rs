//! A bit set over the physical qubits of one block, of which there may be up to 256.

use std::ops::{BitAnd, BitOr, BitXor, BitXorAssign};

use rand::Rng;
use zeroize::DefaultIsZeroes;

use crate::StateError;
use crate::wire::{words_from_bytes, words_to_bytes};

/// A bit for each physical qubit of a block: a set of them, or the string that measuring them gave.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Qubits([u128; 2]);

impl DefaultIsZeroes for Qubits {}

impl Qubits {
    pub const NONE: Self = Self([0; 2]);

    pub fn one(qubit: usize) -> Self {
        let mut words = [0; 2];
        words[qubit / 128] = 1 << (qubit % 128);
        Self(words)
    }

    /// Returns the set of qubits 0 to `count` - 1.
    pub fn first(count: usize) -> Self {
        Self([low_bits(count.min(128)), low_bits(count.saturating_sub(128))])
    }

    /// Samples a uniform subset of the first `count` qubits.
    pub fn random(count: usize, rng: &mut impl Rng) -> Self {
        let mut words = [0; 2];
        words[..count.div_ceil(128)].fill_with(|| rng.random());
        Self(words) & Self::first(count)
    }

    pub fn contains(self, qubit: usize) -> bool {
        self.0[qubit / 128] >> (qubit % 128) & 1 == 1
    }

    pub fn count(self) -> usize {
        (self.0[0].count_ones() + self.0[1].count_ones()) as usize
    }

    pub fn is_odd(self) -> bool {
        self.count() % 2 == 1
    }

    /// Iterates over the qubits in the set, lowest first.
    pub fn iter(self) -> impl Iterator<Item = usize> {
        ones(self.0[0]).chain(ones(self.0[1]).map(|qubit| 128 + qubit))
    }

    /// Returns the set of only the lowest qubit, or the empty set if there is none.
    pub fn lowest(self) -> Self {
        self.iter().take(1).collect()
    }

    /// Returns this set if `condition` holds, and otherwise the empty set.
    pub fn only_if(self, condition: bool) -> Self {
        Self(self.0.map(|word| word * u128::from(condition)))
    }

    /// Returns the set as one word, or `None` if it has a qubit numbered 128 or higher.
    pub fn to_word(self) -> Option<u128> {
        (self.0[1] == 0).then_some(self.0[0])
    }

    /// The size of [`Self::to_bytes`] for a block of `block_qubits` qubits: one 16-byte word, or two.
    pub const fn bytes(block_qubits: usize) -> usize {
        block_qubits.div_ceil(128) * size_of::<u128>()
    }

    pub fn to_bytes(self, block_qubits: usize) -> Vec<u8> {
        words_to_bytes(&self.0[..block_qubits.div_ceil(128)])
    }

    pub fn from_bytes(bytes: &[u8], block_qubits: usize) -> Result<Self, StateError> {
        let words = words_from_bytes(bytes, block_qubits.div_ceil(128))?;
        Ok(Self([words[0], words.get(1).copied().unwrap_or(0)]))
    }
}

/// Bit j of the word is qubit j.
impl From<u128> for Qubits {
    fn from(word: u128) -> Self {
        Self([word, 0])
    }
}

impl FromIterator<usize> for Qubits {
    fn from_iter<I: IntoIterator<Item = usize>>(qubits: I) -> Self {
        qubits.into_iter().fold(Self::NONE, |all, qubit| all | Self::one(qubit))
    }
}

impl BitAnd for Qubits {
    type Output = Self;

    fn bitand(self, other: Self) -> Self {
        Self([self.0[0] & other.0[0], self.0[1] & other.0[1]])
    }
}

impl BitOr for Qubits {
    type Output = Self;

    fn bitor(self, other: Self) -> Self {
        Self([self.0[0] | other.0[0], self.0[1] | other.0[1]])
    }
}

impl BitXor for Qubits {
    type Output = Self;

    fn bitxor(self, other: Self) -> Self {
        Self([self.0[0] ^ other.0[0], self.0[1] ^ other.0[1]])
    }
}

impl BitXorAssign for Qubits {
    fn bitxor_assign(&mut self, other: Self) {
        *self = *self ^ other;
    }
}

pub(crate) fn low_bits(count: usize) -> u128 {
    u128::MAX.unbounded_shr(128 - count as u32)
}

/// Iterates over the indices of the set bits, lowest first.
pub(crate) fn ones(mut bits: u128) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let lowest = (bits != 0).then(|| bits.trailing_zeros() as usize)?;
        bits &= bits - 1;
        Some(lowest)
    })
}
