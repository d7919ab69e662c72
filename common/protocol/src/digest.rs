//! The hash function behind the digests of sessions, logs and commitments.

use qpso_proto::Bytes;

/// BLAKE3 over a list of byte strings, each preceded by its length.
pub(crate) fn digest<T: AsRef<[u8]>>(purpose: &str, parts: impl IntoIterator<Item = T>) -> Bytes {
    let mut hasher = blake3::Hasher::new_derive_key(purpose);
    for part in parts {
        hasher.update(&(part.as_ref().len() as u64).to_le_bytes()).update(part.as_ref());
    }
    Bytes::copy_from_slice(hasher.finalize().as_bytes())
}
