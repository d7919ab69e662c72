//! The settled plan of a session: its positions, units of work and size limits under the agreed protocol
//! version and set sizes. Every party derives the same plan.
//!
//! Positions are cut into *batches*, and the circuit into *parts*. Without a universe, alignment first
//! sends each participant's padded list of slots in *segments*. A *window* is how many batches or
//! segments may be in progress at once.

use std::ops::{Deref, Range};
use std::sync::Arc;

use prost::Message;
use qpso_fhe::threshold::scheme::Quorum;
use qpso_proto::{Bytes, Check, Engine, Kind, SessionSpec, Size};

use crate::align::Layout;
use crate::digest::digest;
use crate::direct::{Direct, FRAME_BYTES};
use crate::family::{DEAL_BYTES_PER_VALUE, Family, Shape};
use crate::offer::{OfferedPlan, compile};
use crate::totals::Turns;
use crate::{KNOWN_VERSIONS, SpecError, VERSION_1};

/// Roughly the most memory that alignment's open segments take at the TA.
const SEGMENT_WINDOW_BYTES: usize = 24 << 20;
/// An upper bound on one encoded count or sum: a decimal has up to 39 digits, a sign and a point.
const TOTAL_BYTES: usize = 48;

/// The unit of work: one part of the circuit, on one batch of positions. A batch's rounds between
/// the TA and the TP are numbered as further parts.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Step {
    pub batch: u32,
    pub part: u32,
}

impl Step {
    pub fn first(batch: u32) -> Self {
        Self { batch, part: 0 }
    }
}

/// A session under one protocol version and one list of sizes. It dereferences to its [`OfferedPlan`],
/// which has the spec and the parties.
#[derive(Clone)]
pub struct Plan {
    offer: OfferedPlan,
    version: u32,
    digest: Bytes,
    pub(crate) family: Arc<dyn Family>,
    /// A copy of `family.shape()`, since every mailbox call is checked against it.
    shape: Shape,
    /// Alignment's slots. Empty with a universe, under the direct engine, and in a provisional plan.
    layout: Layout,
    direct: Option<Direct>,
}

impl Deref for Plan {
    type Target = OfferedPlan;

    fn deref(&self) -> &OfferedPlan {
        &self.offer
    }
}

/// Repeats methods of [`OfferedPlan`] on [`Plan`]. `Deref` serves method calls, but not paths such as
/// `Plan::spec`, which programs may use.
macro_rules! forward_to_offer {
    ($($name:ident($($argument:ident: $kind:ty),*) -> $output:ty;)*) => {
        impl Plan {$(
            #[doc(hidden)]
            pub fn $name(&self, $($argument: $kind),*) -> $output {
                self.offer.$name($($argument),*)
            }
        )*}
    };
}

forward_to_offer! {
    spec() -> &SessionSpec;
    expression() -> &qpso_elements::Expression;
    oldest_version() -> u32;
    is_aligned() -> bool;
    needs_labels() -> bool;
    participants() -> usize;
    threshold() -> usize;
    code() -> qpso_quantum::Code;
    name(party: crate::Party) -> &str;
    index_of(name: &str) -> Option<usize>;
    failure(rejection: &crate::Rejection) -> qpso_proto::Failure;
}

impl OfferedPlan {
    /// Returns the plan under the version that the TA chose and the sizes that the participants announced.
    /// Both are bound into its digest. The version also chooses the FHE parameters, and so the batches.
    pub fn settle(&self, version: u32, sizes: &[Size]) -> Result<Plan, SpecError> {
        self.provisional().settle(version, sizes)
    }

    /// The number of steps to show until agreement ends: that of the oldest usable version, or 0 without
    /// a universe.
    #[doc(hidden)]
    pub fn estimated_steps(&self) -> u64 {
        self.provisional().step_count()
    }

    /// The plan under the oldest usable version and no sizes. A mailbox takes its limits from this plan
    /// until agreement ends.
    #[doc(hidden)]
    pub fn provisional(&self) -> Plan {
        Plan {
            offer: self.clone(),
            version: self.oldest_version(),
            digest: Bytes::copy_from_slice(self.digest()),
            family: self.oldest_family.clone(),
            shape: self.oldest_family.shape(),
            layout: Layout::default(),
            direct: None,
        }
    }
}

impl Plan {
    /// Checks the spec as [`OfferedPlan::new`] does, and returns its plan under the oldest usable version.
    ///
    /// With a universe that plan is complete. Without one it is provisional: it has no positions until it
    /// is [settled](Self::settle), so prefer [`OfferedPlan`], which cannot be run by mistake.
    pub fn new(session_id: &str, spec: SessionSpec) -> Result<Self, SpecError> {
        Ok(OfferedPlan::new(session_id, spec)?.provisional())
    }

