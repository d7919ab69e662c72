//! A participant's side of alignment: it sends its slots to the TA, and reads its positions from the answers.
//!
//! A slot is a place for one identifier in a participant's padded list, and a segment is the slots that
//! travel in one message. A slot's entry is the identifier's keyed hash, and its encrypted text if the
//! session needs that.

use std::sync::Arc;

use qpso_elements::Identifiers;
use qpso_fhe::{SecretRng, Seed};
use qpso_proto::{Check, Positions, Slots, secret};
use zeroize::Zeroizing;

use super::key::Key;
use super::slot::{self, POSITION_BYTES};
use super::{Placement, shuffle};
use crate::rejection::require;
use crate::{Party, Plan, Rejection};

/// A participant that has the alignment key K, and is exchanging slots for positions.
pub struct Aligning {
    plan: Arc<Plan>,
    index: usize,
    key: Key,
    set: Arc<Identifiers>,
    /// The seed of the slots' nonces. Unlike K it is private: no other participant may predict a slot's hash
    /// or pad.
    nonces: Seed,
    /// This participant's slots, sorted by number.
    own: Zeroizing<Vec<OwnSlot>>,
    /// The position of each identifier of `set`.
    positions: Zeroizing<Vec<u32>>,
    next_segment: u32,
}

#[derive(Clone, Copy, Default)]
struct OwnSlot {
    number: u32,
    /// An index into the set. The slot is unused if the index is past the set's end.
    identifier: u32,
}

impl zeroize::DefaultIsZeroes for OwnSlot {}

impl Aligning {
    pub(super) fn new(
        plan: Arc<Plan>,
        index: usize,
        key: Key,
        set: Arc<Identifiers>,
        rng: &mut SecretRng,
    ) -> Self {
        let layout = plan.layout();
        let fits = set.len() <= layout.slots_of[index]
            && (layout.label_bytes == 0 || set.longest() <= layout.label_bytes);
        assert!(fits, "the set is the one that was announced");

        let mut owners = Zeroizing::new(Vec::with_capacity(layout.slots));
        for (owner, &slots) in layout.slots_of.iter().enumerate() {
            owners.extend(std::iter::repeat_n(owner as u8, slots));
        }
        shuffle(&mut owners, &mut key.seed.expand(b"owners"));
        // In sorted order, a slot's place would tell the TA where its identifier falls in the alphabet.
        let mut order = Zeroizing::new((0..layout.slots_of[index] as u32).collect::<Vec<_>>());
        shuffle(&mut order, rng);
        let numbers = (0..).zip(owners.iter()).filter(|&(_, &owner)| usize::from(owner) == index);
        let mut own = Zeroizing::new(Vec::with_capacity(order.len()));
        own.extend(
            numbers.zip(order.iter()).map(|((number, _), &identifier)| OwnSlot { number, identifier }),
        );

        let positions = Zeroizing::new(vec![0; set.len()]);
        Self { plan, index, key, set, nonces: Seed::random(rng), own, positions, next_segment: 0 }
    }

    /// Returns one segment for the TA: zero but for this participant's slots, and masked. A repeated call
    /// returns the same bytes.
    pub fn slots(&self, segment: u32) -> Slots {
        self.slots_with(segment, |_, text, entry| self.key.write_entry(text, entry))
    }

    fn slots_with(&self, segment: u32, write_entry: impl Fn(usize, &str, &mut [u8])) -> Slots {
        let (numbers, width) = (self.plan.layout().segment(segment), self.plan.layout().slot_bytes());
        let mut bytes = Zeroizing::new(vec![0; numbers.len() * width]);
        let mut nonces = self.nonces.expand(&segment.to_le_bytes());
        let own_slots = self.own_slots(segment);
        let indices = own_slots.iter().map(|own| own.identifier as usize);
        let texts = self.set.gather(indices.filter(|&index| index < self.set.len()));
        let mut texts = texts.iter();
        for own in own_slots {
            let slot = &mut bytes[(own.number as usize - numbers.start) * width..][..width];
            if (own.identifier as usize) < self.set.len() {
                let text = texts.next().expect("each used slot has its text");
                write_entry(own.identifier as usize, text, slot::occupy(slot));
            }
            slot::seal(slot, own.number as usize, &slot::next_nonce(&mut nonces));
        }

        // Stream i is in the masks of participants i - 1 and i, so all n masks cancel and no fewer do.
        for stream in
            (self.index..=self.index + 1).filter(|&stream| 0 < stream && stream < self.plan.participants())
        {
            let context = [&b"mask"[..], &[stream as u8], &segment.to_le_bytes()].concat();
            self.key.seed.expand(&context).mask(&mut bytes);
        }
        Slots { key_digest: self.key.digest(), slots: secret(bytes) }
    }

    /// Reads this participant's positions from the TA's answer to the next segment.
    pub fn read_positions(&mut self, Positions { positions }: &Positions) -> Result<(), Rejection> {
        let (segment, numbers) = (self.next_segment, self.plan.layout().segment(self.next_segment));
        let is_whole = positions.len() == numbers.len() * POSITION_BYTES;
        require(is_whole, Check::Format, Party::Ta, "a segment of positions has the wrong size")?;
        let padded = positions.as_chunks::<POSITION_BYTES>().0;
        let mut nonces = self.nonces.expand(&segment.to_le_bytes());
        for own in Zeroizing::new(self.own_slots(segment).to_vec()).iter() {
            let pad = slot::position_pad(&slot::next_nonce(&mut nonces));
            let position = u32::from_le_bytes(padded[own.number as usize - numbers.start]) ^ pad;
            let exists = (position as usize) < self.plan.positions();
            require(exists, Check::Format, Party::Ta, "a position is outside the session")?;
            if let Some(place) = self.positions.get_mut(own.identifier as usize) {
                *place = position;
            }
        }
        self.next_segment += 1;
        Ok(())
    }

    pub fn finish(self) -> Placement {
        assert_eq!(self.next_segment, self.plan.segments(), "every segment has been answered");
        Placement { key: self.key, set: self.set, positions: self.positions }
    }

    fn own_slots(&self, segment: u32) -> &[OwnSlot] {
        let numbers = self.plan.layout().segment(segment);
        let before = |number: usize| self.own.partition_point(|own| (own.number as usize) < number);
        &self.own[before(numbers.start)..before(numbers.end)]
    }
}

/// What a cheating participant can do with its own secrets.
#[cfg(feature = "lab")]
impl Aligning {
    /// Like [`Self::slots`], but `text` chooses the identifier at each index of the set, and `edit` changes
    /// each entry before its slot is hashed.
    pub fn forged_slots(
        &self,
        segment: u32,
        text: fn(&Identifiers, usize) -> String,
        edit: fn(&mut [u8]),
    ) -> Slots {
        self.slots_with(segment, |identifier, _, entry| {
            self.key.write_entry(&text(&self.set, identifier), entry);
            edit(entry);
        })
    }

    pub fn slot_bytes(&self) -> usize {
        self.plan.layout().slot_bytes()
    }

    pub fn slot_numbers(&self) -> Vec<usize> {
        self.own.iter().map(|own| own.number as usize).collect()
    }
}
