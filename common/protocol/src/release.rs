//! From the batches' results to what the recipients may learn.

use prost::Message;
use qpso_proto::{Bytes, Check, Release, Reveal, secret};
use qpso_quantum::SLICE;
use qpso_sets::Bitmap;

use crate::rejection::require;
use crate::{Authority, BatchResult, Party, Plan, Rejection};

/// The key of `Release.padding`: field 5, of bytes.
const PADDING_KEY: u8 = 5 << 3 | 2;
/// More than a release takes besides its positions or labels, with the start of its padding.
const FRAMING: usize = 64;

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
    /// A release as it travels: of one length, whatever the result and whether or not it is withheld.
    pub fn encode_release(&self, release: &Release) -> Bytes {
        let length = FRAMING
            + match self.spec().reveal() {
                Reveal::Count => 0,
                _ if self.needs_labels() => self.positions() * self.layout().entry_bytes(),
                _ => self.positions().div_ceil(8),
            };
        let mut bytes = Vec::with_capacity(length);
        release.encode(&mut bytes).expect("a vector has room");
        // Its length always takes six bytes. With the shortest form, some totals could not be reached.
        let zeros = (length - bytes.len() - 7) as u64;
        bytes.push(PADDING_KEY);
        bytes.extend((0..5).map(|group| (zeros >> (7 * group)) as u8 | 0x80));
        bytes.push((zeros >> 35) as u8);
        bytes.resize(length, 0);
        secret(bytes)
    }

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

#[cfg(test)]
mod tests {
    use qpso_proto::{Kind, Member, SessionSpec, Size};

    use super::*;

    #[test]
    fn every_release_of_a_session_has_one_length() {
        let participants = ["a", "b"].map(|name| Member { name: name.into(), set: String::new() });
        for (expression, reveal) in
            [("a&b", Reveal::Count), ("a&b", Reveal::Elements), ("a|b", Reveal::Elements)]
        {
            let (participants, expression) = (participants.to_vec(), expression.into());
            let spec =
                SessionSpec { participants, expression, reveal: reveal.into(), ..SessionSpec::default() };
            let offered = Plan::new("", spec).unwrap();
            let size = Size { slots: 320, label_bytes: if offered.needs_labels() { 16 } else { 0 } };
            let plan = offered.settle(2, &[size; 2]).unwrap();
            let of_size = |count: usize| match reveal {
                Reveal::Count => Release::default(),
                _ if plan.needs_labels() => Release {
                    labels: vec![7; count * plan.layout().entry_bytes()].into(),
                    ..Release::default()
                },
                _ => Release {
                    positions: secret(Bitmap::from_fn(640, |at| at < count).to_bytes()),
                    ..Release::default()
                },
            };
            let withheld = Release { withheld: true, ..Release::default() };
            let length = plan.encode_release(&withheld).len();
            assert!(length <= plan.payload_limit(Kind::Release));
            for release in
                (0..=640).map(|count| Release { count: count as u64, ..of_size(count) }).chain([withheld])
            {
                let bytes = plan.encode_release(&release);
                assert_eq!(bytes.len(), length);
                assert!(Release { padding: Bytes::new(), ..Release::decode(bytes).unwrap() } == release);
            }
        }
    }
}
