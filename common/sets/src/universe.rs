//! The public list of every element that a set may hold.

use std::hash::BuildHasher;
use std::sync::OnceLock;

use hashbrown::hash_table::Entry;
use hashbrown::{DefaultHashBuilder, HashTable};
use zeroize::Zeroize;

use crate::texts::CACHED;
use crate::{Bitmap, Identifiers, order};

pub const MAX_UNIVERSE: usize = 50_000_000;
pub const MAX_ELEMENT_BYTES: usize = 4096;
const MAX_TEXT_BYTES: usize = 1 << 31;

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

fn nth<'a>(text: &'a str, ends: &[u32], index: u32) -> &'a str {
    let start = index.checked_sub(1).map_or(0, |before| ends[before as usize]);
    &text[start as usize..ends[index as usize] as usize]
}

impl UniverseBuilder {
    /// For about so many elements and bytes. A table that grows hashes all its elements again.
    pub(crate) fn with_capacity(elements: usize, bytes: usize) -> Self {
        let elements = elements.min(MAX_UNIVERSE);
        Self {
            text: String::with_capacity(bytes),
            ends: Vec::with_capacity(elements),
            index: HashTable::with_capacity(elements),
            hasher: DefaultHashBuilder::default(),
        }
    }

    /// For texts that were gathered as a private set.
    pub fn into_identifiers(mut self) -> Identifiers {
        self.index = HashTable::new();
        let identifiers = Identifiers::new(self.iter());
        // Not the spare capacity, which has never held anything.
        self.text.as_mut_str().zeroize();
        identifiers
    }

    /// Returns whether the element is new.
    pub fn insert(&mut self, element: &str) -> Result<bool, UniverseError> {
        if element.len() > MAX_ELEMENT_BYTES {
            return Err(UniverseError::LongElement);
        }
        let Self { text, ends, index, hasher } = self;
        let entry = index.entry(
            hasher.hash_one(element),
            |&i| nth(text, ends, i) == element,
            |&i| hasher.hash_one(nth(text, ends, i)),
        );
        let Entry::Vacant(entry) = entry else { return Ok(false) };
        if ends.len() == MAX_UNIVERSE || text.len() + element.len() > MAX_TEXT_BYTES {
            return Err(UniverseError::TooLarge);
        }
        entry.insert(ends.len() as u32);
        text.push_str(element);
        ends.push(text.len() as u32);
        Ok(true)
    }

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
        let text = |index: usize| self.get(index as u32);
        let order = order::sorted(self.ends.len(), |index| text(index).len(), text);
        let mut positions = vec![0; order.len()];
        (0..).zip(&order).for_each(|(position, &index)| positions[index] = position);

        let mut hasher = blake3::Hasher::new_derive_key("qpso v1 universe");
        // The hasher is several times faster on large pieces.
        let mut piece = Vec::new();
        for indices in order.chunks(CACHED) {
            let elements: Vec<_> = indices.iter().map(|&index| text(index)).collect();
            for element in elements {
                piece.extend((element.len() as u32).to_le_bytes());
                piece.extend(element.as_bytes());
            }
            hasher.update(&piece);
            piece.clear();
        }
        Ok(Universe {
            elements: self,
            positions,
            digest: hasher.finalize().into(),
            by_lower_case: OnceLock::new(),
        })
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
        let hash = self.elements.hasher.hash_one(element);
        let index = self.elements.index.find(hash, |&index| self.elements.get(index) == element)?;
        Some(self.positions[*index as usize] as usize)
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
    pub(crate) fn find_all(&self, values: &[&str]) -> Vec<Match> {
        let UniverseBuilder { index, hasher, .. } = &self.elements;
        let hashes: Vec<_> = values.iter().map(|value| hasher.hash_one(value)).collect();
        let guesses: Vec<_> = hashes.iter().map(|&hash| *index.find(hash, |_| true).unwrap_or(&0)).collect();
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
