//! From the batches' results to what the recipients may learn.

use qpso_proto::{Release, Reveal, secret};
use qpso_quantum::SLICE;
use qpso_sets::Bitmap;

use crate::{BatchResult, Plan};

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
        assert_eq!(self.next_batch, plan.batches(), "every batch has passed");
        let count = self.result.count();
        match plan.spec().reveal() {
            _ if count < plan.spec().min_size => Release { withheld: true, ..Release::default() },
            Reveal::Count => Release { count, ..Release::default() },
            Reveal::Elements => Release { withheld: false, count, positions: secret(self.result.to_bytes()) },
        }
    }
}
