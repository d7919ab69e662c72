//! Who may send what to whom, and for which steps.

use qpso_proto::{Kind, Label, Slot};
use qpso_protocol::{Party, Plan, Step};
use tonic::Status;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Call {
    Put,
    Get,
}

/// Whether a peer may make this call at this host.
pub(super) fn authorise(host: Party, peer: Party, call: Call, kind: Kind) -> Result<(), Status> {
    use Kind::*;
    let kinds: &[Kind] = match (host, peer, call) {
        (Party::Ta, Party::Tp, Call::Get) => &[PublicKeys, Package, Prompt],
        (Party::Ta, Party::Tp, Call::Put) => &[Output, Answer],
        (Party::Ta, Party::Participant(_), Call::Get) => &[PublicKeys, KeyShare, Deal, Selector, Positions],
        (Party::Ta, Party::Participant(_), Call::Put) => &[Opening, Verdict, Corrections, Slots],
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

/// The payload that its host erases before it reads any of this answer to it. A package's pads and
/// its output's transcript together give a classical input to whoever has the key.
pub(super) fn erased_by(kind: Kind) -> Option<Kind> {
    (kind == Kind::Output).then_some(Kind::Package)
}

/// Whether a slot's batch is a run of alignment.
pub(super) fn is_by_run(kind: Kind) -> bool {
    matches!(kind, Kind::Slots | Kind::Positions)
}

/// The slot's step, if the plan has it for this kind.
pub(super) fn step_of(plan: &Plan, slot: &Slot) -> Result<Step, Status> {
    let (batches, parts) = match slot.kind() {
        Kind::PublicKeys | Kind::KeyShare => (1, 0..1),
        Kind::KeyPart | Kind::KeyParts => (plan.is_aligned().into(), 0..1),
        kind if is_by_run(kind) => (plan.runs(), 0..1),
        Kind::Input | Kind::Opening => (plan.batches(), 0..1),
        Kind::Prompt | Kind::Answer => (plan.batches(), plan.parts()..plan.parts() + plan.round_count()),
        _ => (plan.batches(), 0..plan.parts()),
    };
    if slot.batch >= batches || !parts.contains(&slot.part) {
        return Err(Status::invalid_argument(format!(
            "the session has no {} for batch {}, part {}",
            slot.kind().label(),
            slot.batch,
            slot.part
        )));
    }
    Ok(Step { batch: slot.batch, part: slot.part })
}

/// Of one peer at once.
pub(super) fn most_calls(plan: &Plan) -> u32 {
    (4 * plan.batch_window()).max(if plan.is_aligned() { 2 * plan.run_window() } else { 0 })
}

/// How far beyond the finished batches or runs a peer may be. The TP hears of progress up to one
/// window late, and a run is finished only when the one a window later is in.
pub(super) fn reach(plan: &Plan, kind: Kind) -> u32 {
    if is_by_run(kind) {
        return 2 * plan.run_window();
    }
    plan.batch_window()
        + if matches!(kind, Kind::Input | Kind::Opening) { plan.input_window() } else { plan.batch_window() }
}
