//! The release: the TA gathers the batches' results into the one message that recipients get.
//!
//! A batch is a group of positions that are computed together. A label is an identifier's encrypted text, for
//! recipients that may not hold the identifier. A withheld release carries neither elements nor a count.

use std::sync::Arc;

use prost::Message;
use prost::encoding::encode_varint;
use qpso_elements::Bitmap;
use qpso_elements::internal::Decimal;
use qpso_proto::{Bytes, Cell, Check, Release, Reveal, secret};
use qpso_quantum::SLICE;
use zeroize::Zeroizing;

use crate::rejection::require;
use crate::{Authority, BatchResult, Party, Plan, Rejection};

/// The protobuf keys of `Release.labels` and `Release.padding`: fields 4 and 5, both length-delimited.
const LABELS_KEY: u8 = 4 << 3 | 2;
const PADDING_KEY: u8 = 5 << 3 | 2;
/// An upper bound on a release's bytes besides its positions or labels, including the padding's key and
/// length.
const FRAMING: usize = 64;

/// The result, as the TA gathers it.
pub struct Tally {
    result: Bitmap,
    next_batch: u32,
    /// What is released in place of the result, if the session has totals.
    cells: Vec<Cell>,
}

impl Tally {
    pub fn new(plan: &Plan) -> Self {
        Self { result: Bitmap::empty(plan.positions()), next_batch: 0, cells: Vec::new() }
    }

    /// The tally that all batches of a session with this result would leave.
    #[cfg(any(test, feature = "lab"))]
    #[doc(hidden)]
    pub fn of_result(plan: &Plan, result: Bitmap) -> Self {
        Self { result, next_batch: plan.batches(), cells: Vec::new() }
    }

    pub(crate) fn result(&self) -> &Bitmap {
        &self.result
    }

    pub(crate) fn with_cells(self, cells: Vec<Cell>) -> Self {
        Self { cells, ..self }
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

    /// Returns the release, the only message that carries anything of the result. Panics if the session needs
    /// labels: use [`Authority::release`] then.
    pub fn release(self, plan: &Plan) -> Release {
        assert!(!plan.needs_labels(), "only the authority has the labels");
        self.without_labels(plan)
    }

    fn without_labels(&self, plan: &Plan) -> Release {
        assert_eq!(self.next_batch, plan.batches(), "every batch has passed");
        let count = self.result.count();
        if plan.totals().is_some() {
            Release { cells: self.cells.clone(), ..Release::default() }
        } else if count < plan.spec().min_size {
            Release { withheld: true, ..Release::default() }
        } else if plan.spec().reveal() == Reveal::Count || plan.needs_labels() {
            Release { count, ..Release::default() }
        } else {
            Release { count, positions: secret(self.result.to_bytes()), ..Release::default() }
        }
    }
}

impl Authority {
    /// Like [`Tally::release`], but with labels in place of positions if the session needs them.
    pub fn release(&self, tally: Tally) -> Release {
        let release = tally.without_labels(&self.plan);
        let mut labels = Zeroizing::new(Vec::with_capacity(self.plan.label_bytes_of(&release)));
        self.labels(&tally, &release).for_each(|entry| labels.extend_from_slice(entry));
        Release { labels: secret(labels), ..release }
    }

    fn labels<'a>(&'a self, tally: &'a Tally, release: &Release) -> impl Iterator<Item = &'a [u8]> + use<'a> {
        let census = self.census.as_ref().filter(|_| self.plan.label_bytes_of(release) > 0);
        census.into_iter().flat_map(|census| census.entries_of(&tally.result))
    }
}

/// Writes the bytes of [`Plan::encode_release`] a piece at a time, since with labels they can be gigabytes.
pub struct PaddedRelease {
    authority: Arc<Authority>,
    tally: Tally,
}

impl PaddedRelease {
    pub fn new(authority: Arc<Authority>, tally: Tally) -> Self {
        Self { authority, tally }
    }

    pub fn write_to<E>(&self, mut write: impl FnMut(&[u8]) -> Result<(), E>) -> Result<(), E> {
        let plan = &self.authority.plan;
        let release = self.tally.without_labels(plan);
        write(&secret(release.encode_to_vec()))?;
        let (mut heading, label_bytes) = (Vec::new(), plan.label_bytes_of(&release));
        if label_bytes > 0 {
            heading.push(LABELS_KEY);
            encode_varint(label_bytes as u64, &mut heading);
        }
        write(&heading)?;
        self.authority.labels(&self.tally, &release).try_for_each(&mut write)?;

        const ZEROS: [u8; 4096] = [0; _];
        let (padding, zeros) = plan.padding_after(release.encoded_len() + heading.len() + label_bytes);
        write(&padding)?;
        (0..zeros).step_by(ZEROS.len()).try_for_each(|done| write(&ZEROS[..ZEROS.len().min(zeros - done)]))
    }
}

