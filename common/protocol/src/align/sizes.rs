//! What each participant announces of its set, and the slots that follow from that.

use std::ops::Range;

use qpso_proto::Size;
use qpso_sets::Identifiers;

use super::slot;
use crate::{Plan, SpecError};

/// Of all the announced sizes of a session together.
pub const MAX_IDENTIFIERS: u64 = 50_000_000;
pub const MAX_LABEL_BYTES: usize = 256;
const LABEL_STEP: usize = 16;
const SMALLEST_STEP: u64 = 8;
/// A run is 0.6 MiB of bare slots, and 4.6 MiB with the longest labels.
const RUN_SLOTS: usize = 1 << 14;

/// The set's size, rounded up to a multiple of `pad_to`, or by up to 1/32 if that is 0.
pub fn announce(plan: &Plan, set: &Identifiers, pad_to: u64) -> Result<Size, SpecError> {
    announce_size(plan, set.len() as u64, || set.longest(), pad_to)
}

/// The same for a set of which only the size, and the bytes of the longest identifier, are at hand.
pub fn announce_size(
    plan: &Plan,
    size: u64,
    longest: impl FnOnce() -> usize,
    pad_to: u64,
) -> Result<Size, SpecError> {
    let slots = rounded(size, pad_to);
    if slots > MAX_IDENTIFIERS {
        return Err(SpecError::TooManyIdentifiers);
    }
    let longest = if plan.needs_labels() { longest().max(1) } else { 0 };
    if longest > MAX_LABEL_BYTES {
        return Err(SpecError::LongIdentifier);
    }
    Ok(Size { slots, label_bytes: longest.next_multiple_of(LABEL_STEP) as u32 })
}

fn rounded(size: u64, pad_to: u64) -> u64 {
    let size = size.max(1);
    let step = if pad_to > 0 { pad_to } else { ((1 << size.ilog2()) / 32).max(SMALLEST_STEP) };
    size.next_multiple_of(step)
}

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
    pub fn new(plan: &Plan, sizes: &[Size]) -> Result<Self, SpecError> {
        let widths = if plan.needs_labels() { 1..=MAX_LABEL_BYTES } else { 0..=0 };
        for (index, member) in plan.spec().participants.iter().enumerate() {
            let is_valid = |size: &Size| size.slots > 0 && widths.contains(&(size.label_bytes as usize));
            if !sizes.get(index).is_some_and(is_valid) {
                return Err(SpecError::Size(member.name.clone()));
            }
        }
        let sizes = &sizes[..plan.participants()];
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
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sizes_round_up_by_a_few_per_cent_or_to_the_padding() {
        assert_eq!([0, 1, 8, 9, 1000, 1 << 20].map(|size| rounded(size, 0)), [8, 8, 8, 16, 1008, 1 << 20]);
        assert_eq!([0, 1000, 1001].map(|size| rounded(size, 1000)), [1000, 1000, 2000]);
        for size in (256..MAX_IDENTIFIERS).step_by(99_991) {
            assert!((size..=size + size / 32).contains(&rounded(size, 0)));
        }
    }
}
