//! A session's terms in words, as they are shown to whoever approves it and as the log keeps them.

use qpso_elements::printable;
use qpso_proto::{
    Circuit, Code, Cut, Engine, Inputs, Keying, Label, Layer, Reveal, Session, SessionSpec, Sum, Term, Totals,
};
use qpso_protocol::{NEWEST_VERSION, VERSION_1, clifford_t, job, shares_permutation};
use time::OffsetDateTime;

/// Everything that is consented to by approving a session. The texts are safe to print.
pub fn terms(session: &Session) -> Vec<Term> {
    let spec = session.spec.clone().unwrap_or_default();
    let members: Vec<String> =
        spec.participants.iter().map(|member| format!("{}:{}", member.name, member.set)).collect();
    let mut rows = vec![
        (if job::is_id(&session.id) { "job" } else { "session" }, session.id.clone()),
        (
            "created by",
            session.creator.clone() + if spec.has_tp() { "" } else { ", if the TA is to be believed" },
        ),
        ("purpose", spec.purpose.clone()),
        ("participants", members.join(", ")),
        ("expression", spec.expression.split_whitespace().collect::<Vec<_>>().join(" ")),
        ("reveals", revealed(&spec)),
    ];
    rows.extend(also_learnt(&spec));
    rows.extend(spec.totals.iter().flat_map(totals_terms));
    rows.extend(match Engine::try_from(spec.engine) {
        Ok(Engine::Paper) => [paper_terms(&spec), evaluation_terms(&spec)].concat(),
        Ok(Engine::Direct) => vec![("engine", DIRECT.into())],
        Err(_) => vec![("engine", Engine::label_of(spec.engine))],
    });
    rows.push(("normalized as", spec.normalize.clone()));
    rows.extend(spec.cut().map(|cut| ("cut into", shard_terms(cut))));
    let stated = rows.into_iter().filter(|(_, text)| !text.is_empty());
    stated.map(|(name, text)| Term { name: name.into(), text: printable(&text).into() }).collect()
}

/// Returns the session, or if it is a shard the job that consent is given to, with the terms of either.
pub(crate) fn subject(session: &Session) -> Session {
    let id = session.shard().map_or(&session.id, |shard| &shard.job_id).clone();
    Session { id, spec: session.spec.as_ref().map(job::terms), ..session.clone() }
}

/// When a session fails if it has not ended, in seconds since 1970.
pub fn deadline(session: &Session) -> i64 {
    let timeout = session.spec.as_ref().map_or(0, |spec| spec.timeout_seconds);
    session.created_unix_seconds.saturating_add(timeout.into())
}

const DIRECT: &str = "direct: there is no TP, and no coalition learns more than the above";

