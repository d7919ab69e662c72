//! Sessions and tables, for people and for scripts.

use qpso_net::quoted;
use qpso_proto::{Circuit, Label, Phase, Session, UniverseRef};
use serde_json::{Map, Value, json};

pub fn universe(universe: &Option<UniverseRef>) -> Value {
    universe.as_ref().map_or(
        Value::Null,
        |universe| json!({"digest": hex::encode(&universe.digest), "size": universe.size}),
    )
}

pub fn session(session: &Session) -> Value {
    let spec = session.spec.as_ref().map(|spec| {
        json!({
            "participants": spec.participants.iter().map(|member| json!({"name": member.name, "set": member.set})).collect::<Vec<_>>(),
            "threshold": spec.threshold,
            "universe": universe(&spec.universe),
            "expression": spec.expression,
            "reveal": spec.reveal().label(),
            "min_size": spec.min_size,
            "recipients": spec.recipients,
            "circuit": spec.circuit().label(),
            "code": spec.code().label(),
            "inputs": spec.inputs().label(),
            "timeout_seconds": spec.timeout_seconds,
        })
    });
    let failure = session.failure.as_ref().map(|failure| {
        json!({
            "kind": failure.kind().label(),
            "message": failure.message,
            "culprits": failure.culprits,
            "reporter": failure.reporter,
            "check": (failure.check != 0).then(|| failure.check().label()),
            "batch": failure.batch,
        })
    });
    json!({
        "id": session.id,
        "spec": spec,
        "creator": session.creator,
        "created_unix_seconds": session.created_unix_seconds,
        "phase": session.phase().label(),
        "waiting_for": session.waiting_for,
        "submitted": session.submitted,
        "excluded": session.excluded.iter().map(|gone| json!({"participant": gone.participant, "cheated": gone.cheated})).collect::<Vec<_>>(),
        "steps": session.steps,
        "steps_done": session.steps_done,
        "checks": session.checks.iter().map(|verdict| (verdict.check().label(), verdict.outcome().label().into())).collect::<Map<_, _>>(),
        "failure": failure,
    })
}

/// The phase, and whom it waits for.
pub fn status(session: &Session) -> String {
    let phase = session.phase().label();
    quoted(&match (&session.failure, &session.waiting_for[..]) {
        (Some(failure), _) => format!("{phase}: {}", failure.message),
        (_, []) => phase,
        (_, [first @ .., _, _]) if first.len() > 3 => {
            format!("{phase}, waiting for {} and {} more", first[..3].join(", "), first.len() - 1)
        }
        (_, parties) => format!("{phase}, waiting for {}", parties.join(", ")),
    })
}

/// All that an owner consents to.
pub fn terms(session: &Session) -> String {
    let spec = session.spec.clone().unwrap_or_default();
    let members: Vec<String> =
        spec.participants.iter().map(|member| format!("{}:{}", member.name, member.set)).collect();
    let privacy = if spec.circuit() == Circuit::TFree {
        ""
    } else {
        " (SIMULATED PRIVACY: the TP's operator can learn the inputs)"
    };
    let universe = spec.universe.clone().unwrap_or_default();
    let rows = [
        ("session", session.id.clone()),
        ("created by", session.creator.clone()),
        ("participants", members.join(", ")),
        ("expression", spec.expression.split_whitespace().collect::<Vec<_>>().join(" ")),
        (
            "reveals",
            format!(
                "{} to {}, from a size of {}",
                spec.reveal().label(),
                spec.recipients.join(", "),
                spec.min_size
            ),
        ),
        ("threshold", spec.threshold.to_string()),
        ("universe", format!("{} elements, digest {}", universe.size, hex::encode(&universe.digest))),
        ("circuit", format!("{}{privacy}", spec.circuit().label())),
    ];
    table(rows.map(|(name, value)| [name.into(), qpso_sets::printable(&value).into_owned()]))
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
        .filter(|verdict| verdict.outcome() == qpso_proto::CheckOutcome::Passed)
        .map(|verdict| verdict.check().label());
    let passed = (session.phase() == Phase::Succeeded)
        .then(|| format!("checks passed: {}", passed.collect::<Vec<_>>().join(", ")));
    gone.chain(passed).collect()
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
