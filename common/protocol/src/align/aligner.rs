//! The TA's side of alignment: it gives each distinct entry (a tag and its label) a random position.
//!
//! A slot is a place for one identifier in a participant's padded list, and a segment is the slots that
//! travel in one message. A tag is an identifier's keyed hash, and a label is its encrypted text.

use std::hash::{BuildHasher, RandomState};
use std::hint::black_box;
use std::sync::Arc;

use hashbrown::HashTable;
use qpso_elements::Bitmap;
use qpso_fhe::{SecretRng, Wiped};
use qpso_proto::{Check, Positions, Slots, secret};
use zeroize::{DefaultIsZeroes, Zeroizing};

use super::slot::{self, POSITION_BYTES};
use super::{shuffle, xor_into};
use crate::rejection::require;
use crate::{Party, Plan, Rejection};

/// The TA during alignment. It turns each segment of slots into positions.
pub struct Aligner {
    plan: Arc<Plan>,
    /// Distinct entries are numbered as they arrive, so that placing one writes nowhere at random.
    entries: Entries,
    /// For each entry's number, how many slots held the entry.
    holders: Zeroizing<Vec<u8>>,
    /// For each entry's number, its position: a random permutation of all positions.
    positions: Zeroizing<Vec<u32>>,
    /// Finds an entry's number by the entry's hash.
    numbers: HashTable<u32>,
    /// Keyed, since a cheater could otherwise choose entries that collide.
    hasher: RandomState,
    next_segment: u32,
}

/// What the TA keeps of alignment.
pub struct Census {
    pub(crate) plan: Arc<Plan>,
    /// For each position, how many slots held it.
    holders: Zeroizing<Vec<u8>>,
    /// If the plan needs labels: the entries, and for each position the number of its entry.
    labels: Option<(Entries, Zeroizing<Vec<u32>>)>,
}

/// Entries of `width` bytes, end to end. An entry is a tag and its label.
struct Entries {
    /// Allocated in full at the start, so that growing leaves no unwiped copy.
    bytes: Vec<u8>,
    width: usize,
}

impl Drop for Entries {
    fn drop(&mut self) {
        zeroize::zeroize_bytes(&mut self.bytes);
    }
}

impl Entries {
    fn get(&self, number: u32) -> &[u8] {
        &self.bytes[number as usize * self.width..][..self.width]
    }
}

impl Aligner {
    pub fn new(plan: Arc<Plan>, rng: &mut SecretRng) -> Self {
        let (most, width) = (plan.positions(), plan.layout().entry_bytes());
        let mut positions = Zeroizing::new((0..most as u32).collect::<Vec<_>>());
        shuffle(&mut positions, rng);
        Self {
            plan,
            entries: Entries { bytes: Vec::with_capacity(most * width), width },
            holders: Zeroizing::new(Vec::with_capacity(most)),
            positions,
            numbers: HashTable::with_capacity(most),
            hasher: RandomState::new(),
            next_segment: 0,
        }
    }

    /// Takes the next segment of slots from every participant, and returns the padded position of each slot.
    pub fn place(&mut self, streams: &[Slots]) -> Result<Positions, Rejection> {
        let layout = self.plan.layout();
        let (numbers, width) = (layout.segment(self.next_segment), layout.slot_bytes());
        let slots = self.unmask(streams, numbers.len() * width)?;
        let are_sealed = numbers.clone().zip(slots.chunks(width)).all(|(at, slot)| slot::is_sealed(slot, at));
        require(are_sealed, Check::Slots, Party::AnyParticipant, "a slot does not match its hash")?;

        // Hash and probe in a separate loop first, so that the cache misses of several lookups overlap.
        let hash = |slot| slot::entry(slot).map_or(0, |entry| self.hasher.hash_one(entry));
        let hashes: Vec<u64> = slots.chunks(width).map(hash).collect();
        black_box(hashes.iter().filter(|&&hash| self.numbers.find(hash, |_| true).is_some()).count());
        let mut positions = Zeroizing::new(Vec::with_capacity(numbers.len() * POSITION_BYTES));
        for (slot, hash) in slots.chunks(width).zip(hashes) {
            let position = slot::entry(slot).map_or(0, |entry| self.count_holder(entry, hash));
            positions.extend((position ^ slot::position_pad(slot)).to_le_bytes());
        }
        self.next_segment += 1;
        Ok(Positions { positions: secret(positions) })
    }

    pub fn finish(self) -> Census {
        assert_eq!(self.next_segment, self.plan.segments(), "every segment has been placed");
        let holders = by_position(&self.positions, self.holders.iter().copied());
        let labels = self.plan.needs_labels().then(|| (self.entries, by_position(&self.positions, 0..)));
        Census { plan: self.plan, holders, labels }
    }

    fn unmask(&self, streams: &[Slots], length: usize) -> Result<Wiped<u8>, Rejection> {
        assert_eq!(streams.len(), self.plan.participants(), "each participant has sent the segment");
        let mut slots = Wiped::zeros(length);
        for (index, stream) in streams.iter().enumerate() {
            let is_whole = stream.slots.len() == length && stream.key_digest.len() == blake3::OUT_LEN;
            require(
                is_whole,
                Check::Format,
                Party::Participant(index),
                "a segment of slots has the wrong size",
            )?;
            xor_into(&mut slots, &stream.slots);
        }
        if streams.iter().any(|stream| stream.key_digest != streams[0].key_digest) {
            let rejection =
                Rejection::new(Check::OneKey, Party::Tp, "the participants report different keys");
            return Err(Rejection { or_else: Some(Party::AnyParticipant), ..rejection });
        }
        Ok(slots)
    }

    /// Counts one more holder of `entry`, and returns the entry's position.
    ///
    /// A count above n, the number of participants, is left for the check `holders`. Whether a count gets
    /// that high depends on the others' sets, so refusing it here would tell a cheater whether another
    /// participant holds an identifier that it guessed.
    fn count_holder(&mut self, entry: &[u8], hash: u64) -> u32 {
        let Self { entries, holders, numbers, hasher, .. } = self;
        let known = numbers.find(hash, |&number| entries.get(number) == entry).copied();
        let number = known.unwrap_or_else(|| {
            let number = holders.len() as u32;
            entries.bytes.extend_from_slice(entry);
            holders.push(0);
            numbers.insert_unique(hash, number, |&other| hasher.hash_one(entries.get(other)));
            number
        }) as usize;
        holders[number] = holders[number].saturating_add(1);
        self.positions[number]
    }
}

/// Puts the i-th value at `positions[i]`, and zero at the positions left over.
fn by_position<T: DefaultIsZeroes>(positions: &[u32], values: impl Iterator<Item = T>) -> Zeroizing<Vec<T>> {
    let mut placed = Zeroizing::new(vec![T::default(); positions.len()]);
    positions.iter().zip(values).for_each(|(&position, value)| placed[position as usize] = value);
    placed
}

impl Census {
    pub(crate) fn holders(&self, batch: u32) -> Zeroizing<Vec<u8>> {
        Zeroizing::new(self.holders[self.plan.batch_positions(batch)].to_vec())
    }

    /// Returns the result's entries in the order of their positions. Slot order would show who holds what.
    pub(crate) fn entries_of<'a>(&'a self, result: &'a Bitmap) -> impl Iterator<Item = &'a [u8]> {
        let (entries, numbers) = self.labels.as_ref().expect("the plan needs labels");
        result.members().map(|position| entries.get(numbers[position]))
    }
}
