//! An agreed spec, compiled. Every party derives the same plan.

use std::ops::Range;
use std::sync::Arc;

use prost::Message;
use qpso_fhe::cggi;
use qpso_proto::{self as proto, Bytes, Check, Failure, FailureKind, Inputs, Kind, Label, SessionSpec};
use qpso_quantum::{Code, SLICE};
use qpso_sets::Expression;

use crate::binding::digest;
use crate::clifford_t::{self, Circuit, Conjunction};
use crate::family::{Family, Shape};
use crate::{Party, Rejection, SpecError, spec, t_free};

/// About the most that the logs and deals of open batches take, and again the waiting inputs.
const WINDOW_BYTES: usize = 96 << 20;

/// The unit of work: one part of the circuit, on one batch of positions.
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
    digest: Bytes,
    expression: Expression,
    pub(crate) family: Arc<dyn Family>,
    /// The family's, which every call of a peer is held against.
    shape: Shape,
}

impl Plan {
    /// Checks the spec, fills in its defaults and compiles its circuit. It makes no key.
    pub fn new(session_id: &str, spec: SessionSpec) -> Result<Self, SpecError> {
        let spec = spec::complete(spec)?;
        let names: Vec<&str> = spec.participants.iter().map(|member| member.name.as_str()).collect();
        let expression = Expression::parse(&spec.expression, &names)?.normalised();
        let family: Arc<dyn Family> = match Conjunction::of(spec.circuit()) {
            None => Arc::new(t_free::Compiled::new(&expression, names.len(), quantum_code(spec.code()))?),
            Some(conjunction) => {
                let circuit = Circuit::compile(&expression, names.len(), conjunction, false)?;
                Arc::new(clifford_t::Compiled::new(circuit, &spec, cggi::Parameters::SECURE))
            }
        };
        let digest = digest("qpso v1 session", [session_id.as_bytes(), &spec.encode_to_vec()]);
        Ok(Self { spec, digest, expression, shape: family.shape(), family })
    }

    #[cfg(feature = "lab")]
    pub(crate) fn with_family(&self, family: Arc<dyn Family>) -> Self {
        Self { shape: family.shape(), family, ..self.clone() }
    }

    /// Builds the tables of the session's FHE parameters, which otherwise its first key waits for.
    pub fn warm_up(&self) {
        _ = self.family.field();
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

    /// L
    pub fn positions(&self) -> usize {
        self.spec.universe.as_ref().map_or(0, |universe| universe.size as usize)
    }

    pub fn code(&self) -> Code {
        quantum_code(self.spec.code())
    }

    pub(crate) fn participants_know_permutation(&self) -> bool {
        self.spec.inputs() == Inputs::Quantum
    }

    pub fn name(&self, party: Party) -> &str {
        match party {
            Party::Ta => proto::TA,
            Party::Tp => proto::TP,
            Party::Participant(index) => &self.spec.participants[index].name,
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

    pub fn batch_positions(&self, batch: u32) -> Range<usize> {
        let size = self.shape.batch_positions;
        batch as usize * size..self.positions().min((batch as usize + 1) * size)
    }

    pub(crate) fn slices(&self, batch: u32) -> usize {
        self.batch_positions(batch).len().div_ceil(SLICE)
    }

    /// The checks that this session must pass, in the order in which they run.
    pub fn checks(&self) -> Vec<Check> {
        use Check::*;
        let mut checks =
            vec![Format, Ciphertext, Mac, Receipts, GateArray, Transcript, TaMac, OneLog, Shares];
        checks.extend(self.family.checks());
        checks.sort();
        checks
    }

    /// No honest payload of this kind is longer.
    pub fn payload_limit(&self, kind: Kind) -> usize {
        let shape = &self.shape;
        let framing = 16 << 10;
        framing
            + match kind {
                Kind::Unspecified | Kind::Opening | Kind::Selector => 0,
                Kind::PublicKeys => 16 << 20,
                Kind::KeyShare => 256 << 10,
                Kind::Input => shape.input_bytes,
                Kind::Package => shape.package_bytes,
                Kind::Deal => 48 * shape.sealed_values,
                Kind::Log => self.participants() * shape.input_bytes + shape.package_bytes + (256 << 10),
                Kind::Output => shape.output_bytes,
                Kind::Verdict | Kind::Corrections => 16 * shape.sealed_values,
                Kind::Release => self.positions() / 8,
            }
    }

    /// How many batches are open at once. This, not the universe, sets a session's memory.
    pub fn batch_window(&self) -> u32 {
        let step = self.payload_limit(Kind::Log) + self.participants() * self.payload_limit(Kind::Deal);
        (WINDOW_BYTES / step).clamp(1, 16) as u32
    }

    /// How many batches a participant may submit beyond those that are done.
    pub fn input_window(&self) -> u32 {
        let fitting = WINDOW_BYTES / (self.participants() * self.payload_limit(Kind::Input));
        (fitting as u32).clamp(self.batch_window(), 1024)
    }

    /// A rejection as the other parties are told of it.
    pub fn failure(&self, rejection: &Rejection) -> Failure {
        let culprits: Vec<&str> =
            [rejection.culprit].into_iter().chain(rejection.or_else).map(|party| self.name(party)).collect();
        let culprit = culprits.join(" or ");
        let place = rejection.batch.map(|batch| format!(" in batch {batch}")).unwrap_or_default();
        let message = format!("the {} check rejected {culprit}{place}: {rejection}", rejection.check.label());
        Failure {
            check: rejection.check.into(),
            batch: rejection.batch,
            ..Failure::new(FailureKind::Rejected, message).blaming(culprits)
        }
    }
}

/// The simulator's code for the one in a spec.
pub fn quantum_code(code: proto::Code) -> Code {
    match code {
        proto::Code::Steane => Code::Steane,
        proto::Code::Golay => Code::Golay,
    }
}
