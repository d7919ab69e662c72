//! Protocol messages as the JSON that the command prints and the Python package returns.

use qpso_proto::{
    Check, CheckOutcome, Circuit, Code, Consent, Cut, Engine, FailureKind, GroupBy, Holding, Inputs, Keying,
    Label, Layer, Offer, Phase, Session, SetInfo, Sum, Totals, UniverseRef, WaitReason,
};
use qpso_protocol::{VERSION_1, clifford_t};
use qpso_sets::Report;
use serde_json::{Value, json};

fn universe(universe: &Option<UniverseRef>) -> Value {
    universe.as_ref().map_or(
        Value::Null,
        |universe| json!({"digest": hex::encode(&universe.digest), "size": universe.size}),
    )
}

fn cut(cut: Option<&Cut>) -> Value {
    cut.map_or(Value::Null, |cut| json!({"shards": cut.shards, "lanes": cut.lanes}))
}

fn totals(totals: &Totals) -> Value {
    let given = |text: &String| Some(text.clone()).filter(|text| !text.is_empty());
    let sum = |it: &Sum| {
        let [low, high] = [&it.low, &it.high].map(given);
        json!({"participant": it.participant, "column": it.column, "low": low, "high": high})
    };
    let group_by =
        |it: &GroupBy| json!({"participant": it.participant, "column": it.column, "groups": it.groups});
    json!({
        "sums": totals.sums.iter().map(sum).collect::<Value>(),
        "group_by": totals.group_by.as_ref().map(group_by),
        "count_rows": given(&totals.count_rows),
        "min_cell": totals.min_cell,
        "epsilon": given(&totals.epsilon),
    })
}

pub fn session(session: &Session) -> Value {
    let spec = session.spec.as_ref().map(|spec| {
        let members = spec.participants.iter().map(|member| json!({"name": member.name, "set": member.set}));
        json!({
            "participants": members.collect::<Value>(),
            "threshold": spec.threshold,
            "universe": universe(&spec.universe),
            "expression": spec.expression,
            "reveal": spec.reveal_label(),
            "min_size": spec.min_size,
            "recipients": spec.recipients,
            "engine": Engine::label_of(spec.engine),
            "circuit": Circuit::label_of(spec.circuit),
            "code": Code::label_of(spec.code),
            "inputs": Inputs::label_of(spec.inputs),
            "keys": Keying::label_of(spec.keys),
            "layer": Layer::label_of(spec.layer),
            "timeout_seconds": spec.timeout_seconds,
            "normalize": spec.normalize,
            "purpose": spec.purpose,
            "totals": spec.totals.as_ref().map(totals),
            "job": spec.shard.as_ref().map(|shard| &shard.job_id),
            "shard": spec.shard.as_ref().filter(|shard| shard.job_id != session.id).map(|shard| shard.index),
            "cut": cut(spec.cut()),
        })
    });
    let failure = session.failure.as_ref().map(|failure| {
        json!({
            "kind": FailureKind::label_of(failure.kind),
            "message": failure.message,
            "culprits": failure.culprits,
            "reporter": failure.reporter,
            "check": (failure.check != 0).then(|| Check::label_of(failure.check)),
            "batch": failure.batch,
            "ends_job": failure.ends_job,
        })
    });
    let excluded =
        session.excluded.iter().map(|gone| json!({"participant": gone.participant, "cheated": gone.cheated}));
    let checks = session
        .checks
        .iter()
        .map(|verdict| (Check::label_of(verdict.check), CheckOutcome::label_of(verdict.outcome)));
    let has_begun = session.protocol > 0 || !matches!(session.phase(), Phase::Agreement | Phase::Failed);
    let protocol = has_begun.then_some(session.protocol.max(VERSION_1));
    let sizes = session.members().iter().zip(&session.sizes).map(|(member, size)| {
        json!({"participant": member.name, "slots": size.slots, "label_bytes": size.label_bytes})
    });
    let shapes = session.members().iter().zip(&session.shapes).filter(|(_, shape)| !shape.is_empty());
    let waits = session.waits.iter().map(|wait| (wait.party.clone(), WaitReason::label_of(wait.reason)));
    let versions = session.set_versions.iter().map(|it| (it.participant.clone(), hex::encode(&it.id)));
    json!({
        "id": session.id,
        "spec": spec,
        "creator": session.creator,
        "created_unix_seconds": session.created_unix_seconds,
        "phase": Phase::label_of(session.phase),
        "protocol": protocol,
        "sizes": sizes.collect::<Value>(),
        "shapes": shapes.map(|(member, shape)| (member.name.clone(), shape.clone())).collect::<Value>(),
        "set_versions": versions.collect::<Value>(),
        "waiting_for": session.waiting_for,
        "waits": waits.collect::<Value>(),
        "seconds_left": session.seconds_left,
        "accepted": session.accepted,
        "submitted": session.submitted,
        "excluded": excluded.collect::<Value>(),
        "steps": session.steps,
        "steps_done": session.steps_done,
        "batches_done": session.batches_done,
        "checks": checks.collect::<Value>(),
        "odds": session.spec.as_ref().and_then(clifford_t::odds),
        "failure": failure,
    })
}

pub fn offer(offer: &Offer) -> Value {
    let mut object = offer.session.as_ref().map_or(json!({}), session);
    object["awaiting_approval"] = Some(offer.awaiting_approval.clone()).filter(|why| !why.is_empty()).into();
    object["exposes"] = offer.exposes.clone().into();
    object["consent"] = Consent::label_of(offer.consent).into();
    object["log"] = json!(offer.log);
    object["result"] = Holding::label_of(offer.result).into();
    object
}

pub fn set(set: &SetInfo) -> Value {
    let columns = set.columns.clone().unwrap_or_default();
    json!({
        "sum": columns.sums,
        "group_by": columns.groups.into_iter().map(|it| (it.column, it.groups)).collect::<Value>(),
        "name": set.name,
        "size": set.size,
        "universe": universe(&set.universe),
        "pad_to": set.pad_to,
        "normalize": set.normalize,
        "cut": cut(set.cut.as_ref()),
        "shards_held": set.cut.as_ref().map(|_| set.shards_held.len()),
    })
}

/// `spell` rewrites the options that the notes mention.
pub fn report(report: &Report, spell: fn(&str) -> String) -> Value {
    json!({
        "file": report.file,
        "form": report.form,
        "shape": report.shape,
        "elements": report.elements,
        "duplicates": report.duplicates,
        "other_case": report.other_case,
        "unknown": report.unknown,
        "empty_keys": report.empty_keys,
        "missing": report.missing,
        "invalid": report.invalid,
        "notes": report.marked_notes().iter().flatten().map(|note| spell(note)).collect::<Value>(),
    })
}
