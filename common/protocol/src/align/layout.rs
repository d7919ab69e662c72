//! The number and size of a session's slots, which follow from the announced sizes.
//!
//! A slot is a place for one identifier in a participant's padded list, and a segment is the slots that
//! travel in one message. A tag is an identifier's keyed hash, and a label is its encrypted text.

use std::ops::Range;

use qpso_proto::{Member, Size};

use super::{MAX_IDENTIFIERS, MAX_LABEL_BYTES, slot};
use crate::SpecError;

/// A segment takes 0.6 MiB without labels, and 4.6 MiB with the longest labels.
const SEGMENT_SLOTS: usize = 1 << 14;

/// The slots of one session.
#[derive(Clone, Default)]
pub(crate) struct Layout {
    /// m_i: the number of slots that each participant announced.
    pub slots_of: Vec<usize>,
    /// The paper's L: the number of all slots, and so of positions.
    pub slots: usize,
    /// The length of every label, or 0 if the session needs none.
    pub label_bytes: usize,
}

impl Layout {
    pub fn new(members: &[Member], needs_labels: bool, sizes: &[Size]) -> Result<Self, SpecError> {
        let widths = if needs_labels { 1..=MAX_LABEL_BYTES } else { 0..=0 };
        for (index, member) in members.iter().enumerate() {
            let is_valid = |size: &Size| size.slots > 0 && widths.contains(&(size.label_bytes as usize));
            if !sizes.get(index).is_some_and(is_valid) {
                return Err(SpecError::Size(member.name.clone()));
            }
        }
        let sizes = &sizes[..members.len()];
        let slots = sizes.iter().map(|size| size.slots).fold(0, u64::saturating_add);
        if slots > MAX_IDENTIFIERS {
            return Err(SpecError::TooManyIdentifiers);
        }
        Ok(Self {
            slots_of: sizes.iter().map(|size| size.slots as usize).collect(),
            slots: slots as usize,
            label_bytes: sizes.iter().map(|size| size.label_bytes as usize).max().unwrap_or(0),
        })
    }

    /// Returns the number of segments.
    pub fn segments(&self) -> u32 {
        self.slots.div_ceil(SEGMENT_SLOTS) as u32
    }

    /// Returns the numbers of the slots in one segment.
    pub fn segment(&self, segment: u32) -> Range<usize> {
        segment as usize * SEGMENT_SLOTS..self.slots.min((segment as usize + 1) * SEGMENT_SLOTS)
    }

    pub fn slot_bytes(&self) -> usize {
        slot::BARE_BYTES + self.label_bytes
    }

    /// Returns the size of an entry: a tag and its label.
    pub fn entry_bytes(&self) -> usize {
        slot::TAG_BYTES + self.label_bytes
    }

    /// Returns the bytes that the TA keeps for each slot: an entry, a position and a count of holders (each
    /// of these two in two orders), and up to 12 bytes of hash table.
    pub fn bytes_at_ta(&self) -> usize {
        self.entry_bytes() + 2 * (slot::POSITION_BYTES + 1) + 12
    }
}
