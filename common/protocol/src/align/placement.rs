//! The positions of a participant's identifiers, and how a recipient turns the TA's release into identifiers.
//!
//! K is the key that the participants share in alignment, and a label is an identifier encrypted under K. The
//! release is the TA's message with the result.

use std::sync::Arc;

use qpso_elements::{Bitmap, Form, Identifiers};
use qpso_fhe::Seed;
use qpso_proto::{Check, Release, Reveal};
use zeroize::Zeroizing;

use super::key::Key;
use super::slot::POSITION_BYTES;
use crate::rejection::{present, require};
use crate::{Party, Plan, Rejection, job};

/// A participant after alignment.
pub struct Placement {
    pub(super) key: Key,
    pub(super) set: Arc<Identifiers>,
    /// The position of each identifier of `set`.
    pub(super) positions: Zeroizing<Vec<u32>>,
}

/// What a recipient reads in a release.
#[derive(Default)]
pub struct Found {
    /// The size of the result, less the dropped labels.
    pub count: u64,
    /// Empty if the result is withheld or only counted.
    pub elements: Identifiers,
    /// The number of labels left out because no honest participant can have written them.
    pub dropped: u64,
}

impl Placement {
    /// Returns the participant's input to phase 2: a 1 at each of its positions.
    pub fn input(&self, plan: &Plan) -> Bitmap {
        let mut input = Bitmap::empty(plan.positions());
        self.positions.iter().for_each(|&position| _ = input.insert(position as usize));
        input
    }

    /// The position of each identifier of the set, in its order.
    #[doc(hidden)]
    pub fn positions(&self) -> impl Iterator<Item = usize> {
        self.positions.iter().map(|&position| position as usize)
    }

    pub fn read_result(&self, plan: &Plan, release: &Release) -> Result<Found, Rejection> {
        plan.check_cells(release)?;
        if release.withheld || plan.spec().reveal() == Reveal::Count {
            Ok(Found { count: release.count, ..Found::default() })
        } else if plan.needs_labels() {
            self.read_labels(plan, release)
        } else {
            self.read_own(plan, release)
        }
    }

    fn read_labels(&self, plan: &Plan, release: &Release) -> Result<Found, Rejection> {
        let width = plan.layout().entry_bytes();
        let is_whole = release.count.checked_mul(width as u64) == Some(release.labels.len() as u64);
        require(is_whole, Check::Format, Party::Ta, "the labels do not match the result's size")?;
        let mut entries = Zeroizing::new(release.labels.to_vec());
        let form: Form = plan.spec().normalize.parse().expect("a plan's form is known");
        let model = self.set.iter().next();
        let is_well_spelt = |identifier: &str| form.is_spelling_of(identifier, model);
        let opened = entries.chunks_mut(width).filter_map(|entry| self.key.open_entry(entry, is_well_spelt));
        // Drop identifiers that belong to another shard of the job. Honest holders submit them only in that
        // shard's session, so a cheater that submitted one here would seem to be its only holder.
        let elements = Identifiers::new(opened.filter(|identifier| job::belongs(plan.spec(), identifier)));
        let count = elements.len() as u64;
        Ok(Found { count, elements, dropped: release.count - count })
    }

    fn read_own(&self, plan: &Plan, release: &Release) -> Result<Found, Rejection> {
        let result = Bitmap::from_bytes(&release.positions, plan.positions());
        let result = present(result, "a bit for each position", Party::Ta)?;
        let placed = self.set.iter().zip(self.positions.iter());
        let own = placed.filter(|&(_, &position)| result.contains(position as usize));
        let elements =
            Identifiers::from_sorted(own.map(|(identifier, _)| identifier)).expect("a set is in order");
        let is_whole = result.count() == release.count
            && (plan.spec().reveal() == Reveal::Own || elements.len() as u64 == release.count);
        require(is_whole, Check::Format, Party::Ta, "the result's positions do not match its size")?;
        Ok(Found { count: release.count, elements, dropped: 0 })
    }

    /// Serializes K and the positions, which a recipient stores with its set until it has the result.
    pub fn to_bytes(&self) -> Zeroizing<Vec<u8>> {
        let mut bytes = Zeroizing::new(Vec::with_capacity(Seed::BYTES + POSITION_BYTES * self.set.len()));
        bytes.extend_from_slice(self.key.seed.as_bytes());
        bytes.extend(self.positions.iter().flat_map(|position| position.to_le_bytes()));
        bytes
    }

    /// Returns `None` unless the bytes hold K and a position of `plan` for each identifier of `set`.
    pub fn from_bytes(bytes: &[u8], plan: &Plan, set: Arc<Identifiers>) -> Option<Self> {
        let (key, positions) = bytes.split_at_checked(Seed::BYTES)?;
        let (positions, rest) = positions.as_chunks::<POSITION_BYTES>();
        let positions = Zeroizing::new(positions.iter().copied().map(u32::from_le_bytes).collect::<Vec<_>>());
        let fits = rest.is_empty()
            && positions.len() == set.len()
            && positions.iter().all(|&position| (position as usize) < plan.positions());
        fits.then_some(Self { key: Key::new(Seed::from_bytes(key).ok()?), set, positions })
    }
}
