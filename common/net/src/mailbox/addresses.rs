//! Which message addresses exist in a session, who may use each, and how far ahead a peer may run.
//!
//! A *message address* (`Slot`) names a kind of payload and a *step*: one *part* of the circuit for one
//! *batch* of positions. Alignment's lists, which come before the batches, are numbered by *segment* instead.
//! A *window* is how many batches or segments may be under way at once.

use std::ops::Range;

use qpso_proto::{Kind, Label, Slot};
use qpso_protocol::{Party, Plan, Step};
use tonic::Status;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Call {
    Put,
    Get,
}

/// Checks that `peer` may put or get this kind of payload at `host`.
pub(super) fn authorise(host: Party, peer: Party, call: Call, kind: Kind) -> Result<(), Status> {
    use Kind::*;
    let kinds: &[Kind] = match (host, peer, call) {
        (Party::Ta, Party::Tp, Call::Get) => &[PublicKeys, Package, Prompt],
        (Party::Ta, Party::Tp, Call::Put) => &[Output, Answer],
        (Party::Ta, Party::Participant(_), Call::Get) => {
            &[PublicKeys, KeyShare, Deal, Selector, Positions, Frame, Query]
        }
        (Party::Ta, Party::Participant(_), Call::Put) => {
            &[Opening, Verdict, Corrections, Slots, Frame, Done, Reply]
        }
        (Party::Tp, Party::Participant(_), Call::Get) => &[Log, KeyParts],
        (Party::Tp, Party::Participant(_), Call::Put) => &[Input, KeyPart],
        _ => &[],
    };
    if kinds.contains(&kind) {
        Ok(())
    } else {
        Err(Status::permission_denied(format!("the {} payload is not this caller's here", kind.label())))
    }
}

/// The payload that the host must erase before it reads any of a payload of `kind`. The encrypted pads in the
/// TA's package for a step, and the transcript in the TP's output for it, together reveal a classical input
/// to whoever has the decryption key.
pub(super) fn erased_by(kind: Kind) -> Option<Kind> {
    (kind == Kind::Output).then_some(Kind::Package)
}

/// Whether an address of this kind has the number of an alignment segment in its `batch` field.
pub(super) fn is_by_segment(kind: Kind) -> bool {
    matches!(kind, Kind::Slots | Kind::Positions)
}

/// Which batches have a payload of this kind, and which of their parts.
pub(super) fn extent(plan: &Plan, kind: Kind) -> (Range<u32>, Range<u32>) {
    let (batches, parts) = match kind {
        Kind::Query | Kind::Reply => {
            return (plan.batches()..plan.batches() + 1, 0..plan.turns().map_or(0, |turns| turns.count()));
        }
        Kind::PublicKeys | Kind::KeyShare => (1, 0..1),
        Kind::KeyPart | Kind::KeyParts => (plan.is_aligned().into(), 0..1),
        Kind::Frame => (if plan.direct().is_some() { u32::MAX } else { 0 }, 0..plan.participants() as u32),
        Kind::Done => (plan.direct().is_some().into(), 0..1),
        kind if is_by_segment(kind) => (plan.segments(), 0..1),
        Kind::Input | Kind::Opening => (plan.batches(), 0..1),
        Kind::Prompt | Kind::Answer => (plan.batches(), plan.parts()..plan.parts() + plan.round_count()),
        _ => (plan.batches(), 0..plan.parts()),
    };
    (0..batches, parts)
}

/// How many payloads of this kind one sender has in a session.
pub(super) fn count(plan: &Plan, kind: Kind) -> u32 {
    let (batches, parts) = extent(plan, kind);
    (batches.len() as u32).saturating_mul(parts.len() as u32)
}

/// Returns the step that an address names, or an error if the plan has no such payload in that step.
pub(super) fn step_of(plan: &Plan, address: &Slot) -> Result<Step, Status> {
    let (batches, parts) = extent(plan, address.kind());
    if !batches.contains(&address.batch) || !parts.contains(&address.part) {
        return Err(Status::invalid_argument(format!(
            "the session has no {} for batch {}, part {}",
            address.kind().label(),
            address.batch,
            address.part
        )));
    }
    Ok(Step { batch: address.batch, part: address.part })
}

/// How many calls one peer may have open at once in a session.
pub(super) fn max_open_calls(plan: &Plan) -> u32 {
    if let Some(direct) = plan.direct() {
        return direct.max_open_calls();
    }
    (4 * plan.batch_window()).max(if plan.is_aligned() { 2 * plan.segment_window() } else { 0 })
}

/// How far beyond the finished batches or segments a peer may be. The TP hears of progress up to one
/// window late, and a segment counts as finished only when the segment a window later has arrived.
pub(super) fn max_lead(plan: &Plan, kind: Kind) -> u32 {
    if is_by_segment(kind) {
        return 2 * plan.segment_window();
    }
    plan.batch_window()
        + if matches!(kind, Kind::Input | Kind::Opening) { plan.input_window() } else { plan.batch_window() }
}
