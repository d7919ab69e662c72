//! Universes. A universe is the public list of every element that a set may hold. It gives each element a
//! position, on which all parties agree.

use std::hash::BuildHasher;
use std::hint::black_box;
use std::ops::RangeInclusive;
use std::sync::OnceLock;

use hashbrown::hash_table::Entry;
use hashbrown::{DefaultHashBuilder, HashTable};

use crate::digest::Digest;
use crate::texts::{PREFETCH_BATCH, wipe};
use crate::{Bitmap, Identifiers, Texts, order};

/// The most elements in a [`Universe`]. A larger universe must be cut into shards.
pub const MAX_UNIVERSE: usize = 50_000_000;
/// The limit on the length of one element, in bytes of UTF-8.
pub const MAX_ELEMENT_BYTES: usize = 4096;
const MAX_TEXT_BYTES: usize = 1 << 31;
/// How many elements [`UniverseLookup::sample`] returns at most.
pub const SAMPLE_ELEMENTS: usize = 1000;

/// Why a [`Universe`] could not be built.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum UniverseError {
    #[error("the universe is empty")]
    Empty,
    #[error("the universe is above the limit of {MAX_UNIVERSE} elements or 2 GiB")]
    TooLarge,
    #[error("an element is longer than the limit of {MAX_ELEMENT_BYTES} bytes")]
    LongElement,
}

impl UniverseError {
    /// Returns the message worded for a set, for a [`UniverseBuilder`] that was collecting one.
    pub fn of_a_set(self) -> String {
        self.to_string().replace("the universe", "the set")
    }
}

/// Collects distinct elements, in the order of insertion, to build a [`Universe`].
#[derive(Default)]
pub struct UniverseBuilder {
    text: String,
    ends: Vec<u32>,
    index: HashTable<u32>,
    hasher: DefaultHashBuilder,
    /// The first integer, if the elements are consecutive integers. They are then found by arithmetic, and
    /// `index` stays empty.
    first_number: Option<i128>,
}

/// The public list of every element that a set may hold.
///
/// Each element has a position. Positions follow one canonical order, by length and then by bytes, so parties
/// agree however their files are sorted. [`Self::iter`] and [`Self::select`] keep the order of the file.
pub struct Universe {
    elements: UniverseBuilder,
    /// The position of each element, in the order of insertion.
    positions: Vec<u32>,
    digest: [u8; 32],
    /// For each lower-case spelling, the index of an element that has it, and whether no other element does.
    /// The table is built on the first lookup that has no exact match.
    by_lower_case: OnceLock<HashTable<(u32, bool)>>,
}

/// The result of [`Universe::find`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Match {
    /// The value is the element at this position.
    Exact(usize),
    /// The value differs only by letter case from exactly one element, which is at this position.
    OtherCase(usize),
    /// The value differs only by letter case from several elements.
    Ambiguous,
    /// The value is not in the universe, in any letter case.
    Unknown,
}

/// What the reader needs from a universe, whole or in shards, to detect a file's layout.
pub trait UniverseLookup {
    /// Whether `value` is an element, in any letter case.
    fn contains_any_case(&self, value: &str) -> bool;
    /// Returns the universe's first elements, in the order of its file.
    fn sample(&self) -> Vec<&str>;
}

impl UniverseLookup for Universe {
    fn contains_any_case(&self, value: &str) -> bool {
        self.find(value) != Match::Unknown
    }

    fn sample(&self) -> Vec<&str> {
        self.elements.iter().take(SAMPLE_ELEMENTS).collect()
    }
}

#[inline]
fn nth<'a>(text: &'a str, ends: &[u32], index: u32) -> &'a str {
    let start = index.checked_sub(1).map_or(0, |before| ends[before as usize]);
    &text[start as usize..ends[index as usize] as usize]
}

impl UniverseBuilder {
    /// Reserves room for about `elements` elements of `bytes` bytes in total, since growing rehashes them
    /// all.
    #[doc(hidden)]
    pub fn with_capacity(elements: usize, bytes: usize) -> Self {
        let elements = elements.min(MAX_UNIVERSE);
        Self {
            text: String::with_capacity(bytes),
            ends: Vec::with_capacity(elements),
            index: HashTable::with_capacity(elements),
            ..Self::default()
        }
    }

    /// Builds the universe of a range of integers. `write` gets each number and a buffer that holds the
    /// previous number's text (empty at first), and must leave the new number's text there.
    #[doc(hidden)]
    pub fn of_numbers(
        numbers: RangeInclusive<i128>,
        mut write: impl FnMut(i128, &mut String),
    ) -> Result<Self, UniverseError> {
        let mut builder = Self { first_number: Some(*numbers.start()), ..Self::default() };
        let mut element = String::new();
        for number in numbers {
            write(number, &mut element);
            if element.len() > MAX_ELEMENT_BYTES {
                return Err(UniverseError::LongElement);
            }
            if !builder.has_room_for(1, element.len()) {
                return Err(UniverseError::TooLarge);
            }
            builder.text.push_str(&element);
            builder.ends.push(builder.text.len() as u32);
        }
        Ok(builder)
    }

