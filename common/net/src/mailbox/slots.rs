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
        (Party::Ta, Party::Tp, Call::Get) => &[PublicKeys, Package],
        (Party::Ta, Party::Tp, Call::Put) => &[Output],
        (Party::Ta, Party::Participant(_), Call::Get) => &[PublicKeys, KeyShare, Deal, Selector],
        (Party::Ta, Party::Participant(_), Call::Put) => &[Opening, Verdict, Corrections],
        (Party::Tp, Party::Participant(_), Call::Get) => &[Log],
        (Party::Tp, Party::Participant(_), Call::Put) => &[Input],
        _ => &[],
    };
    if kinds.contains(&kind) {
        Ok(())
    } else {
        Err(Status::permission_denied(format!("the {} payload is not this caller's here", kind.label())))
    }
}

/// The slot's step, if the plan has it for this kind.
pub(super) fn step_of(plan: &Plan, slot: &Slot) -> Result<Step, Status> {
    let (batches, parts) = match slot.kind() {
        Kind::PublicKeys | Kind::KeyShare => (1, 1),
        Kind::Input | Kind::Opening => (plan.batches(), 1),
        _ => (plan.batches(), plan.parts()),
    };
    if slot.batch >= batches || slot.part >= parts {
        return Err(Status::invalid_argument(format!(
            "the session has no {} for batch {}, part {}",
            slot.kind().label(),
            slot.batch,
            slot.part
        )));
    }
    Ok(Step { batch: slot.batch, part: slot.part })
}

/// How far beyond the finished batches a peer may be. The TP hears of progress up to one window late.
pub(super) fn reach(plan: &Plan, kind: Kind) -> u32 {
    plan.batch_window()
        + if matches!(kind, Kind::Input | Kind::Opening) { plan.input_window() } else { plan.batch_window() }
}
