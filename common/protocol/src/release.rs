//! From the batches' results to what the recipients may learn.

use qpso_proto::{Check, Release, Reveal, secret};
use qpso_quantum::SLICE;
use qpso_sets::Bitmap;

use crate::rejection::require;
use crate::{Authority, BatchResult, Party, Plan, Rejection};

/// The result, as the TA gathers it.
pub struct Tally {
    result: Bitmap,
    next_batch: u32,
}

impl Tally {
    pub fn new(plan: &Plan) -> Self {
        Self { result: Bitmap::empty(plan.positions()), next_batch: 0 }
    }

    pub fn add(&mut self, plan: &Plan, BatchResult { batch, bits }: BatchResult) {
        assert_eq!(batch, self.next_batch, "batches are added in order");
        self.next_batch += 1;
        for (i, position) in plan.batch_positions(batch).enumerate() {
            if bits[i / SLICE] >> (i % SLICE) & 1 == 1 {
                self.result.insert(position);
            }
        }
    }

    /// The one message that carries anything of the result.
    pub fn release(self, plan: &Plan) -> Release {
        assert!(!plan.needs_labels(), "only the authority has the labels");
        self.release_as(plan, |result| Release { positions: secret(result.to_bytes()), ..Release::default() })
    }

    fn release_as(self, plan: &Plan, elements: impl FnOnce(&Bitmap) -> Release) -> Release {
        assert_eq!(self.next_batch, plan.batches(), "every batch has passed");
        let count = self.result.count();
        match plan.spec().reveal() {
            _ if count < plan.spec().min_size => Release { withheld: true, ..Release::default() },
            Reveal::Count => Release { count, ..Release::default() },
            Reveal::Elements | Reveal::Own => Release { count, ..elements(&self.result) },
        }
    }
}

impl Authority {
    /// [`Tally::release`], with labels in place of positions where the session needs them.
    pub fn release(&self, tally: Tally) -> Release {
        match self.census.as_ref().filter(|_| self.plan.needs_labels()) {
            Some(census) => tally.release_as(&self.plan, |result| Release {
                labels: census.entries_of(result),
                ..Release::default()
            }),
            None => tally.release(&self.plan),
        }
    }
}

impl Plan {
    /// A recipient's check of the release of a session with a universe.
    pub fn check_release(&self, release: &Release) -> Result<(), Rejection> {
        let is_whole = if release.withheld || self.spec().reveal() == Reveal::Count {
            release.positions.is_empty() && release.count <= self.positions() as u64
        } else {
            let result = Bitmap::from_bytes(&release.positions, self.positions());
            result.is_some_and(|result| result.count() == release.count)
        };
        require(is_whole, Check::Format, Party::Ta, "the result's positions do not match its size")
    }
}