    /// In a universe of consecutive integers from `first`, returns the index of the only element that can
    /// equal `value`. The caller must still compare their text.
    fn by_number(&self, first: i128, value: &str) -> Option<u32> {
        let index = u32::try_from(value.parse::<i128>().ok()?.checked_sub(first)?).ok()?;
        ((index as usize) < self.len()).then_some(index)
    }

    /// Returns the collected elements as a private set without a universe, and wipes the builder's copy.
    pub fn into_identifiers(mut self) -> Identifiers {
        self.index = HashTable::new();
        let identifiers = Identifiers::new(self.iter());
        wipe(&mut self.text);
        identifiers
    }

    /// Adds an element exactly as given, without normalising it. Returns whether it is new.
    pub fn insert(&mut self, element: &str) -> Result<bool, UniverseError> {
        self.insert_hashed(element, self.hasher.hash_one(element))
    }

    /// Inserts a batch. It first probes the table for every element in a tight loop, so that the cache misses
    /// overlap.
    #[doc(hidden)]
    pub fn insert_all(&mut self, elements: &Texts) -> Result<(), UniverseError> {
        let hashes: Vec<_> = elements.iter().map(|element| self.hasher.hash_one(element)).collect();
        black_box(hashes.iter().filter(|&&hash| self.index.find(hash, |_| true).is_some()).count());
        elements
            .iter()
            .zip(hashes)
            .try_for_each(|(element, hash)| self.insert_hashed(element, hash).map(drop))
    }

    #[doc(hidden)]
    #[expect(clippy::len_without_is_empty, reason = "only the reader calls it, and only for the count")]
    pub fn len(&self) -> usize {
        self.ends.len()
    }

    #[doc(hidden)]
    pub fn has_room_for(&self, elements: usize, bytes: usize) -> bool {
        self.ends.len() + elements <= MAX_UNIVERSE && self.text.len() + bytes <= MAX_TEXT_BYTES
    }

    fn insert_hashed(&mut self, element: &str, hash: u64) -> Result<bool, UniverseError> {
        if element.len() > MAX_ELEMENT_BYTES {
            return Err(UniverseError::LongElement);
        }
        let has_room = self.has_room_for(1, element.len());
        let Self { text, ends, index, hasher, .. } = self;
        let entry =
            index.entry(hash, |&i| nth(text, ends, i) == element, |&i| hasher.hash_one(nth(text, ends, i)));
        let Entry::Vacant(entry) = entry else { return Ok(false) };
        if !has_room {
            return Err(UniverseError::TooLarge);
        }
        entry.insert(ends.len() as u32);
        text.push_str(element);
        ends.push(text.len() as u32);
        Ok(true)
    }

    /// Returns, for each value, the index of the element most likely to equal it, without comparing any text.
    fn guesses(&self, values: &[&str]) -> Vec<u32> {
        if let Some(first) = self.first_number {
            return values.iter().map(|value| self.by_number(first, value).unwrap_or(0)).collect();
        }
        let hashes: Vec<_> = values.iter().map(|value| self.hasher.hash_one(value)).collect();
        hashes.iter().map(|&hash| *self.index.find(hash, |_| true).unwrap_or(&0)).collect()
    }

    #[inline]
    fn get(&self, index: u32) -> &str {
        nth(&self.text, &self.ends, index)
    }

    /// The elements so far, in the order of insertion.
    pub fn iter(&self) -> impl Iterator<Item = &str> {
        (0..self.ends.len() as u32).map(|index| self.get(index))
    }

    /// Assigns the positions and computes the digest. Fails if there are no elements.
    pub fn finish(self) -> Result<Universe, UniverseError> {
        if self.ends.is_empty() {
            return Err(UniverseError::Empty);
        }
        Ok(self.finish_shard())
    }

    /// Like [`Self::finish`], but for one shard of a universe, which may be empty.
    pub fn finish_shard(self) -> Universe {
        let text = |index: usize| self.get(index as u32);
        let order = order::sorted(self.ends.len(), |index| text(index).len(), text);
        let mut positions = vec![0; order.len()];
        (0..).zip(&order).for_each(|(position, &index)| positions[index] = position);

        let mut digest = Digest::default();
        for indices in order.chunks(PREFETCH_BATCH) {
            let elements: Vec<_> = indices.iter().map(|&index| text(index)).collect();
            elements.into_iter().for_each(|element| digest.add(element));
        }
        Universe { elements: self, positions, digest: digest.finish(), by_lower_case: OnceLock::new() }
    }
}