    /// Does what [`OfferedPlan::settle`] does, for a plan from [`Self::new`].
    pub fn settle(&self, version: u32, sizes: &[Size]) -> Result<Self, SpecError> {
        if !KNOWN_VERSIONS.contains(&version) || version < self.oldest_version() {
            return Err(SpecError::Version(version));
        }
        if version == VERSION_1 {
            return Ok(self.clone());
        }
        let layout =
            self.is_aligned().then(|| Layout::new(&self.spec().participants, self.needs_labels(), sizes));
        let layout = layout.transpose()?.unwrap_or_default();
        let (layout, direct) = match self.spec().engine() {
            Engine::Paper => (layout, None),
            Engine::Direct => (Layout::default(), Some(Direct::new(self, sizes))),
        };
        let terms = [self.digest.to_vec(), version.to_le_bytes().to_vec()];
        let digest =
            digest("qpso v2 session", terms.into_iter().chain(sizes.iter().map(Size::encode_to_vec)));
        let family = if version == self.version {
            self.family.clone()
        } else {
            compile(self.expression(), self.spec(), version)?
        };
        Ok(Self { offer: self.offer.clone(), version, digest, layout, direct, shape: family.shape(), family })
    }

    /// The protocol version that this plan runs under.
    pub fn version(&self) -> u32 {
        self.version
    }

    /// What the direct engine runs on. `None` under another engine, and in a provisional plan.
    #[doc(hidden)]
    pub fn direct(&self) -> Option<&Direct> {
        self.direct.as_ref()
    }

    /// For each participant of a session without a universe, how many identifiers it can test against the
    /// others' sets: its announced size, or under the direct engine the cells of its table.
    #[doc(hidden)]
    pub fn guesses(&self) -> Vec<u64> {
        match &self.direct {
            Some(direct) => {
                (0..self.participants()).map(|index| direct.parameters.cells(index) as u64).collect()
            }
            None => self.layout.slots_of.iter().map(|&slots| slots as u64).collect(),
        }
    }

    /// How many segments alignment's slots are sent in.
    pub fn segments(&self) -> u32 {
        self.layout.segments()
    }

    #[deprecated(note = "use segments")]
    #[doc(hidden)]
    pub fn runs(&self) -> u32 {
        self.segments()
    }

    pub(crate) fn layout(&self) -> &Layout {
        &self.layout
    }

    #[cfg(feature = "lab")]
    pub(crate) fn with_family(&self, family: Arc<dyn Family>) -> Self {
        Self { shape: family.shape(), family, ..self.clone() }
    }

    /// Builds the tables of this plan's FHE parameters, which otherwise its first key waits for.
    pub fn warm_up(&self) {
        if self.spec().engine() == Engine::Paper {
            self.family.decryption().warm_up();
        }
    }

    /// The digest that every MAC, commitment and pad of the session is bound to. From protocol version 2
    /// on it covers the version and the sizes, and so differs from [`OfferedPlan::digest`].
    pub fn digest(&self) -> &[u8] {
        &self.digest
    }

    pub(crate) fn quorum(&self) -> Quorum {
        Quorum { threshold: self.threshold(), parties: self.participants() }
    }

    /// The number of positions, the paper's L: the universe's size, or the sum of the announced sizes.
    pub fn positions(&self) -> usize {
        self.spec().universe.as_ref().map_or(self.layout.slots, |universe| universe.size as usize)
    }

    pub fn batches(&self) -> u32 {
        self.positions().div_ceil(self.shape.batch_positions) as u32
    }

    /// How many parts the circuit is cut into. Each batch takes one step for each part.
    pub fn parts(&self) -> u32 {
        self.shape.parts
    }

    /// The number of steps in all batches together.
    pub fn step_count(&self) -> u64 {
        self.direct.as_ref().map_or(u64::from(self.batches()) * u64::from(self.parts()), Direct::step_count)
    }

    pub fn steps(&self, batch: u32) -> impl Iterator<Item = Step> + use<> {
        (0..self.parts()).map(move |part| Step { batch, part })
    }

    /// How many rounds, each a prompt from the TA and the TP's answer, follow a batch's steps.
    pub fn round_count(&self) -> u32 {
        self.shape.rounds
    }

    pub fn rounds(&self, batch: u32) -> impl Iterator<Item = Step> + use<> {
        (self.parts()..self.parts() + self.round_count()).map(move |part| Step { batch, part })
    }

