//! A session's spec as the TA offers it: checked and completed, but not yet agreed.
//!
//! The protocol version and the sets' sizes are unknown until every party has accepted, and so are the
//! positions, batches and keys that follow from them. Those belong to the settled `Plan`.

use std::sync::Arc;

use prost::Message;
use qpso_elements::Expression;
use qpso_proto::{
    self as proto, Bytes, Check, Circuit, Engine, Failure, FailureKind, Label, Reveal, SessionSpec,
};
use qpso_quantum::Code;

use crate::digest::digest;
use crate::family::Family;
use crate::spec::{oldest_version, quantum_code};
use crate::{Party, Rejection, SpecError, clifford_t, spec, t_free, totals};

/// What is known of a session before agreement. [`Self::settle`] turns it into the plan to run.
#[derive(Clone)]
pub struct OfferedPlan {
    spec: SessionSpec,
    digest: Bytes,
    expression: Expression,
    needs_labels: bool,
    totals: Option<totals::Terms>,
    /// The circuit compiled for the oldest usable version, which shows that the spec can be run. Under the
    /// direct engine it is `t-free`, on no positions.
    pub(crate) oldest_family: Arc<dyn Family>,
}

impl OfferedPlan {
    /// Checks the spec, fills in its defaults and compiles its circuit. It makes no key.
    pub fn new(session_id: &str, spec: SessionSpec) -> Result<Self, SpecError> {
        let mut spec = spec::complete(spec)?;
        let names: Vec<&str> = spec.participants.iter().map(|member| member.name.as_str()).collect();
        let expression = Expression::parse(&spec.expression, &names)?.normalised();
        if spec.engine() == Engine::Direct
            && expression != Expression::parse(&names.join(" & "), &names)?.normalised()
        {
            return Err(SpecError::NotDirect("computes only the intersection of all participants"));
        }
        let (participants, totals) = (names.len(), totals::complete(&mut spec, &expression)?);
        let may_lack_elements = |(index, member): (usize, &proto::Member)| {
            spec.recipients.contains(&member.name) && expression.may_exceed(index, participants)
        };
        let needs_labels = spec.universe.is_none()
            && spec.reveal() == Reveal::Elements
            && spec.participants.iter().enumerate().any(may_lack_elements);
        // Clifford+T circuits do not count how many inputs hold a position. So a participant could claim
        // every position, and read the others' identifiers from the labels (encrypted texts) in the result.
        if needs_labels && spec.simulates_privacy() {
            return Err(SpecError::CliffordTLabels);
        }
        let oldest_family = compile(&expression, &spec, oldest_version(&spec))?;
        let digest = digest("qpso v1 session", [session_id.as_bytes(), &spec.encode_to_vec()]);
        Ok(Self { spec, digest, expression, needs_labels, totals, oldest_family })
    }

    /// The spec with every default written out.
    pub fn spec(&self) -> &SessionSpec {
        &self.spec
    }

    /// The digest of the session's id and spec, which a party sends to accept the offer.
    pub fn digest(&self) -> &[u8] {
        &self.digest
    }

    /// The spec's expression, parsed and normalised.
    pub fn expression(&self) -> &Expression {
        &self.expression
    }

    /// The oldest protocol version that can run this session.
    pub fn oldest_version(&self) -> u32 {
        oldest_version(&self.spec)
    }

    /// Whether the session has no universe (public list of all possible elements), so that its sets are bare
    /// identifiers. Under the paper's engine, alignment gives those their positions.
    pub fn is_aligned(&self) -> bool {
        self.spec.universe.is_none()
    }

    /// Whether a recipient may lack an element of the result, which must then carry the element's text.
    pub fn needs_labels(&self) -> bool {
        self.needs_labels
    }

    /// The totals that the recipients get in place of elements, if any.
    #[doc(hidden)]
    pub fn totals(&self) -> Option<&totals::Terms> {
        self.totals.as_ref()
    }

    /// The number of participants, the paper's n.
    pub fn participants(&self) -> usize {
        self.spec.participants.len()
    }

    /// How many participants it takes to decrypt, the paper's t.
    pub fn threshold(&self) -> usize {
        self.spec.threshold as usize
    }

    /// The quantum error-correcting code that the spec names.
    pub fn code(&self) -> Code {
        quantum_code(self.spec.code())
    }

    /// A party's name in session records and failure messages.
    pub fn name(&self, party: Party) -> &str {
        match party {
            Party::Ta => proto::TA,
            Party::Tp => proto::TP,
            Party::Participant(index) => &self.spec.participants[index].name,
            Party::AnyParticipant => "a participant",
        }
    }

    /// The parties that must accept the session: any TP, and the participants.
    #[doc(hidden)]
    pub fn attendees(&self) -> impl Iterator<Item = Party> + use<> {
        self.spec
            .has_tp()
            .then_some(Party::Tp)
            .into_iter()
            .chain((0..self.participants()).map(Party::Participant))
    }

    /// The index of the participant with this name.
    pub fn index_of(&self, name: &str) -> Option<usize> {
        self.spec.participants.iter().position(|member| member.name == name)
    }

    /// The checks that this session must pass.
    pub fn checks(&self) -> Vec<Check> {
        self.checks_under(&*self.oldest_family)
    }

    pub(crate) fn checks_under(&self, family: &dyn Family) -> Vec<Check> {
        use Check::*;
        if self.spec.engine() == Engine::Direct {
            return qpso_direct::Parameters::CHECKS.into();
        }
        let mut checks =
            vec![Format, Ciphertext, Mac, Receipts, GateArray, Transcript, TaMac, OneLog, Shares];
        checks.extend(family.checks());
        if self.is_aligned() {
            checks.extend([OneKey, Slots]);
        }
        checks.sort();
        checks
    }

    /// Converts a rejection into the failure that is reported to the other parties.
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

pub(crate) fn compile(
    expression: &Expression,
    spec: &SessionSpec,
    version: u32,
) -> Result<Arc<dyn Family>, SpecError> {
    match spec.circuit() {
        Circuit::TFree | Circuit::None => Ok(Arc::new(t_free::Compiled::new(expression, spec, version)?)),
        _ => clifford_t::compile(expression, spec, version),
    }
}