impl Universe {
    /// Builds a universe from elements exactly as given, without normalising them. Duplicates count once.
    pub fn from_elements(elements: impl IntoIterator<Item = impl AsRef<str>>) -> Result<Self, UniverseError> {
        let mut builder = UniverseBuilder::default();
        for element in elements {
            builder.insert(element.as_ref())?;
        }
        builder.finish()
    }

    /// The number of elements.
    pub fn size(&self) -> usize {
        self.positions.len()
    }

    /// A hash that is equal for universes with the same elements, in whatever order.
    pub fn digest(&self) -> &[u8; 32] {
        &self.digest
    }

    /// Returns the position of the element that equals `element` byte for byte.
    pub fn position(&self, element: &str) -> Option<usize> {
        let UniverseBuilder { index, hasher, first_number, .. } = &self.elements;
        let is_it = |&index: &u32| self.elements.get(index) == element;
        let index = match *first_number {
            Some(first) => self.elements.by_number(first, element).filter(is_it),
            None => index.find(hasher.hash_one(element), is_it).copied(),
        };
        Some(self.positions[index? as usize] as usize)
    }

    /// Looks `value` up exactly and, failing that, in any letter case.
    pub fn find(&self, value: &str) -> Match {
        if let Some(position) = self.position(value) {
            return Match::Exact(position);
        }
        let lower = |index: u32| self.elements.get(index).to_lowercase();
        let hash = |text: &str| self.elements.hasher.hash_one(text);
        let table = self.by_lower_case.get_or_init(|| {
            let mut table = HashTable::with_capacity(self.size());
            for index in 0..self.size() as u32 {
                let text = lower(index);
                let entry = table.entry(
                    hash(&text),
                    |&(other, _)| lower(other) == text,
                    |&(other, _)| hash(&lower(other)),
                );
                entry.and_modify(|(_, is_alone)| *is_alone = false).or_insert((index, true));
            }
            table
        });
        let value = value.to_lowercase();
        match table.find(hash(&value), |&(index, _)| lower(index) == value) {
            Some(&(index, true)) => Match::OtherCase(self.positions[index as usize] as usize),
            Some(_) => Match::Ambiguous,
            None => Match::Unknown,
        }
    }

    /// Returns what [`Self::find`] would for each value, but faster: each stage is a tight loop of its own,
    /// so that its cache misses overlap.
    #[doc(hidden)]
    pub fn find_all(&self, values: &[&str]) -> Vec<Match> {
        if self.size() == 0 {
            return vec![Match::Unknown; values.len()];
        }
        let guesses = self.elements.guesses(values);
        let positions: Vec<_> = guesses.iter().map(|&guess| self.positions[guess as usize]).collect();
        let elements: Vec<_> = guesses.iter().map(|&guess| self.elements.get(guess)).collect();
        let found = |at: usize| {
            if elements[at] == values[at] {
                Match::Exact(positions[at] as usize)
            } else {
                self.find(values[at])
            }
        };
        (0..values.len()).map(found).collect()
    }

    /// Each element with its position, in the order of the file.
    pub fn iter(&self) -> impl Iterator<Item = (&str, usize)> {
        (0..).zip(&self.positions).map(|(index, &position)| (self.elements.get(index), position as usize))
    }

    /// The elements that `set` holds, in the order of the universe's file.
    pub fn select<'a>(&'a self, set: &'a Bitmap) -> impl Iterator<Item = &'a str> {
        self.iter().filter(|&(_, position)| set.contains(position)).map(|(element, _)| element)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn order_and_duplicates_change_neither_digest_nor_positions() {
        let first = Universe::from_elements(["pear", "fig", "apple"]).unwrap();
        let second = Universe::from_elements(["apple", "pear", "fig", "pear"]).unwrap();
        assert_eq!(first.digest(), second.digest());
        assert_eq!(
            ["fig", "pear", "apple", "plum"].map(|fruit| second.position(fruit)),
            [Some(0), Some(1), Some(2), None]
        );
        let set = Bitmap::from_fn(3, |position| position > 0);
        assert_eq!(first.select(&set).collect::<Vec<_>>(), ["pear", "apple"]);
        assert_eq!(second.select(&set).collect::<Vec<_>>(), ["apple", "pear"]);
    }

    #[test]
    fn finding_many_agrees_with_finding_each() {
        let universe = Universe::from_elements((0..5000).map(|number| format!("n{number}"))).unwrap();
        let values: Vec<_> =
            (0..10_000).flat_map(|number| [format!("n{number}"), format!("N{number}")]).collect();
        let values: Vec<&str> = values.iter().map(String::as_str).collect();
        assert!(universe.find_all(&values).into_iter().eq(values.iter().map(|value| universe.find(value))));
    }

    #[test]
    fn the_digest_tells_where_elements_end() {
        let digest = |elements: [&str; 2]| *Universe::from_elements(elements).unwrap().digest();
        assert_ne!(digest(["a", "bcd"]), digest(["ab", "cd"]));
    }
}
