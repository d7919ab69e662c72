//! An agreed spec, compiled. Every party derives the same plan.

use std::ops::Range;
use std::sync::Arc;

use prost::Message;
use qpso_elements::Expression;
use qpso_fhe::threshold::scheme::Quorum;
use qpso_proto::{
    self as proto, Bytes, Check, Circuit, Failure, FailureKind, Kind, Label, Reveal, SessionSpec, Size,
};
use qpso_quantum::Code;

use crate::align::Layout;
use crate::digest::digest;
use crate::family::{DEAL_BYTES_PER_VALUE, Family, Shape};
use crate::spec::{oldest_version, quantum_code};
use crate::{KNOWN_VERSIONS, Party, Rejection, SpecError, VERSION_1, clifford_t, spec, t_free};

/// About the most that the open runs of alignment take at the TA.
const RUN_WINDOW_BYTES: usize = 24 << 20;

/// The unit of work: one part of the circuit, on one batch of positions. Rounds are further parts.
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

#[derive(Clone)]
pub struct Plan {
    spec: SessionSpec,
    version: u32,
    digest: Bytes,
    expression: Expression,
    pub(crate) family: Arc<dyn Family>,
    /// The family's, which every call of a peer is held against.
    shape: Shape,
    needs_labels: bool,
    /// Empty with a universe, and until the sizes are announced.
    layout: Layout,
}

impl Plan {
    /// Checks the spec, fills in its defaults and compiles its circuit. It makes no key.
    /// Without a universe the plan has no positions until it is [settled](Self::settle).
    pub fn new(session_id: &str, spec: SessionSpec) -> Result<Self, SpecError> {
        let spec = spec::complete(spec)?;
        let names: Vec<&str> = spec.participants.iter().map(|member| member.name.as_str()).collect();
        let expression = Expression::parse(&spec.expression, &names)?.normalised();
        let may_lack_elements = |(index, member): (usize, &proto::Member)| {
            spec.recipients.contains(&member.name) && expression.may_exceed(index, names.len())
        };
        let needs_labels = spec.universe.is_none()
            && spec.reveal() == Reveal::Elements
            && spec.participants.iter().enumerate().any(may_lack_elements);
        // They count no holders, so a cheater could claim every position and read its label.
        if needs_labels && spec.circuit() != Circuit::TFree {
            return Err(SpecError::CliffordTLabels);
        }
        let family = compile(&expression, &spec, oldest_version(&spec))?;
        let digest = digest("qpso v1 session", [session_id.as_bytes(), &spec.encode_to_vec()]);
        Ok(Self {
            version: oldest_version(&spec),
            spec,
            digest,
            expression,
            shape: family.shape(),
            family,
            needs_labels,
            layout: Layout::default(),
        })
    }

    /// The plan under the version that the TA chose and the sizes that the participants announced.
    /// Both are bound into its digest. The version also chooses the FHE parameters, and so the batches.
    pub fn settle(&self, version: u32, sizes: &[Size]) -> Result<Self, SpecError> {
        if !KNOWN_VERSIONS.contains(&version) || version < self.oldest_version() {
            return Err(SpecError::Version(version));
        }
        if version == VERSION_1 {
            return Ok(self.clone());
        }
        let layout =
            self.is_aligned().then(|| Layout::new(&self.spec.participants, self.needs_labels, sizes));
        let layout = layout.transpose()?.unwrap_or_default();
        let terms = [self.digest.to_vec(), version.to_le_bytes().to_vec()];
        let digest =
            digest("qpso v2 session", terms.into_iter().chain(sizes.iter().map(Size::encode_to_vec)));
        let family = if version == self.version {
            self.family.clone()
        } else {
            compile(&self.expression, &self.spec, version)?
        };
        Ok(Self { version, digest, layout, shape: family.shape(), family, ..self.clone() })
    }

    /// The oldest that can run the session, until the plan is settled.
    pub fn version(&self) -> u32 {
        self.version
    }

    /// The oldest protocol version that can run this session.
    pub fn oldest_version(&self) -> u32 {
        oldest_version(&self.spec)
    }

    /// Whether alignment stands in for a universe.
    pub fn is_aligned(&self) -> bool {
        self.spec.universe.is_none()
    }

    /// Whether a recipient may lack an element of the result, which must then carry its text.
    pub fn needs_labels(&self) -> bool {
        self.needs_labels
    }

    /// How many runs the slots travel in.
    pub fn runs(&self) -> u32 {
        self.layout.runs()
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
        self.family.decryption().warm_up();
    }

    /// With every default written out.
    pub fn spec(&self) -> &SessionSpec {
        &self.spec
    }

    /// Every later MAC, commitment and pad is bound to this.
    pub fn digest(&self) -> &[u8] {
        &self.digest
    }

    /// Normalised.
    pub fn expression(&self) -> &Expression {
        &self.expression
    }

    /// n
    pub fn participants(&self) -> usize {
        self.spec.participants.len()
    }

    /// t
    pub fn threshold(&self) -> usize {
        self.spec.threshold as usize
    }

    pub(crate) fn quorum(&self) -> Quorum {
        Quorum { threshold: self.threshold(), parties: self.participants() }
    }

    /// L
    pub fn positions(&self) -> usize {
        self.spec.universe.as_ref().map_or(self.layout.slots, |universe| universe.size as usize)
    }

    pub fn code(&self) -> Code {
        quantum_code(self.spec.code())
    }

    pub fn name(&self, party: Party) -> &str {
        match party {
            Party::Ta => proto::TA,
            Party::Tp => proto::TP,
            Party::Participant(index) => &self.spec.participants[index].name,
            Party::AnyParticipant => "a participant",
        }
    }

