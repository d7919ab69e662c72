//! Reading and writing the bytes of simulated states. Numbers are little-endian.

/// Why bytes are not a state that the receiver can use.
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

/// Exactly `count` words.
pub fn words_from_bytes(bytes: &[u8], count: usize) -> Result<Vec<u128>, StateError> {
    match bytes.as_chunks() {
        (words, []) if words.len() == count => Ok(words.iter().copied().map(u128::from_le_bytes).collect()),
        _ => Err(StateError::WrongSize),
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

    pub fn words(&mut self, count: usize) -> Result<Vec<u128>, StateError> {
        words_from_bytes(self.take(count * size_of::<u128>())?, count)
    }

    pub fn finish(self) -> Result<(), StateError> {
        if self.0.is_empty() { Ok(()) } else { Err(StateError::WrongSize) }
    }
}