    /// The turns that follow the last batch, if the session has totals. They are numbered as the parts of one
    /// more batch.
    #[doc(hidden)]
    pub fn turns(&self) -> Option<Turns<'_>> {
        Some(Turns { terms: self.totals()?, positions: self.positions(), participants: self.participants() })
    }

    pub fn batch_positions(&self, batch: u32) -> Range<usize> {
        let size = self.shape.batch_positions;
        batch as usize * size..self.positions().min((batch as usize + 1) * size)
    }

    pub(crate) fn batch_size(&self, batch: u32) -> usize {
        self.batch_positions(batch).len()
    }

    pub(crate) fn sealed_counts(&self, step: Step) -> Vec<usize> {
        self.family.sealed_counts(step.part, self.batch_size(step.batch))
    }

    /// The checks that this session must pass.
    pub fn checks(&self) -> Vec<Check> {
        self.checks_under(&*self.family)
    }

    /// The most bytes that an honest payload of this kind can have.
    pub fn payload_limit(&self, kind: Kind) -> usize {
        let shape = &self.shape;
        let framing = 16 << 10;
        framing
            + match kind {
                Kind::Unspecified
                | Kind::Opening
                | Kind::Selector
                | Kind::KeyPart
                | Kind::KeyParts
                | Kind::Done => 0,
                Kind::Frame => FRAME_BYTES,
                Kind::PublicKeys => shape.keys_bytes,
                Kind::KeyShare => self.family.decryption().key_share_bytes(),
                Kind::Input => shape.input_bytes,
                Kind::Package => shape.package_bytes,
                Kind::Deal => DEAL_BYTES_PER_VALUE * shape.sealed_values,
                Kind::Log => self.participants() * shape.input_bytes + shape.package_bytes + (256 << 10),
                Kind::Output => shape.output_bytes,
                Kind::Prompt | Kind::Answer => shape.round_bytes,
                Kind::Verdict | Kind::Corrections => 16 * shape.sealed_values,
                Kind::Release if self.needs_labels() => self.positions() * self.layout.entry_bytes(),
                Kind::Release => self.positions() / 8 + self.cell_bytes(),
                Kind::Query => self.turns().map_or(0, |turns| turns.max_query_bytes()),
                Kind::Reply => self.turns().map_or(0, |turns| turns.max_reply_bytes()),
                Kind::Slots | Kind::Positions => self.layout.segment(0).len() * self.layout.slot_bytes(),
            }
    }

    /// The most bytes that the cells of totals take in a release.
    pub(crate) fn cell_bytes(&self) -> usize {
        self.totals().map_or(0, |terms| terms.cells * (1 + terms.sums.len()) * TOTAL_BYTES)
    }

    /// How many batches are open at once. The window, not the universe's size, sets a session's memory.
    pub fn batch_window(&self) -> u32 {
        let step = self.payload_limit(Kind::Log) + self.participants() * self.payload_limit(Kind::Deal);
        (self.shape.window_bytes / step).clamp(1, 16) as u32
    }

    /// How many batches a participant may submit beyond those that are done.
    pub fn input_window(&self) -> u32 {
        let fitting = self.shape.window_bytes / (self.participants() * self.payload_limit(Kind::Input));
        (fitting as u32).clamp(self.batch_window(), 1024)
    }

    /// How many segments a participant may send beyond those whose positions it has received.
    pub fn segment_window(&self) -> u32 {
        (SEGMENT_WINDOW_BYTES / (self.participants() * self.payload_limit(Kind::Slots))).clamp(2, 16) as u32
    }

    #[deprecated(note = "use segment_window")]
    #[doc(hidden)]
    pub fn run_window(&self) -> u32 {
        self.segment_window()
    }

    /// An estimate of the most bytes that the TA holds for this session at once.
    #[doc(hidden)]
    pub fn ta_memory(&self) -> u64 {
        if let Some(direct) = &self.direct {
            return direct.ta_memory();
        }
        let limit = |kinds: &[Kind]| kinds.iter().map(|&kind| self.payload_limit(kind)).sum::<usize>();
        let (participants, open_batches) = (self.participants(), self.batch_window().min(self.batches()));
        let keys = limit(&[Kind::PublicKeys]) + participants * limit(&[Kind::KeyShare]);
        let step = limit(&[Kind::Package, Kind::Output, Kind::Prompt])
            + participants * limit(&[Kind::Deal, Kind::Verdict]);
        let open_segments = self.segment_window().min(self.segments());
        let segment = participants * limit(&[Kind::Slots]);
        let messages = keys + open_batches as usize * step + open_segments as usize * segment;
        let slots = self.layout.slots as u64 * self.layout.bytes_at_ta() as u64;
        // A message, and the result's bits, are held both encoded and decoded.
        2 * (messages + self.positions() / 8) as u64
            + slots
            + self.turns().map_or(0, |turns| turns.ta_memory())
    }
}
