//! The slots that follow from the announced sizes.

use std::ops::Range;

use qpso_proto::{Member, Size};

use super::{MAX_IDENTIFIERS, MAX_LABEL_BYTES, slot};
use crate::SpecError;

/// A run is 0.6 MiB of bare slots, and 4.6 MiB with the longest labels.
const RUN_SLOTS: usize = 1 << 14;

/// The slots of one session.
#[derive(Clone, Default)]
pub(crate) struct Layout {
    /// m_i
    pub slots_of: Vec<usize>,
    /// L
    pub slots: usize,
    /// 0 without labels.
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

    pub fn runs(&self) -> u32 {
        self.slots.div_ceil(RUN_SLOTS) as u32
    }

    pub fn run(&self, run: u32) -> Range<usize> {
        run as usize * RUN_SLOTS..self.slots.min((run as usize + 1) * RUN_SLOTS)
    }

    pub fn slot_bytes(&self) -> usize {
        slot::BARE_BYTES + self.label_bytes
    }

    /// A tag and its label.
    pub fn entry_bytes(&self) -> usize {
        slot::TAG_BYTES + self.label_bytes
    }

    /// What the TA keeps for each slot: an entry, a position and a count of holders, each of the last
    /// two in two orders, and up to 12 bytes of hash table.
    pub fn bytes_at_ta(&self) -> usize {
        self.entry_bytes() + 2 * (slot::POSITION_BYTES + 1) + 12
    }
}
