//! Sessions in words, for people.

use qpso_daemon::{attributed, quoted};
use qpso_proto::{
    Check, CheckOutcome, Circuit, Code, Cut, Engine, Inputs, Keying, Label, Layer, Phase, Reveal, Session,
    SessionSpec, Sum, Totals,
};
use qpso_protocol::{NEWEST_VERSION, VERSION_1, clifford_t, job, shares_permutation};
use time::OffsetDateTime;

use crate::totals::qualified;

/// A session's phase, with whom it waits for and why, or why it failed.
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

/// Everything that a participant's owner consents to by approving a session, as rows of a name and a value.
pub fn terms(session: &Session) -> Vec<(&'static str, String)> {
    let spec = session.spec.clone().unwrap_or_default();
    let members: Vec<String> =
        spec.participants.iter().map(|member| format!("{}:{}", member.name, member.set)).collect();
    let rows = [
        (if job::is_id(&session.id) { "job" } else { "session" }, session.id.clone()),
        (
            "created by",
            session.creator.clone() + if spec.has_tp() { "" } else { ", if the TA is to be believed" },
        ),
        ("participants", members.join(", ")),
        ("expression", spec.expression.split_whitespace().collect::<Vec<_>>().join(" ")),
        ("reveals", revealed(&spec)),
    ];
    let evaluation = match Engine::try_from(spec.engine) {
        Ok(Engine::Paper) => [paper_terms(&spec), evaluation_terms(&spec)].concat(),
        Ok(Engine::Direct) => vec![("engine", DIRECT.into())],
        Err(_) => vec![("engine", Engine::label_of(spec.engine))],
    };
    let shards = spec.cut().map(|cut| ("cut into", shard_terms(cut)));
    let totals = spec.totals.as_ref().map(totals_terms).unwrap_or_default();
    let form = (!spec.normalize.is_empty()).then_some(("normalized as", spec.normalize));
    rows.into_iter()
        .chain(totals)
        .chain(evaluation)
        .chain(form)
        .chain(shards)
        .map(|(name, value)| (name, qpso_sets::printable(&value).into_owned()))
        .collect()
}

const DIRECT: &str = "direct: there is no TP, and the TA only relays what it cannot read. Everyone learns \
                      each set's rounded size and its shape, such as e-mail addresses, and no coalition learns \
                      more than those and the result";

fn paper_terms(spec: &SessionSpec) -> Vec<(&'static str, String)> {
    let privacy = if spec.simulates_privacy() {
        " (SIMULATED PRIVACY: the TP's operator can learn the inputs)"
    } else {
        ""
    };
    let universe = match &spec.universe {
        Some(universe) => format!("{} elements, digest {}", universe.size, hex::encode(&universe.digest)),
        None => {
            "none: sets may hold any identifiers, and !a means what others hold and a does not. Everyone \
                 learns each set's rounded size, its shape, such as e-mail addresses, and for results such as a \
                 union the rounded length of its longest identifier. The TA learns how many identifiers \
                 have 1, 2, ... holders"
                .into()
        }
    };
    vec![
        ("threshold", format!("any {} participants together can decrypt", spec.threshold)),
        ("universe", universe),
        ("circuit", format!("{}{privacy}", Circuit::label_of(spec.circuit))),
    ]
}

fn shard_terms(cut: &Cut) -> String {
    let each = cut.universe.as_ref().and_then(|universe| universe.size.checked_div(cut.shards.into()));
    let each =
        each.map(|size| format!(", with about {size} of the universe's elements each")).unwrap_or_default();
    format!("{cut}{each}. Each shard is a session of its own, and reveals all of the above")
}

/// Who learns what, such as "b learns which of its own identifiers are in the result".
fn revealed(spec: &SessionSpec) -> String {
    let (learn, their) = if spec.recipients.len() == 1 { ("learns", "its") } else { ("learn", "their") };
    let what = match Reveal::try_from(spec.reveal) {
        Ok(Reveal::Elements) => "the elements of the result".into(),
        Ok(Reveal::Count) => spec.totals.as_ref().map_or("only the size of the result".into(), totalled),
        Ok(Reveal::Own) => format!("which of {their} own identifiers are in the result, and its size"),
        Err(_) => Reveal::label_of(spec.reveal),
    };
    let condition = match spec.min_size {
        0 => String::new(),
        least => format!(", unless it has fewer than {least} elements"),
    };
    format!("{} {learn} {what}{condition}", spec.recipients.join(", "))
}

/// What totals there are, such as "the number of keys in the result and the sum of a:amount".
fn totalled(totals: &Totals) -> String {
    let counted =
        if totals.count_rows.is_empty() { "keys".into() } else { format!("rows of {}", totals.count_rows) };
    let sum = |Sum { participant, column, low, high }: &Sum| {
        let bounds =
            if low.is_empty() { String::new() } else { format!(" (each value clamped to {low}..{high})") };
        format!(" and the sum of {}{bounds}", qualified(participant, column))
    };
    let groups = totals
        .group_by
        .iter()
        .map(|it| format!(", for each group of {}", qualified(&it.participant, &it.column)));
    format!("the number of {counted} in the result")
        + &totals.sums.iter().map(sum).chain(groups).collect::<String>()
        + ", and no element"
}

