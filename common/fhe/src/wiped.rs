//! A buffer for secrets that is fast to wipe, for use on hot paths.

use std::ops::{Deref, DerefMut};

use bytemuck::Pod;

/// A buffer that is zeroed in bulk when dropped, whereas `Zeroizing` writes an element at a time. It cannot
/// grow, so it leaves no copies.
#[derive(Clone)]
pub struct Wiped<T: Pod>(Box<[T]>);

impl<T: Pod> Wiped<T> {
    pub fn zeros(length: usize) -> Self {
        Self(vec![T::zeroed(); length].into())
    }

    pub fn copy_of(words: &[T]) -> Self {
        Self(words.into())
    }

    /// Copies words from `bytes`, which must hold a whole number of them but need not be aligned.
    pub(crate) fn from_bytes(bytes: &[u8]) -> Self {
        Self(bytes.chunks_exact(size_of::<T>()).map(bytemuck::pod_read_unaligned).collect())
    }
}

impl<T: Pod> Deref for Wiped<T> {
    type Target = [T];

    fn deref(&self) -> &[T] {
        &self.0
    }
}

impl<T: Pod> DerefMut for Wiped<T> {
    fn deref_mut(&mut self) -> &mut [T] {
        &mut self.0
    }
}

impl<T: Pod> Drop for Wiped<T> {
    fn drop(&mut self) {
        zeroize::zeroize_bytes(bytemuck::cast_slice_mut(&mut self.0));
    }
}
