//! Alignment: the private ordering that stands in for a universe. It runs before phase 1.
//!
//! The participants share a key K that the TA never gets. Each has a padded list of slots, and puts the tag
//! of one identifier (its hash under K) in each slot that it uses. If a recipient may lack an element of the
//! result, a slot also holds a label: the identifier encrypted under K. The TA sees all slots but not their
//! owners, and gives equal identifiers the same random position.
//!
//! | Step | Role | Start at |
//! | --- | --- | --- |
//! | Sizes | participants | [`announce`], [`Plan::settle`](crate::Plan::settle) |
//! | Key | participants, through the TP | [`AwaitingKey::new`] |
//! | Slots | participants | [`Aligning::slots`] |
//! | Positions | TA, then participants | [`Aligner::place`], [`Aligning::read_positions`] |
//! | Holders | TA, with phase 4 | [`KeyGen::run_aligned`](crate::KeyGen::run_aligned) |
//! | Result | recipients | [`Placement::read_result`] |
//!
//! Slots and positions travel in segments of 16,384 slots, so no message grows with the sets.

mod agreeing;
mod aligner;
mod aligning;
mod key;
mod layout;
mod limits;
mod placement;
mod sizes;
mod slot;

pub use agreeing::AwaitingKey;
pub use aligner::{Aligner, Census};
pub use aligning::Aligning;
pub(crate) use layout::Layout;
pub use limits::{MAX_IDENTIFIERS, MAX_LABEL_BYTES};
pub use placement::{Found, Placement};
#[doc(hidden)]
pub use sizes::shape_warnings;
pub use sizes::{announce, announce_size};

use qpso_fhe::SecretRng;
use rand::RngCore;

/// A Fisher-Yates shuffle. Participants must all draw the same order, which `rand` does not promise from one
/// of its versions to the next. No choice is off uniform by more than 2^-64.
pub(crate) fn shuffle<T>(items: &mut [T], rng: &mut SecretRng) {
    for last in (1..items.len()).rev() {
        let chosen = (u128::from(rng.next_u64()) * (last as u128 + 1)) >> 64;
        items.swap(last, chosen as usize);
    }
}

fn xor_into(target: &mut [u8], other: &[u8]) {
    target.iter_mut().zip(other).for_each(|(target, other)| *target ^= other);
}
