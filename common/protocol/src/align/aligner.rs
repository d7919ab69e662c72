//! The TA's side of alignment: a random position for each distinct entry.

use std::hash::{BuildHasher, RandomState};
use std::sync::Arc;

use hashbrown::HashTable;
use qpso_fhe::SecretRng;
use qpso_proto::{Bytes, Check, Positions, Slots, secret};
use qpso_sets::Bitmap;
use zeroize::Zeroizing;

use super::slot::{self, POSITION_BYTES};
use super::{shuffle, xor_into};
use crate::rejection::require;
use crate::{Party, Plan, Rejection};

pub struct Aligner {
    census: Census,
    /// The positions in a random order, given out from the end.
    free: Zeroizing<Vec<u32>>,
    /// The positions that are given out, by their entries.
    taken: HashTable<u32>,
    /// Keyed, since a cheater chooses its entries.
    hasher: RandomState,
    next_run: u32,
}

/// What the TA keeps of alignment.
pub struct Census {
    pub(crate) plan: Arc<Plan>,
    /// For each position, how many slots held it.
    holders: Zeroizing<Vec<u8>>,
    /// For each position, its tag and label.
    entries: Zeroizing<Vec<u8>>,
}

impl Aligner {
    pub fn new(plan: Arc<Plan>, rng: &mut SecretRng) -> Self {
        let positions = plan.positions();
        let mut free = Zeroizing::new((0..positions as u32).collect::<Vec<_>>());
        shuffle(&mut free, rng);
        let entries = Zeroizing::new(vec![0; positions * plan.layout().entry_bytes()]);
        let census = Census { plan, holders: Zeroizing::new(vec![0; positions]), entries };
        Self {
            census,
            free,
            taken: HashTable::with_capacity(positions),
            hasher: RandomState::new(),
            next_run: 0,
        }
    }

    /// From the next run of each participant, the positions for all of them.
    pub fn place(&mut self, streams: &[Slots]) -> Result<Positions, Rejection> {
        let layout = self.census.plan.layout();
        let (numbers, width) = (layout.run(self.next_run), layout.slot_bytes());
        let slots = self.unmask(streams, numbers.len() * width)?;
        let mut positions = Zeroizing::new(Vec::with_capacity(numbers.len() * POSITION_BYTES));
        for (number, slot) in numbers.zip(slots.chunks(width)) {
            let is_sealed = slot::is_sealed(slot, number);
            require(is_sealed, Check::Slots, Party::AnyParticipant, "a slot does not match its hash")?;
            let position = slot::entry(slot).map_or(0, |entry| self.count_holder(entry));
            positions.extend((position ^ slot::position_pad(slot)).to_le_bytes());
        }
        self.next_run += 1;
        Ok(Positions { positions: secret(positions) })
    }

    pub fn finish(mut self) -> Census {
        assert_eq!(self.next_run, self.census.plan.runs(), "every run has been placed");
        if !self.census.plan.needs_labels() {
            self.census.entries = Zeroizing::default();
        }
        self.census
    }

    fn unmask(&self, streams: &[Slots], length: usize) -> Result<Zeroizing<Vec<u8>>, Rejection> {
        assert_eq!(streams.len(), self.census.plan.participants(), "each participant has sent the run");
        let mut slots = Zeroizing::new(vec![0; length]);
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
    fn count_holder(&mut self, entry: &[u8]) -> u32 {
        let Self { census, free, taken, hasher, .. } = self;
        let hash = hasher.hash_one(entry);
        let known = taken.find(hash, |&position| census.entry(position as usize) == entry).copied();
        let position = known.unwrap_or_else(|| {
            let position = free.pop().expect("there are as many positions as slots");
            census.entries[position as usize * entry.len()..][..entry.len()].copy_from_slice(entry);
            taken.insert_unique(hash, position, |&other| hasher.hash_one(census.entry(other as usize)));
            position
        });
        let holders = &mut census.holders[position as usize];
        *holders = holders.saturating_add(1);
        position
    }
}

impl Census {
    pub(crate) fn holders(&self, batch: u32) -> Zeroizing<Vec<u8>> {
        Zeroizing::new(self.holders[self.plan.batch_positions(batch)].to_vec())
    }

    /// In the order of their positions: that of the slots would show who holds what.
    pub(crate) fn entries_of(&self, result: &Bitmap) -> Bytes {
        let bytes = result.count() as usize * self.plan.layout().entry_bytes();
        let mut entries = Zeroizing::new(Vec::with_capacity(bytes));
        for position in (0..result.positions()).filter(|&position| result.contains(position)) {
            entries.extend_from_slice(self.entry(position));
        }
        secret(entries)
    }

    fn entry(&self, position: usize) -> &[u8] {
        let width = self.plan.layout().entry_bytes();
        &self.entries[position * width..][..width]
    }
}
