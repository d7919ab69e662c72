//! The public list of every element that a set may hold.

use std::hash::BuildHasher;
use std::hint::black_box;
use std::ops::RangeInclusive;
use std::sync::OnceLock;

use hashbrown::hash_table::Entry;
use hashbrown::{DefaultHashBuilder, HashTable};

use crate::digest::Digest;
use crate::texts::{CACHED, wipe};
use crate::{Bitmap, Identifiers, Texts, order};

pub const MAX_UNIVERSE: usize = 50_000_000;
pub const MAX_ELEMENT_BYTES: usize = 4096;
const MAX_TEXT_BYTES: usize = 1 << 31;
pub const SAMPLE_ELEMENTS: usize = 1000;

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
    /// The message for a builder that was gathering a set.
    pub fn of_a_set(self) -> String {
        self.to_string().replace("the universe", "the set")
    }
}

/// Distinct texts in the order of their arrival.
#[derive(Default)]
pub struct UniverseBuilder {
    text: String,
    ends: Vec<u32>,
    index: HashTable<u32>,
    hasher: DefaultHashBuilder,
    /// Set for consecutive integers from this one, which need no index.
    first_number: Option<i128>,
}

/// Positions follow one canonical order, by length and then by bytes, so parties agree however
/// their files are sorted. Results are listed in the order of the file.
pub struct Universe {
    elements: UniverseBuilder,
    /// The position of each element, in the order of arrival.
    positions: Vec<u32>,
    digest: [u8; 32],
    /// For each lower-case form, an element that has it and whether it is the only one. Built at
    /// the first value that is not found as it stands.
    by_lower_case: OnceLock<HashTable<(u32, bool)>>,
}

/// How a value relates to a universe. A number is a position.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Match {
    Exact(usize),
    /// It differs from exactly one element by letter case alone.
    OtherCase(usize),
    /// It differs so from several.
    Ambiguous,
    Unknown,
}

/// What the reader asks of a universe, whole or in shards, to tell a file's layout.
pub trait Listing {
    /// Whether this is an element, in any letter case.
    fn knows(&self, value: &str) -> bool;
    /// Its first elements, in the order of the file.
    fn sample(&self) -> Vec<&str>;
}

impl Listing for Universe {
    fn knows(&self, value: &str) -> bool {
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
    /// For about so many elements and bytes. A table that grows hashes all its elements again.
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

    /// `write` turns the text of the number before, or at first no text, into each number's.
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

    /// The index of the one element that can be this value, if they are consecutive integers.
    fn by_number(&self, first: i128, value: &str) -> Option<u32> {
        let index = u32::try_from(value.parse::<i128>().ok()?.checked_sub(first)?).ok()?;
        ((index as usize) < self.len()).then_some(index)
    }

    /// For texts that were gathered as a private set.
    pub fn into_identifiers(mut self) -> Identifiers {
        self.index = HashTable::new();
        let identifiers = Identifiers::new(self.iter());
        wipe(&mut self.text);
        identifiers
    }

    /// Returns whether the element is new.
    pub fn insert(&mut self, element: &str) -> Result<bool, UniverseError> {
        self.insert_hashed(element, self.hasher.hash_one(element))
    }

    /// Looks for all of them first, in a tight loop, so that the cache misses overlap.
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

    /// For each value, an element that is very likely it, if any is.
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

    pub fn iter(&self) -> impl Iterator<Item = &str> {
        (0..self.ends.len() as u32).map(|index| self.get(index))
    }

    pub fn finish(self) -> Result<Universe, UniverseError> {
        if self.ends.is_empty() {
            return Err(UniverseError::Empty);
        }
        Ok(self.finish_shard())
    }

    /// A shard of a universe may be empty.
    pub fn finish_shard(self) -> Universe {
        let text = |index: usize| self.get(index as u32);
        let order = order::sorted(self.ends.len(), |index| text(index).len(), text);
        let mut positions = vec![0; order.len()];
        (0..).zip(&order).for_each(|(position, &index)| positions[index] = position);

        let mut digest = Digest::default();
        for indices in order.chunks(CACHED) {
            let elements: Vec<_> = indices.iter().map(|&index| text(index)).collect();
            elements.into_iter().for_each(|element| digest.add(element));
        }
        Universe { elements: self, positions, digest: digest.finish(), by_lower_case: OnceLock::new() }
    }
}

impl Universe {
    pub fn from_elements(elements: impl IntoIterator<Item = impl AsRef<str>>) -> Result<Self, UniverseError> {
        let mut builder = UniverseBuilder::default();
        for element in elements {
            builder.insert(element.as_ref())?;
        }
        builder.finish()
    }

    pub fn size(&self) -> usize {
        self.positions.len()
    }

    /// Equal for universes with the same elements, in whatever order.
    pub fn digest(&self) -> &[u8; 32] {
        &self.digest
    }

    pub fn position(&self, element: &str) -> Option<usize> {
        let UniverseBuilder { index, hasher, first_number, .. } = &self.elements;
        let is_it = |&index: &u32| self.elements.get(index) == element;
        let index = match *first_number {
            Some(first) => self.elements.by_number(first, element).filter(is_it),
            None => index.find(hasher.hash_one(element), is_it).copied(),
        };
        Some(self.positions[index? as usize] as usize)
    }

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

    /// As [`Self::find`] for each. Every step is a tight loop of its own, so that its cache misses overlap.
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

    /// The elements of a set, in the order of the file.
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