    pub fn index_of(&self, name: &str) -> Option<usize> {
        self.spec.participants.iter().position(|member| member.name == name)
    }

    pub fn batches(&self) -> u32 {
        self.positions().div_ceil(self.shape.batch_positions) as u32
    }

    /// The parts of each batch.
    pub fn parts(&self) -> u32 {
        self.shape.parts
    }

    pub fn steps(&self, batch: u32) -> impl Iterator<Item = Step> + use<> {
        (0..self.parts()).map(move |part| Step { batch, part })
    }

    /// How often the TA prompts the TP after a batch's steps.
    pub fn round_count(&self) -> u32 {
        self.shape.rounds
    }

    pub fn rounds(&self, batch: u32) -> impl Iterator<Item = Step> + use<> {
        (self.parts()..self.parts() + self.round_count()).map(move |part| Step { batch, part })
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
        use Check::*;
        let mut checks =
            vec![Format, Ciphertext, Mac, Receipts, GateArray, Transcript, TaMac, OneLog, Shares];
        checks.extend(self.family.checks());
        if self.is_aligned() {
            checks.extend([OneKey, Slots]);
        }
        checks.sort();
        checks
    }

    /// No honest payload of this kind is longer.
    pub fn payload_limit(&self, kind: Kind) -> usize {
        let shape = &self.shape;
        let framing = 16 << 10;
        framing
            + match kind {
                Kind::Unspecified | Kind::Opening | Kind::Selector | Kind::KeyPart | Kind::KeyParts => 0,
                Kind::PublicKeys => shape.keys_bytes,
                Kind::KeyShare => self.family.decryption().key_share_bytes(),
                Kind::Input => shape.input_bytes,
                Kind::Package => shape.package_bytes,
                Kind::Deal => DEAL_BYTES_PER_VALUE * shape.sealed_values,
                Kind::Log => self.participants() * shape.input_bytes + shape.package_bytes + (256 << 10),
                Kind::Output => shape.output_bytes,
                Kind::Prompt | Kind::Answer => shape.round_bytes,
                Kind::Verdict | Kind::Corrections => 16 * shape.sealed_values,
                Kind::Release if self.needs_labels => self.positions() * self.layout.entry_bytes(),
                Kind::Release => self.positions() / 8,
                Kind::Slots | Kind::Positions => self.layout.run(0).len() * self.layout.slot_bytes(),
            }
    }

    /// How many batches are open at once. This, not the universe, sets a session's memory.
    pub fn batch_window(&self) -> u32 {
        let step = self.payload_limit(Kind::Log) + self.participants() * self.payload_limit(Kind::Deal);
        (self.shape.window_bytes / step).clamp(1, 16) as u32
    }

    /// How many batches a participant may submit beyond those that are done.
    pub fn input_window(&self) -> u32 {
        let fitting = self.shape.window_bytes / (self.participants() * self.payload_limit(Kind::Input));
        (fitting as u32).clamp(self.batch_window(), 1024)
    }

    /// How many runs of slots a participant may send beyond those whose positions it has.
    pub fn run_window(&self) -> u32 {
        (RUN_WINDOW_BYTES / (self.participants() * self.payload_limit(Kind::Slots))).clamp(2, 16) as u32
    }

    /// An estimate of the most bytes that the TA holds for this session at once, once it is settled.
    #[doc(hidden)]
    pub fn ta_memory(&self) -> u64 {
        let limit = |kinds: &[Kind]| kinds.iter().map(|&kind| self.payload_limit(kind)).sum::<usize>();
        let (participants, open_batches) = (self.participants(), self.batch_window().min(self.batches()));
        let keys = limit(&[Kind::PublicKeys]) + participants * limit(&[Kind::KeyShare]);
        let step = limit(&[Kind::Package, Kind::Output, Kind::Prompt])
            + participants * limit(&[Kind::Deal, Kind::Verdict]);
        let runs = self.run_window().min(self.runs()) as usize * participants * limit(&[Kind::Slots]);
        let messages = keys + open_batches as usize * step + runs;
        let slots = self.layout.slots as u64 * self.layout.bytes_at_ta() as u64;
        // A message, and the result's bits, are held both encoded and decoded.
        2 * (messages + self.positions() / 8) as u64 + slots
    }

    /// A rejection as the other parties are told of it.
    pub fn failure(&self, rejection: &Rejection) -> Failure {
        let place = rejection.batch.map(|batch| format!(" in batch {batch}")).unwrap_or_default();
        let found = Failure { check: rejection.check.into(), batch: rejection.batch, ..Failure::default() };
        if rejection.check == Check::Decryption {
            let message = format!("the decryption check failed{place}, and names nobody: {rejection}");
            return Failure { kind: FailureKind::Internal.into(), message, ..found };
        }
        let suspects = [rejection.culprit].into_iter().chain(rejection.or_else);
        let culprit = suspects.clone().map(|party| self.name(party)).collect::<Vec<_>>().join(" or ");
        let culprits = suspects.filter(|&party| party != Party::AnyParticipant).map(|party| self.name(party));
        let message = format!("the {} check rejected {culprit}{place}: {rejection}", rejection.check.label());
        Failure { kind: FailureKind::Rejected.into(), message, ..found }.blaming(culprits)
    }
}

fn compile(expression: &Expression, spec: &SessionSpec, version: u32) -> Result<Arc<dyn Family>, SpecError> {
    match spec.circuit() {
        Circuit::TFree => Ok(Arc::new(t_free::Compiled::new(expression, spec, version)?)),
        _ => clifford_t::compile(expression, spec, version),
    }
}
