//! Helpers that read and write keys, ciphertexts and shares as little-endian words.

use bytemuck::Pod;

// Words are serialized by copying their bytes from memory.
const _: () = assert!(cfg!(target_endian = "little"), "qpso needs a little-endian machine");

/// The error for a key, ciphertext or share that has the wrong size, or holds a value out of range.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("the {what} {problem}")]
pub struct Malformed {
    what: &'static str,
    problem: &'static str,
}

impl Malformed {
    pub(crate) fn size(what: &'static str) -> Self {
        Self { what, problem: "has the wrong size" }
    }

    pub(crate) fn range(what: &'static str) -> Self {
        Self { what, problem: "holds a value out of range" }
    }
}

pub(crate) fn bytes_of<T: Pod>(words: &[T]) -> &[u8] {
    bytemuck::cast_slice(words)
}

/// Reads exactly `count` words. `what` names the input in an error.
pub(crate) fn read_words<T: Pod>(
    bytes: &[u8],
    count: usize,
    what: &'static str,
) -> Result<Vec<T>, Malformed> {
    if bytes.len() != count * size_of::<T>() {
        return Err(Malformed::size(what));
    }
    Ok(bytes.chunks_exact(size_of::<T>()).map(bytemuck::pod_read_unaligned).collect())
}

/// Reads `count` words for each modulus in turn, and checks that they are below it.
pub(crate) fn read_residues(
    bytes: &[u8],
    moduli: &[u64],
    count: usize,
    what: &'static str,
) -> Result<Vec<u64>, Malformed> {
    let words = read_words::<u64>(bytes, moduli.len() * count, what)?;
    let in_range = words
        .chunks(count.max(1))
        .zip(moduli)
        .all(|(row, modulus)| row.iter().fold(true, |all, word| all & (word < modulus)));
    if in_range { Ok(words) } else { Err(Malformed::range(what)) }
}

/// Removes and returns the first `length` bytes.
pub(crate) fn take<'a>(
    bytes: &mut &'a [u8],
    length: usize,
    what: &'static str,
) -> Result<&'a [u8], Malformed> {
    bytes.split_off(..length).ok_or(Malformed::size(what))
}