impl Plan {
    /// Encodes a release, padded to a length that shows neither the result nor whether it is withheld.
    pub fn encode_release(&self, release: &Release) -> Bytes {
        let (padding, zeros) = self.padding_after(release.encoded_len());
        let length = release.encoded_len() + padding.len() + zeros;
        let mut bytes = Vec::with_capacity(length);
        release.encode(&mut bytes).expect("a vector has room");
        bytes.extend(padding);
        bytes.resize(length, 0);
        secret(bytes)
    }

    /// Returns the start (key and length) of the padding field that follows `written` bytes of a release, and
    /// the number of zeros in it.
    fn padding_after(&self, written: usize) -> (Vec<u8>, usize) {
        let length = FRAMING
            + match self.spec().reveal() {
                Reveal::Count => self.cell_bytes(),
                _ if self.needs_labels() => self.positions() * self.layout().entry_bytes(),
                _ => self.positions().div_ceil(8),
            };
        // The length always takes six bytes. With the shortest varint, some totals could not be reached.
        let zeros = (length - written - 7) as u64;
        let groups = (0..5).map(|group| (zeros >> (7 * group)) as u8 | 0x80).chain([(zeros >> 35) as u8]);
        ([PADDING_KEY].into_iter().chain(groups).collect(), zeros as usize)
    }

    fn label_bytes_of(&self, release: &Release) -> usize {
        if self.needs_labels() { release.count as usize * self.layout().entry_bytes() } else { 0 }
    }

    /// Checks, at a recipient, that the release of a session with a universe fits the plan and its own count.
    pub fn check_release(&self, release: &Release) -> Result<(), Rejection> {
        self.check_cells(release)?;
        let is_whole = if release.withheld || self.spec().reveal() == Reveal::Count {
            release.positions.is_empty() && release.count <= self.positions() as u64
        } else {
            let result = Bitmap::from_bytes(&release.positions, self.positions());
            result.is_some_and(|result| result.count() == release.count)
        };
        require(is_whole, Check::Format, Party::Ta, "the result's positions do not match its size")
    }

    /// Checks that a release has the cells that the plan's totals call for, and only numbers in them.
    pub(crate) fn check_cells(&self, release: &Release) -> Result<(), Rejection> {
        let (cells, sums) = self.totals().map_or((0, 0), |terms| (terms.cells, terms.sums.len()));
        let is_whole = |cell: &Cell| {
            cell.sums.len() == cell.count.map_or(0, |_| sums)
                && cell.sums.iter().all(|sum| sum.parse::<Decimal>().is_ok())
        };
        let fit = release.cells.len() == cells && release.cells.iter().all(is_whole);
        require(fit, Check::Format, Party::Ta, "the result's totals do not match the spec")
    }
}

#[cfg(test)]
mod tests {
    use std::io::Write;

    use qpso_elements::Identifiers;
    use qpso_fhe::SecretRng;
    use qpso_proto::{KeyParts, Kind, Member, SessionSpec, Size};

    use super::*;
    use crate::KeyGen;
    use crate::align::{Aligner, AwaitingKey};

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

    #[test]
    fn a_release_with_labels_has_the_same_bytes_in_pieces() {
        let mut rng = SecretRng::from_os();
        let sets = [["a", "b"], ["b", "c"]].map(|texts| Arc::new(Identifiers::new(texts)));
        for (min_size, count) in [(0, 3), (4, 0)] {
            let participants = ["a", "b"].map(|name| Member { name: name.into(), set: String::new() }).into();
            let spec =
                SessionSpec { participants, expression: "a|b".into(), min_size, ..SessionSpec::default() };
            let sizes = [Size { slots: 200, label_bytes: 16 }; 2];
            let plan = Arc::new(Plan::new("", spec).unwrap().settle(2, &sizes).unwrap());
            let (awaiting, parts): (Vec<_>, Vec<_>) =
                (0..2).map(|at| AwaitingKey::new(plan.clone(), at, &mut rng)).unzip();
            let parts = KeyParts { parts: parts.into_iter().map(|part| part.part).collect() };
            let slots = awaiting
                .into_iter()
                .zip(&sets)
                .map(|(key, set)| key.receive(&parts, set.clone(), &mut rng).unwrap().slots(0));
            let (slots, mut aligner) = (slots.collect::<Vec<_>>(), Aligner::new(plan.clone(), &mut rng));
            aligner.place(&slots).unwrap();
            let census = aligner.finish();
            let holders = census.holders(0);
            let tally = || Tally::of_result(&plan, Bitmap::from_fn(400, |at| holders[at] > 0));

            let authority = Arc::new(KeyGen::run_aligned(census, &mut rng).authority);
            let (whole, mut pieces) = (authority.release(tally()), Vec::new());
            PaddedRelease::new(authority, tally()).write_to(|bytes| pieces.write_all(bytes)).unwrap();
            assert!(whole.labels.len() == 32 * count && pieces == plan.encode_release(&whole));
        }
    }
}
