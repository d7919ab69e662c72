//! Reading and writing the bytes of simulated states. Numbers are little-endian.

use num_complex::Complex64;

/// A squared amplitude below this limit is a rounding error left by a cancellation, and counts as zero.
pub(crate) const NEGLIGIBLE: f64 = 1e-20;

/// The reason why a state, or the bytes of one, cannot be used.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum StateError {
    #[error("the state has the wrong size")]
    WrongSize,
    #[error("the state's stabilizers are not those of a trap code")]
    InvalidLayout,
    #[error("the state uses another code or permutation than the session")]
    OtherLayout,
    #[error("the state has an amplitude that is not a finite number")]
    NotFinite,
    #[error("the state is not normalised")]
    NotNormalised,
    #[error("the state is not in canonical form")]
    NotCanonical,
    #[error("the state is too large for the simulator")]
    TooLarge,
    #[error("the permutation does not cover the block")]
    NotAPermutation,
}

pub fn words_to_bytes(words: &[u128]) -> Vec<u8> {
    words.iter().map(|word| word.to_le_bytes()).collect::<Vec<_>>().into_flattened()
}

/// Reads exactly `count` little-endian words.
pub fn words_from_bytes(bytes: &[u8], count: usize) -> Result<Vec<u128>, StateError> {
    match bytes.as_chunks() {
        (words, []) if words.len() == count => Ok(words.iter().copied().map(u128::from_le_bytes).collect()),
        _ => Err(StateError::WrongSize),
    }
}

/// Appends an amplitude. It rounds to 2^-44 and turns -0 into 0, so that the last bits do not reveal how a
/// state was reached.
pub(crate) fn write_amplitude(amplitude: Complex64, bytes: &mut Vec<u8>) {
    const GRID: f64 = (1u64 << 44) as f64;
    for part in [amplitude.re, amplitude.im] {
        bytes.extend(((part * GRID).round() / GRID + 0.0).to_le_bytes());
    }
}

/// Checks that the amplitudes are finite and normalised.
pub(crate) fn check_amplitudes(all: impl Iterator<Item = Complex64> + Clone) -> Result<(), StateError> {
    if all.clone().any(|amplitude| !amplitude.is_finite()) {
        Err(StateError::NotFinite)
    } else if (all.map(|amplitude| amplitude.norm_sqr()).sum::<f64>() - 1.0).abs() > 1e-9 {
        Err(StateError::NotNormalised)
    } else {
        Ok(())
    }
}

pub(crate) struct Reader<'a>(pub &'a [u8]);

impl<'a> Reader<'a> {
    pub fn take(&mut self, length: usize) -> Result<&'a [u8], StateError> {
        self.0.split_off(..length).ok_or(StateError::WrongSize)
    }

    pub fn array<const N: usize>(&mut self) -> Result<[u8; N], StateError> {
        self.take(N)?.try_into().map_err(|_| StateError::WrongSize)
    }

    pub fn word(&mut self) -> Result<u128, StateError> {
        self.array().map(u128::from_le_bytes)
    }

    /// Reads a number of `length` bytes, which must be at most 16.
    pub fn number(&mut self, length: usize) -> Result<u128, StateError> {
        Ok(self.take(length)?.iter().rev().fold(0, |number, &byte| number << 8 | u128::from(byte)))
    }

    pub fn amplitude(&mut self) -> Result<Complex64, StateError> {
        let [re, im] = [self.array()?, self.array()?].map(f64::from_le_bytes);
        Ok(Complex64::new(re, im))
    }

    pub fn words(&mut self, count: usize) -> Result<Vec<u128>, StateError> {
        words_from_bytes(self.take(count * size_of::<u128>())?, count)
    }

    pub fn finish(self) -> Result<(), StateError> {
        if self.0.is_empty() { Ok(()) } else { Err(StateError::WrongSize) }
    }
}
