//! The TA's side of alignment: a random position for each distinct entry.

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

pub struct Aligner {
    plan: Arc<Plan>,
    /// Distinct entries are numbered as they arrive, so that placing one writes nowhere at random.
    entries: Entries,
    /// By number, how many slots held it.
    holders: Zeroizing<Vec<u8>>,
    /// By number: all positions, in a random order.
    positions: Zeroizing<Vec<u32>>,
    numbers: HashTable<u32>,
    /// Keyed, since a cheater chooses its entries.
    hasher: RandomState,
    next_run: u32,
}

/// What the TA keeps of alignment.
pub struct Census {
    pub(crate) plan: Arc<Plan>,
    /// For each position, how many slots held it.
    holders: Zeroizing<Vec<u8>>,
    /// With labels: the entries, and for each position the number of its own.
    labels: Option<(Entries, Zeroizing<Vec<u32>>)>,
}

/// Each a tag and its label.
struct Entries {
    /// With room for all.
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
            next_run: 0,
        }
    }

    /// From the next run of each participant, the positions for all of them.
    pub fn place(&mut self, streams: &[Slots]) -> Result<Positions, Rejection> {
        let layout = self.plan.layout();
        let (numbers, width) = (layout.run(self.next_run), layout.slot_bytes());
        let slots = self.unmask(streams, numbers.len() * width)?;
        let are_sealed = numbers.clone().zip(slots.chunks(width)).all(|(at, slot)| slot::is_sealed(slot, at));
        require(are_sealed, Check::Slots, Party::AnyParticipant, "a slot does not match its hash")?;

        // Hashed and looked for beforehand, so that the cache misses of several lookups overlap.
        let hash = |slot| slot::entry(slot).map_or(0, |entry| self.hasher.hash_one(entry));
        let hashes: Vec<u64> = slots.chunks(width).map(hash).collect();
        black_box(hashes.iter().filter(|&&hash| self.numbers.find(hash, |_| true).is_some()).count());
        let mut positions = Zeroizing::new(Vec::with_capacity(numbers.len() * POSITION_BYTES));
        for (slot, hash) in slots.chunks(width).zip(hashes) {
            let position = slot::entry(slot).map_or(0, |entry| self.count_holder(entry, hash));
            positions.extend((position ^ slot::position_pad(slot)).to_le_bytes());
        }
        self.next_run += 1;
        Ok(Positions { positions: secret(positions) })
    }

    pub fn finish(self) -> Census {
        assert_eq!(self.next_run, self.plan.runs(), "every run has been placed");
        let holders = by_position(&self.positions, self.holders.iter().copied());
        let labels = self.plan.needs_labels().then(|| (self.entries, by_position(&self.positions, 0..)));
        Census { plan: self.plan, holders, labels }
    }

    fn unmask(&self, streams: &[Slots], length: usize) -> Result<Wiped<u8>, Rejection> {
        assert_eq!(streams.len(), self.plan.participants(), "each participant has sent the run");
        let mut slots = Wiped::zeros(length);
        for (index, stream) in streams.iter().enumerate() {
            let is_whole = stream.slots.len() == length && stream.key_digest.len() == blake3::OUT_LEN;
            require(is_whole, Check::Format, Party::Participant(index), "a run of slots has the wrong size")?;
            xor_into(&mut slots, &stream.slots);
        }
        if streams.iter().any(|stream| stream.key_digest != streams[0].key_digest) {
            let rejection =
                Rejection::new(Check::OneKey, Party::Tp, "the participants report different keys");
            return Err(Rejection { or_else: Some(Party::AnyParticipant), ..rejection });
        }
        Ok(slots)
    }

    /// A count above n is left for the check `holders`. Whether it came to that depends on the
    /// others' sets, so refusing it here would answer a cheater's guess.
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

/// Each value at its position, and zero at the others.
fn by_position<T: DefaultIsZeroes>(positions: &[u32], values: impl Iterator<Item = T>) -> Zeroizing<Vec<T>> {
    let mut placed = Zeroizing::new(vec![T::default(); positions.len()]);
    positions.iter().zip(values).for_each(|(&position, value)| placed[position as usize] = value);
    placed
}

impl Census {
    pub(crate) fn holders(&self, batch: u32) -> Zeroizing<Vec<u8>> {
        Zeroizing::new(self.holders[self.plan.batch_positions(batch)].to_vec())
    }

    /// In the order of their positions: that of the slots would show who holds what.
    pub(crate) fn entries_of<'a>(&'a self, result: &'a Bitmap) -> impl Iterator<Item = &'a [u8]> {
        let (entries, numbers) = self.labels.as_ref().expect("the plan needs labels");
        let positions = (0..result.positions()).filter(|&position| result.contains(position));
        positions.map(|position| entries.get(numbers[position]))
    }
}