/// The rows on the groups of totals, on their protection, and on what that leaves open.
fn totals_terms(totals: &Totals) -> Vec<(&'static str, String)> {
    let (has_sums, has_noise) = (!totals.sums.is_empty(), !totals.epsilon.is_empty());
    let groups = totals
        .group_by
        .as_ref()
        .map(|it| ("groups", format!("{}, whose names everyone sees: {:?}", it.groups.len(), it.groups)));
    let noise = if has_noise { format!("noise with epsilon {}", totals.epsilon) } else { "no noise".into() };
    let small = match totals.min_cell {
        0 | 1 => "a cell of one is released".into(),
        least => {
            format!("a cell with a {}count below {least} is withheld", if has_noise { "noisy " } else { "" })
        }
    };
    let sentences =
        |all: &[(bool, &str)]| all.iter().filter(|it| it.0).map(|it| it.1).collect::<Vec<_>>().join(" ");
    let learnt = sentences(&[
        (true, "Each cell's exact count."),
        (has_sums, "The exact sums of each released cell, which for a cell of one are values."),
        (groups.is_some(), "Each position's group."),
        (!totals.count_rows.is_empty(), "Which positions are the keys of one row."),
    ]);
    let limits = sentences(&[
        (has_noise, "Noise protects the totals, and not the sizes that the parties announce."),
        (
            has_noise && has_sums,
            "It holds only if those who give values follow the protocol. One that does not can, with a \
             recipient, read a cell's exact count or up to 64 bits of its choice.",
        ),
        (
            !has_noise && groups.is_some(),
            "Without noise, the owner of the groups can test one identifier a group.",
        ),
        (
            !has_noise && has_sums,
            "Without noise, whoever gives values can test about 60 identifiers with each cell's sum.",
        ),
        (
            has_sums,
            "A sum is over the keys that its column's owner holds, which may be fewer than the count.",
        ),
        (has_sums, "Nobody can check which values the TA sums, so a TA that deviates can read values."),
    ]);
    let rows = [("protection", format!("{noise}, and {small}")), ("TA learns", learnt), ("limits", limits)];
    groups.into_iter().chain(rows).filter(|(_, text)| !text.is_empty()).collect()
}

/// The rows on how the circuit is evaluated. `t-free` gets only those that differ from its defaults.
fn evaluation_terms(spec: &SessionSpec) -> Vec<(&'static str, String)> {
    let is_t_free = spec.circuit == i32::from(Circuit::TFree);
    let mut rows = match Layer::try_from(spec.layer) {
        Ok(Layer::TrapTp) if is_t_free && spec.code == i32::from(Code::Steane) => Vec::new(),
        Ok(Layer::TrapTp) => vec![("quantum code", Code::label_of(spec.code))],
        _ => vec![("layer", Layer::label_of(spec.layer))],
    };
    let shows_inputs =
        !is_t_free || ![Inputs::Quantum, Inputs::Columns].map(i32::from).contains(&spec.inputs);
    rows.extend(shows_inputs.then(|| ("inputs", Inputs::label_of(spec.inputs))));
    rows.extend((spec.keys != i32::from(Keying::One)).then(|| ("keys", Keying::label_of(spec.keys))));
    rows.extend(odds(spec, NEWEST_VERSION).map(|odds| ("odds", odds)));
    rows
}

/// Describes the chance that a cheating TP gets a wrong result accepted under a Clifford+T circuit.
fn odds(spec: &SessionSpec, version: u32) -> Option<String> {
    let odds = power_of_two(clifford_t::odds(spec)?);
    let scope = if spec.shard.is_some() { " in each shard" } else { "" };
    let caveat = match (shares_permutation(spec, version), version) {
        (false, _) => "",
        (true, VERSION_1) => ", but under protocol version 1 always if a participant helps it",
        (true, _) => ", but as published always if a participant helps it",
    };
    Some(format!(
        "the best known attack by the TP gets a wrong result accepted with probability {odds}{scope}{caveat}"
    ))
}

/// Writes an attacker's odds as a power of two, rounded in the attacker's favour.
pub fn power_of_two(odds: f64) -> String {
    format!("2^-{:.1}", (-10.0 * odds.log2()).floor().abs() / 10.0)
}

/// Lines on how a finished session went: who dropped out, which checks passed, and at what odds.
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
    let odds = spec.and_then(|spec| Some(format!("odds: {}", odds(spec, session.protocol.max(VERSION_1))?)));
    gone.chain(passed).chain(odds).collect()
}

/// Formats a time in UTC, to the minute. An unknown time, 0, gives an empty string.
pub fn minute(unix_seconds: i64) -> String {
    let time = OffsetDateTime::from_unix_timestamp(unix_seconds).ok().filter(|_| unix_seconds > 0);
    time.map(|time| format!("{} {:02}:{:02}", time.date(), time.hour(), time.minute())).unwrap_or_default()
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
        let published = SessionSpec { inputs: Inputs::Published.into(), ..v_chain.clone() };
        assert!(last_line(published, 3).ends_with("as published always if a participant helps it"));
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
    fn the_terms_of_a_t_free_session_are_in_plain_words() {
        let spec =
            SessionSpec { reveal: Reveal::Own.into(), recipients: vec!["b1".into()], ..Default::default() };
        let terms = terms(&Session { spec: Some(spec), ..Session::default() });
        let own = "b1 learns which of its own identifiers are in the result, and its size";
        assert!(terms.contains(&("reveals", own.into())));
        assert_eq!(terms.last(), Some(&("circuit", "t-free".into())));
    }

    #[test]
    fn a_circuit_from_a_newer_daemon_does_not_pass_for_t_free() {
        let spec = SessionSpec { circuit: 99, ..SessionSpec::default() };
        let offered = Session { spec: Some(spec), ..Session::default() };
        assert_eq!(crate::json::session(&offered)["spec"]["circuit"], "unknown-99");
        assert!(terms(&offered).iter().any(|(_, term)| term.starts_with("unknown-99 (SIMULATED PRIVACY")));
    }
}
