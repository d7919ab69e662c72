//! Sessions and tables, for people and for scripts.

use qpso_net::{attributed, quoted};
use qpso_proto::{
    Check, CheckOutcome, Circuit, Code, Cut, FailureKind, Inputs, Keying, Label, Layer, Phase, Reveal,
    Session, SessionSpec, UniverseRef, WaitReason,
};
use qpso_protocol::{VERSION_1, clifford_t, job, shares_permutation};
use serde_json::{Value, json};
use time::OffsetDateTime;

use crate::Error;

pub fn universe(universe: &Option<UniverseRef>) -> Value {
    universe.as_ref().map_or(
        Value::Null,
        |universe| json!({"digest": hex::encode(&universe.digest), "size": universe.size}),
    )
}

pub fn cut(cut: Option<&Cut>) -> Value {
    cut.map_or(Value::Null, |cut| json!({"shards": cut.shards, "lanes": cut.lanes}))
}

pub fn session(session: &Session) -> Value {
    let spec = session.spec.as_ref().map(|spec| {
        let members = spec.participants.iter().map(|member| json!({"name": member.name, "set": member.set}));
        json!({
            "participants": members.collect::<Value>(),
            "threshold": spec.threshold,
            "universe": universe(&spec.universe),
            "expression": spec.expression,
            "reveal": Reveal::label_of(spec.reveal),
            "min_size": spec.min_size,
            "recipients": spec.recipients,
            "circuit": Circuit::label_of(spec.circuit),
            "code": Code::label_of(spec.code),
            "inputs": Inputs::label_of(spec.inputs),
            "keys": Keying::label_of(spec.keys),
            "layer": Layer::label_of(spec.layer),
            "timeout_seconds": spec.timeout_seconds,
            "normalize": spec.normalize,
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

/// With its session, if it is of one that failed.
pub fn error(error: &Error) -> Value {
    let mut object = error.session().map_or(json!({}), session);
    object["error"] = error.to_string().into();
    object["exit_code"] = error.exit_code().into();
    object
}

/// The phase, and whom it waits for and why.
pub fn status(session: &Session) -> String {
    let phase = Phase::label_of(session.phase);
    quoted(&match (&session.failure, &session.awaited()[..]) {
        (Some(failure), _) => return format!("{phase} {}", attributed(failure)),
        (_, []) => phase,
        (_, [first @ .., _, _]) if first.len() > 3 => {
            format!("{phase}, waiting for {} and {} more", first[..3].join(", "), first.len() - 1)
        }
        (_, parties) => format!("{phase}, waiting for {}", parties.join(", ")),
    })
}

/// All that an owner consents to.
pub fn terms(session: &Session) -> Vec<(&'static str, String)> {
    let spec = session.spec.clone().unwrap_or_default();
    let members: Vec<String> =
        spec.participants.iter().map(|member| format!("{}:{}", member.name, member.set)).collect();
    let privacy = if spec.circuit == i32::from(Circuit::TFree) {
        ""
    } else {
        " (SIMULATED PRIVACY: the TP's operator can learn the inputs)"
    };
    let universe = match &spec.universe {
        Some(universe) => format!("{} elements, digest {}", universe.size, hex::encode(&universe.digest)),
        None => "none, so ! is the rest of the union. All learn each set's rounded size, and for \
                 results such as a union its longest identifier's rounded length. The TA learns how \
                 many identifiers have 1, 2, ... holders"
            .into(),
    };
    let rows = [
        (if job::is_id(&session.id) { "job" } else { "session" }, session.id.clone()),
        ("created by", session.creator.clone()),
        ("participants", members.join(", ")),
        ("expression", spec.expression.split_whitespace().collect::<Vec<_>>().join(" ")),
        (
            "reveals",
            format!(
                "{} to {}, from a size of {}",
                Reveal::label_of(spec.reveal),
                spec.recipients.join(", "),
                spec.min_size
            ),
        ),
        ("threshold", spec.threshold.to_string()),
        ("universe", universe),
        ("circuit", format!("{}{privacy}", Circuit::label_of(spec.circuit))),
    ];
    let evaluation = evaluation_terms(&spec);
    let shards = spec.cut().map(|cut| ("cut into", shard_terms(cut)));
    let form = (!spec.normalize.is_empty()).then_some(("normalized as", spec.normalize));
    rows.into_iter()
        .chain(evaluation)
        .chain(form)
        .chain(shards)
        .map(|(name, value)| (name, qpso_sets::printable(&value).into_owned()))
        .collect()
}

fn shard_terms(cut: &Cut) -> String {
    let each = cut.universe.as_ref().and_then(|universe| universe.size.checked_div(cut.shards.into()));
    let each =
        each.map(|size| format!(", with about {size} of the universe's elements each")).unwrap_or_default();
    format!("{cut}{each}. All that is said here is revealed of each shard")
}

fn evaluation_terms(spec: &SessionSpec) -> Vec<(&'static str, String)> {
    let inputs = format!("with {} inputs", Inputs::label_of(spec.inputs));
    let mut rows = match Layer::try_from(spec.layer) {
        Ok(Layer::TrapTp) => vec![("code", format!("{}, {inputs}", Code::label_of(spec.code)))],
        _ => vec![("layer", format!("{}, {inputs}", Layer::label_of(spec.layer)))],
    };
    rows.extend((spec.keys != i32::from(Keying::One)).then(|| ("keys", Keying::label_of(spec.keys))));
    rows.extend(odds(spec).map(|odds| ("odds", odds)));
    rows
}

/// The exponent is rounded towards the attacker.
fn odds(spec: &SessionSpec) -> Option<String> {
    let bits = (-10.0 * clifford_t::odds(spec)?.log2()).floor() / 10.0;
    let scope = if spec.shard.is_some() { " in each shard" } else { "" };
    Some(format!(
        "the best known attack by the TP gets a wrong result accepted with probability 2^-{bits:.1}{scope}"
    ))
}

/// What a finished session's owner should know of how it went.
pub fn verdicts(session: &Session) -> Vec<String> {
    let gone = session.excluded.iter().map(|gone| {
        format!(
            "{} {}",
            quoted(&gone.participant),
            if gone.cheated {
                "sent a wrong decryption share"
            } else {
                "left or fell behind, and the others went on"
            }
        )
    });
    let passed = session
        .checks
        .iter()
        .filter(|verdict| verdict.outcome() == CheckOutcome::Passed)
        .map(|verdict| Check::label_of(verdict.check));
    let passed = (session.phase() == Phase::Succeeded)
        .then(|| format!("checks passed: {}", passed.collect::<Vec<_>>().join(", ")));
    let spec = session.spec.as_ref().filter(|_| passed.is_some());
    let odds = spec.and_then(|spec| {
        let is_shared = shares_permutation(spec, session.protocol.max(VERSION_1));
        let caveat =
            if is_shared { ", but under protocol version 1 always if a participant helps it" } else { "" };
        Some(format!("odds: {}{caveat}", odds(spec)?))
    });
    gone.chain(passed).chain(odds).collect()
}

/// In UTC. Empty for a time that is not known.
pub fn minute(unix_seconds: i64) -> String {
    let time = OffsetDateTime::from_unix_timestamp(unix_seconds).ok().filter(|_| unix_seconds > 0);
    time.map(|time| format!("{} {:02}:{:02}", time.date(), time.hour(), time.minute())).unwrap_or_default()
}

/// Columns aligned on the left.
pub fn table<R: AsRef<[String]>>(rows: impl IntoIterator<Item = R>) -> String {
    let rows: Vec<R> = rows.into_iter().collect();
    let width = |column: usize| {
        rows.iter()
            .filter_map(|row| row.as_ref().get(column))
            .map(|cell| cell.chars().count())
            .max()
            .unwrap_or(0)
    };
    let widths: Vec<usize> = (0..rows.first().map_or(0, |row| row.as_ref().len())).map(width).collect();
    let line = |row: &R| {
        row.as_ref()
            .iter()
            .zip(&widths)
            .map(|(cell, &width)| format!("{cell:width$}  "))
            .collect::<String>()
            .trim_end()
            .to_owned()
    };
    rows.iter().map(line).collect::<Vec<_>>().join("\n")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_summary_states_the_odds_of_a_clifford_t_session() {
        let last_line = |spec: SessionSpec, protocol| {
            let phase = Phase::Succeeded.into();
            verdicts(&Session { spec: Some(spec), protocol, phase, ..Session::default() }).pop().unwrap()
        };
        let v_chain = SessionSpec { circuit: Circuit::VChain.into(), ..SessionSpec::default() };
        assert!(last_line(v_chain.clone(), 2).ends_with("probability 2^-6.9"));
        assert!(last_line(v_chain.clone(), 0).ends_with("always if a participant helps it"));
        assert!(last_line(SessionSpec { code: Code::Qr79.into(), ..v_chain.clone() }, 2).contains("2^-56."));
        assert!(
            last_line(SessionSpec { layer: Layer::Interactive.into(), ..v_chain.clone() }, 2)
                .ends_with("2^-40.1")
        );
        for unknown in [SessionSpec::default(), SessionSpec { code: 9, ..v_chain }] {
            assert!(last_line(unknown, 2).starts_with("checks passed"));
        }
    }

    #[test]
    fn a_circuit_of_a_later_release_does_not_pass_for_t_free() {
        let spec = SessionSpec { circuit: 99, ..SessionSpec::default() };
        let offered = Session { spec: Some(spec), ..Session::default() };
        assert_eq!(session(&offered)["spec"]["circuit"], "unknown-99");
        assert!(terms(&offered).iter().any(|(_, term)| term.starts_with("unknown-99 (SIMULATED PRIVACY")));
    }
}
