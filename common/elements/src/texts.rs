//! A list of private strings in one buffer, which is wiped after use.

use std::hint::black_box;
use std::io::Write;
use std::ops::Range;

use rayon::prelude::*;
use zeroize::ZeroizeOnDrop;

use crate::order;

/// How many strings to fetch in one tight loop before using them, so that their cache misses overlap.
pub const PREFETCH_BATCH: usize = 256;

/// A list of private strings, as returned by [`Identifiers::gather`](crate::Identifiers::gather). It has no
/// `Debug`, and is wiped when dropped.
#[derive(Clone, Default, PartialEq, Eq)]
pub struct Texts {
    text: String,
    /// Where each string ends in `text`. These offsets reveal only lengths, and are not wiped.
    ends: Vec<usize>,
}

/// Zeroes and empties `text` in one sweep. `String::zeroize` would also write the spare capacity, and goes a
/// byte at a time.
pub(crate) fn wipe(text: &mut String) {
    let mut bytes = std::mem::take(text).into_bytes();
    zeroize::zeroize_bytes(&mut bytes);
    bytes.clear();
    *text = String::from_utf8(bytes).expect("no bytes are valid text");
}

impl Drop for Texts {
    fn drop(&mut self) {
        wipe(&mut self.text);
    }
}

impl ZeroizeOnDrop for Texts {}

impl Texts {
    /// Reserves room for `count` strings of `bytes` bytes in total. Callers must stay within it, because a
    /// buffer that grows leaves unwiped copies behind.
    #[doc(hidden)]
    pub fn with_capacity(count: usize, bytes: usize) -> Self {
        Self { text: String::with_capacity(bytes), ends: Vec::with_capacity(count) }
    }

    #[inline]
    #[doc(hidden)]
    pub fn push(&mut self, text: &str) {
        self.text.push_str(text);
        self.ends.push(self.text.len());
    }

    /// Pushes `text`, and leaves no unwiped copy if the list must grow for it.
    pub(crate) fn push_growing(&mut self, text: &str) {
        if self.text.len() + text.len() > self.text.capacity() {
            let mut larger = String::with_capacity(2 * (self.text.len() + text.len()));
            larger.push_str(&self.text);
            wipe(&mut std::mem::replace(&mut self.text, larger));
        }
        self.push(text);
    }

    #[doc(hidden)]
    #[expect(clippy::len_without_is_empty, reason = "only the reader calls it, and only for the count")]
    pub fn len(&self) -> usize {
        self.ends.len()
    }

    #[doc(hidden)]
    pub fn bytes(&self) -> usize {
        self.text.len()
    }

    /// Whether `text` can be pushed without reallocating.
    #[inline]
    #[doc(hidden)]
    pub fn has_room_for(&self, text: &str) -> bool {
        self.ends.len() < self.ends.capacity() && self.text.len() + text.len() <= self.text.capacity()
    }

    #[doc(hidden)]
    pub fn clear(&mut self) {
        wipe(&mut self.text);
        self.ends.clear();
    }

    #[inline]
    #[doc(hidden)]
    pub fn get(&self, index: usize) -> &str {
        &self.text[self.span(index)]
    }

    /// Unlike [`Self::get`], this does not read the string, which may be far from the cache.
    pub(crate) fn bytes_of(&self, index: usize) -> &[u8] {
        &self.text.as_bytes()[self.span(index)]
    }

    pub fn iter(&self) -> impl ExactSizeIterator<Item = &str> + Clone {
        (0..self.len()).map(|index| self.get(index))
    }

    /// Sorts the strings by their bytes, on all cores.
    pub(crate) fn into_sorted(self) -> Self {
        // A handle holds a string's start and length, which saves a cache miss for each look at it.
        let (bytes, length_bits) = (self.text.as_bytes(), (self.longest() + 1).next_power_of_two().ilog2());
        let handles =
            (0..self.len()).map(|index| self.span(index)).map(|span| span.start << length_bits | span.len());
        let length = |handle: usize| handle & ((1 << length_bits) - 1);
        let text = |handle: usize| &bytes[handle >> length_bits..][..length(handle)];
        let mut order = order::sorted_handles(handles, |_| 0, text);

        let mut sorted = vec![0; bytes.len()];
        let mut unwritten = &mut sorted[..];
        let batches = order.chunks(PREFETCH_BATCH).map(|handles| {
            let room = unwritten.split_off_mut(..handles.iter().map(|&handle| length(handle)).sum());
            (handles, room.expect("there is room for every string"))
        });
        batches.collect::<Vec<_>>().into_par_iter().for_each(|(handles, mut room)| {
            let both_ends =
                |text: &[u8]| text.first().zip(text.last()).map_or(0, |(first, last)| first | last);
            black_box(handles.iter().fold(0, |any, &handle| any | both_ends(text(handle))));
            handles.iter().for_each(|&handle| room.write_all(text(handle)).expect("the lengths add up"));
        });
        order.iter_mut().fold(0, |start, handle| {
            *handle = start + length(*handle);
            *handle
        });
        Self {
            text: String::from_utf8(sorted).unwrap_or_else(|_| unreachable!("whole strings were copied")),
            ends: order,
        }
    }

    pub(crate) fn longest(&self) -> usize {
        (0..self.len()).map(|index| self.span(index).len()).max().unwrap_or(0)
    }

    /// Copies the strings at `indices`, in that order. They are fetched in batches, so that cache misses
    /// overlap.
    #[doc(hidden)]
    pub fn gather(&self, indices: impl Iterator<Item = usize>) -> Self {
        let spans: Vec<_> = indices.map(|index| self.span(index)).collect();
        let mut copies = Self::with_capacity(spans.len(), spans.iter().map(Range::len).sum());
        for spans in spans.chunks(PREFETCH_BATCH) {
            // Slicing reads the bytes at both ends, which brings each text into the cache.
            let texts: Vec<_> = spans.iter().map(|span| &self.text[span.clone()]).collect();
            texts.into_iter().for_each(|text| copies.push(text));
        }
        copies
    }

    #[inline]
    fn span(&self, index: usize) -> Range<usize> {
        index.checked_sub(1).map_or(0, |before| self.ends[before])..self.ends[index]
    }
}