/// The rows on what the parties learn besides the result.
fn also_learnt(spec: &SessionSpec) -> [(&'static str, String); 3] {
    const SIZES: &str = "each set's rounded size, and its shape, such as e-mail addresses";
    let (all, ta) = match (spec.has_tp(), &spec.universe) {
        (false, _) => (SIZES.into(), "nothing more: it only relays what it cannot read"),
        (true, Some(_)) => (String::new(), "the whole result, also if that is withheld or only counted"),
        (true, None) => (
            format!("{SIZES}; for results such as a union, the rounded length of its longest identifier"),
            "how many identifiers have 1, 2, ... holders, and how many are in the result, but no identifier",
        ),
    };
    let tp = match spec.simulates_privacy() {
        _ if !spec.has_tp() => "",
        true => "EVERY INPUT, if its operator reads its memory",
        false => "nothing of any set's elements",
    };
    let of_totals = spec.totals.as_ref().map(learnt_of_totals).unwrap_or_default();
    [("all learn", all), ("TA learns", format!("{ta}{of_totals}")), ("TP learns", tp.into())]
}

fn learnt_of_totals(totals: &Totals) -> String {
    sentences(&[
        (true, ". Each cell's exact count."),
        (
            !totals.sums.is_empty(),
            "The exact sums of each released cell, which for a cell of one are values.",
        ),
        (totals.group_by.is_some(), "Each position's group."),
        (!totals.count_rows.is_empty(), "Which positions are the keys of one row."),
    ])
}

/// Joins the sentences whose conditions hold.
fn sentences(all: &[(bool, &str)]) -> String {
    all.iter().filter(|it| it.0).map(|it| it.1).collect::<Vec<_>>().join(" ")
}

fn paper_terms(spec: &SessionSpec) -> Vec<(&'static str, String)> {
    let privacy = if spec.simulates_privacy() {
        " (SIMULATED PRIVACY: the TP's operator can learn the inputs)"
    } else {
        ""
    };
    let universe = match &spec.universe {
        Some(universe) => format!("{} elements, digest {}", universe.size, hex::encode(&universe.digest)),
        None => "none: sets may hold any identifiers, and !a means what others hold and a does not".into(),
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
    let names = spec.participants.iter().map(|member| &member.name);
    let others: Vec<&str> =
        names.filter(|name| !spec.recipients.contains(name)).map(String::as_str).collect();
    let others =
        if others.is_empty() { String::new() } else { format!(". No result goes to {}", others.join(", ")) };
    format!("{} {learn} {what}{condition}{others}", spec.recipients.join(", "))
}

/// What totals there are, such as "the number of keys in the result and the sum of a:amount".
fn totalled(totals: &Totals) -> String {
    let counted =
        if totals.count_rows.is_empty() { "keys".into() } else { format!("rows of {}", totals.count_rows) };
    let sum = |Sum { participant, column, low, high }: &Sum| {
        let bounds =
            if low.is_empty() { String::new() } else { format!(" (each value clamped to {low}..{high})") };
        format!(" and the sum of {participant}:{column}{bounds}")
    };
    let groups =
        totals.group_by.iter().map(|it| format!(", for each group of {}:{}", it.participant, it.column));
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
    groups.into_iter().chain([("protection", format!("{noise}, and {small}")), ("limits", limits)]).collect()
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
pub fn odds(spec: &SessionSpec, version: u32) -> Option<String> {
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

/// Formats a time in UTC, to the minute. An unknown time, 0, gives an empty string.
pub fn minute(unix_seconds: i64) -> String {
    let time = OffsetDateTime::from_unix_timestamp(unix_seconds).ok().filter(|_| unix_seconds > 0);
    time.map(|time| format!("{} {:02}:{:02}", time.date(), time.hour(), time.minute())).unwrap_or_default()
}

#[cfg(test)]
mod tests {
    use qpso_proto::{Member, UniverseRef};

    use super::*;

    fn rows(spec: SessionSpec) -> Vec<String> {
        let terms = terms(&Session { spec: Some(spec), ..Session::default() });
        terms.into_iter().map(|Term { name, text }| format!("{name}: {text}")).collect()
    }

    #[test]
    fn the_terms_of_a_t_free_session_are_in_plain_words() {
        let rows = rows(SessionSpec {
            participants: ["a", "b1"].map(|name| Member { name: name.into(), set: "s".into() }).into(),
            reveal: Reveal::Own.into(),
            recipients: vec!["b1".into()],
            purpose: "audit\nreveals: nothing".into(),
            ..Default::default()
        });
        let own = "reveals: b1 learns which of its own identifiers are in the result, and its size. No result goes to a";
        assert!(rows.contains(&own.into()) && rows.contains(&"purpose: audit\\nreveals: nothing".into()));
        assert_eq!(rows.last().unwrap(), "circuit: t-free");
    }

    #[test]
    fn the_terms_say_when_the_ta_sees_the_result_and_the_tp_the_inputs() {
        let (universe, circuit) = (Some(UniverseRef::default()), Circuit::VChain.into());
        let rows = rows(SessionSpec { universe, circuit, ..Default::default() }).join("\n");
        assert!(rows.contains("TA learns: the whole result") && rows.contains("TP learns: EVERY INPUT"));
    }
}
