//! A bare set: one that has no universe (public list of possible elements), and so stores its elements,
//! called identifiers, as text.

use std::borrow::Cow;

use rayon::prelude::*;
use zeroize::Zeroize;

use crate::{Bitmap, Texts, normalise};

/// A set without a universe: distinct [normalised](normalise) strings, sorted by their bytes.
///
/// A set is a participant's private input, so this type has no `Debug` and is wiped when dropped.
#[derive(Clone, Default, PartialEq, Eq)]
pub struct Identifiers(Texts);

impl Identifiers {
    /// Normalises and sorts `texts`, leaving out blank ones and duplicates.
    pub fn new<'a>(texts: impl IntoIterator<Item = &'a str>) -> Self {
        let texts: Vec<Cow<str>> = texts.into_iter().map(normalise).filter(|text| !text.is_empty()).collect();
        let mut normalised = Texts::with_capacity(texts.len(), texts.iter().map(|text| text.len()).sum());
        for text in texts {
            normalised.push(&text);
            if let Cow::Owned(mut copy) = text {
                copy.zeroize();
            }
        }
        Self::of_normalised(normalised)
    }

    /// Does what [`Self::new`] does, and without a copy if the texts are normalised already.
    #[doc(hidden)]
    pub fn of_texts(texts: Texts) -> Self {
        let is_normalised =
            |text: &str| matches!(normalise(text), Cow::Borrowed(same) if same.len() == text.len());
        let is_ready = texts.iter().all(|text| !text.is_empty() && is_normalised(text));
        if is_ready { Self::of_normalised(texts) } else { Self::new(texts.iter()) }
    }

    fn of_normalised(texts: Texts) -> Self {
        Self::of_sorted_with_repeats(texts.into_sorted())
    }

    /// `sorted` must be normalised, and have no empty text.
    pub(crate) fn of_sorted_with_repeats(sorted: Texts) -> Self {
        let is_new = |&index: &usize| index == 0 || sorted.get(index - 1) != sorted.get(index);
        match (0..sorted.len()).into_par_iter().all(|index| is_new(&index)) {
            true => Self(sorted),
            false => Self(sorted.gather((0..sorted.len()).filter(is_new))),
        }
    }

    /// Rebuilds a set from texts that are already normalised, such as those of [`Self::iter`]. Returns `None`
    /// unless they are non-empty, distinct and sorted by their bytes.
    pub fn from_sorted<'a>(texts: impl Iterator<Item = &'a str> + Clone) -> Option<Self> {
        let (count, bytes) =
            texts.clone().fold((0, 0), |(count, bytes), text| (count + 1, bytes + text.len()));
        Self::from_sorted_within(texts, count, bytes)
    }

    /// Like [`Self::from_sorted`], but iterates only once. Also returns `None` if there are more than `count`
    /// texts, or more than `bytes` bytes in total.
    pub fn from_sorted_within<'a>(
        texts: impl Iterator<Item = &'a str>,
        count: usize,
        bytes: usize,
    ) -> Option<Self> {
        let (mut set, mut last) = (Texts::with_capacity(count, bytes), "");
        for text in texts {
            if text <= last || !set.has_room_for(text) {
                return None;
            }
            set.push(text);
            last = text;
        }
        Some(Self(set))
    }

    pub fn len(&self) -> usize {
        self.0.len()
    }

    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// Returns the identifier at `index` in sorted order. Panics if `index` is out of range.
    #[inline]
    pub fn get(&self, index: usize) -> &str {
        self.0.get(index)
    }

    pub fn iter(&self) -> impl ExactSizeIterator<Item = &str> + Clone {
        self.0.iter()
    }

    /// Copies the identifiers at `indices`, in that order. For many scattered indices this is far faster than
    /// calling [`Self::get`] on each.
    pub fn gather(&self, indices: impl Iterator<Item = usize>) -> Texts {
        self.0.gather(indices)
    }

    /// Returns the identifiers whose indices are in `members`.
    #[doc(hidden)]
    pub fn subset(&self, members: &Bitmap) -> Self {
        Self(self.0.gather((0..self.len()).filter(|&index| members.contains(index))))
    }

    /// Returns the set's own copy of `text`, if the set holds it. `text` must already be normalised.
    pub fn find(&self, text: &str) -> Option<&str> {
        let (mut low, mut high) = (0, self.len());
        while low < high {
            let middle = low.midpoint(high);
            if self.get(middle) < text { low = middle + 1 } else { high = middle }
        }
        (low < self.len()).then(|| self.get(low)).filter(|&found| found == text)
    }

    /// The length in bytes of the longest identifier, or 0 if the set is empty.
    pub fn longest(&self) -> usize {
        self.0.longest()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::texts::PREFETCH_BATCH;

    #[test]
    fn repeats_merge_however_many() {
        let set = Identifiers::new(["b", "a"].repeat(2 * PREFETCH_BATCH + 1));
        assert_eq!(set.iter().collect::<Vec<_>>(), ["a", "b"]);
    }

    #[test]
    fn only_what_is_in_order_and_fits_is_taken_as_sorted() {
        assert!(Identifiers::from_sorted(["a", "b"].into_iter()) == Some(Identifiers::new(["b", "a"])));
        for texts in [["b", "a"], ["a", "a"], ["", "a"]] {
            assert!(Identifiers::from_sorted(texts.into_iter()).is_none());
        }
        assert!(Identifiers::from_sorted_within(["a", "b"].into_iter(), 1, 2).is_none());
        assert!(Identifiers::from_sorted_within(["a", "bc"].into_iter(), 2, 2).is_none());
    }

    #[test]
    fn spellings_merge_and_the_rest_sorts_by_bytes() {
        let set = Identifiers::new(["b", " e\u{301}", "", "\u{e9}", "Zed", "b\t", " "]);
        assert_eq!(set.iter().collect::<Vec<_>>(), ["Zed", "b", "\u{e9}"]);
        assert_eq!(set.longest(), 3);
        assert!(set.iter().all(|text| set.find(text) == Some(text)));
        assert_eq!(["A", "a", "\u{ff}"].map(|text| set.find(text)), [None; 3]);
    }
}
