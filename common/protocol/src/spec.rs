//! The defaults and limits of a session's spec.

use qpso_elements::{Expression, Form, MAX_SHARDS, MAX_UNIVERSE, SyntaxError, is_valid_name};
use qpso_proto::{Circuit, Code, Cut, Engine, Inputs, Keying, Layer, Reveal, SessionSpec};

use crate::align::{MAX_IDENTIFIERS, MAX_LABEL_BYTES};
use crate::job;
use crate::version::{VERSION_1, VERSION_2, VERSION_3};

pub const MAX_PARTICIPANTS: usize = 32;
pub const DEFAULT_SET: &str = "default";
/// The limit on T layers (groups of T gates that need not wait for each other) in a circuit under a chain of
/// keys.
pub const MAX_T_LAYERS: usize = 8;
/// The limit on gadgets (the entangled states that correct T gates) in a circuit under a chain of keys.
pub const MAX_CHAINED_GADGETS: usize = 64;
const DEFAULT_TIMEOUT_SECONDS: u32 = 3600;
pub const MAX_TIMEOUT_SECONDS: u32 = 30 * 24 * 3600;
const MAX_PURPOSE_CHARACTERS: usize = 500;

#[derive(Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum SpecError {
    #[error("a session needs 2 to {MAX_PARTICIPANTS} participants, not {0}")]
    Participants(usize),
    #[error("{0:?} is not a name: use 1 to 63 characters from a-z, 0-9 and _")]
    Name(String),
    #[error("{0} is named twice")]
    Duplicate(String),
    #[error("the threshold must be from 2 to {participants}, the number of participants, not {threshold}")]
    Threshold { threshold: u32, participants: usize },
    #[error("the universe needs a digest of 32 bytes and a size from 1 to {MAX_UNIVERSE}")]
    Universe,
    #[error("the recipient {0:?} is not a participant: name one of those in the session")]
    Recipient(String),
    #[error("the timeout is above the limit of 30 days")]
    Timeout,
    #[error("this version does not know the spec's {0}")]
    Unknown(&'static str),
    #[error(
        "t-free needs no classical inputs: leave them out, or choose a Clifford+T circuit such as v-chain"
    )]
    ClassicalTFree,
    #[error(transparent)]
    Syntax(#[from] SyntaxError),
    #[error(
        "the expression is too deep: it takes {0} levels of multiplication, and t-free has room for about 11"
    )]
    TooDeep(usize),
    #[error("the expression needs {needed} blocks at once, and the simulator holds {limit}")]
    TooWide { needed: usize, limit: usize },
    #[error("revealing each recipient's own identifiers needs alignment: leave out the universe")]
    OwnWithUniverse,
    #[error(
        "without a universe, a Clifford+T circuit cannot safely give a recipient elements that it lacks: \
         use t-free, reveal own or count, or give a universe"
    )]
    CliffordTLabels,
    #[error("a session holds {MAX_IDENTIFIERS} identifiers in all, counted after rounding and padding")]
    TooManyIdentifiers,
    #[error(
        "an identifier is longer than {MAX_LABEL_BYTES} bytes, the limit where a recipient may lack an \
         element of the result"
    )]
    LongIdentifier,
    #[error("{0} announced no valid size")]
    Size(String),
    #[error("this session cannot run on protocol version {0}")]
    Version(u32),
    #[error(
        "a chain of keys holds {MAX_T_LAYERS} T layers and {MAX_CHAINED_GADGETS} gadgets, and this circuit \
         needs {layers} and {gadgets}: use one key, the interactive layer, or a smaller expression"
    )]
    ChainTooLong { layers: usize, gadgets: usize },
    #[error("only the gadgets of a Clifford+T circuit under trap-tp take a chain of keys: leave it out")]
    ChainWithoutGadgets,
    #[error("the interactive layer runs v-chain and relative-phase: choose one of those circuits")]
    InteractiveCircuit,
    #[error("the interactive layer uses no code: leave it out")]
    InteractiveCode,
    #[error("this program was built without the feature clifford-t, so its only circuit is t-free")]
    NoCliffordT,
    #[error("a job's id is job- and then 1 to 63 characters from a-z, 0-9 and _")]
    JobId,
    #[error(
        "a job has 2 to {MAX_SHARDS} shards, numbered from 0, and no more lanes than that. It has a \
         universe if its shards have"
    )]
    Cut,
    #[error("a minimum size cannot span shards, each of which is released by itself: leave one of them out")]
    MinSizeInShards,
    #[error("the direct engine {0}: use the paper engine for that")]
    NotDirect(&'static str),
    #[error(
        "the direct engine takes no circuit, code, inputs, keys or layer: use the paper engine for those"
    )]
    CircuitUnderDirect,
    #[error("the paper engine needs a circuit, such as t-free")]
    NoCircuit,
    #[error(
        "the published protocol has quantum inputs to a Clifford+T circuit under trap-tp: choose a circuit \
         such as v-chain, and no other layer or inputs"
    )]
    NotPublished,
    #[error("`any_column` cannot be used with `universe`: a universe has keys of one kind")]
    KeysWithUniverse,
    #[error("totals cannot span shards, each of which is released by itself: leave one of them out")]
    TotalsInShards,
    #[error("totals reveal no element: leave out `reveal`")]
    ElementsWithTotals,
    #[error("{0}")]
    Totals(String),
    #[error("the purpose is above the limit of {MAX_PURPOSE_CHARACTERS} characters")]
    Purpose,
}

/// Checks everything but the expression and the totals' own fields, and writes out each default.
pub(crate) fn complete(mut spec: SessionSpec) -> Result<SessionSpec, SpecError> {
    let mut names = complete_members(&mut spec)?;
    let participants = names.len();
    match Engine::try_from(spec.engine).map_err(|_| SpecError::Unknown("engine"))? {
        Engine::Direct => complete_direct(&mut spec)?,
        Engine::Paper if spec.circuit() == Circuit::None => return Err(SpecError::NoCircuit),
        Engine::Paper => {}
    }
    if spec.threshold == 0 {
        spec.threshold = participants as u32 / 2 + 1;
    }
    if !(2..=participants as u32).contains(&spec.threshold) {
        return Err(SpecError::Threshold { threshold: spec.threshold, participants });
    }
    let sizes = u64::from(spec.shard.is_none())..=MAX_UNIVERSE as u64;
    if !spec
        .universe
        .as_ref()
        .is_none_or(|universe| universe.digest.len() == 32 && sizes.contains(&universe.size))
    {
        return Err(SpecError::Universe);
    }
    check_shard(&spec)?;
    // "intersection" and "union" are written out, because older daemons do not know the words.
    let expression = if spec.expression.is_empty() { "intersection" } else { &spec.expression };
    spec.expression = Expression::written_out(expression, &names).into_owned();
    if let Some(stranger) = spec.recipients.iter().find(|recipient| !names.contains(recipient)) {
        return Err(SpecError::Recipient(shortened(stranger)));
    }
    names.retain(|name| spec.recipients.is_empty() || spec.recipients.contains(name));
    spec.recipients = names;
    match spec.timeout_seconds {
        0 => spec.timeout_seconds = DEFAULT_TIMEOUT_SECONDS,
        seconds if seconds > MAX_TIMEOUT_SECONDS => return Err(SpecError::Timeout),
        _ => {}
    }

    if spec.purpose.chars().count() > MAX_PURPOSE_CHARACTERS {
        return Err(SpecError::Purpose);
    }

    complete_choices(&mut spec)?;
    check_totals(&spec)?;
    complete_layer(spec)
}

/// Checks the participants, fills in their default sets, and returns their names.
fn complete_members(spec: &mut SessionSpec) -> Result<Vec<String>, SpecError> {
    let participants = spec.participants.len();
    if !(2..=MAX_PARTICIPANTS).contains(&participants) {
        return Err(SpecError::Participants(participants));
    }
    let mut names: Vec<String> = Vec::new();
    for member in &mut spec.participants {
        if member.set.is_empty() {
            member.set = DEFAULT_SET.into();
        }
        if let Some(bad) = [&member.name, &member.set].into_iter().find(|name| !is_valid_name(name)) {
            return Err(SpecError::Name(shortened(bad)));
        }
        if names.contains(&member.name) {
            return Err(SpecError::Duplicate(member.name.clone()));
        }
        names.push(member.name.clone());
    }
    Ok(names)
}

/// Refuses whatever the direct engine cannot do but the expression, and writes out its threshold and circuit.
fn complete_direct(spec: &mut SessionSpec) -> Result<(), SpecError> {
    let participants = spec.participants.len() as u32;
    if spec.totals.is_some() {
        return Err(SpecError::NotDirect("gives no totals, since one recipient sees the elements first"));
    }
    let has_no_circuit = !spec.simulates_privacy()
        && [spec.code, spec.inputs, spec.keys, spec.layer]
            == [
                Code::default() as i32,
                Inputs::default() as i32,
                Keying::default() as i32,
                Layer::default() as i32,
            ];
    if !has_no_circuit {
        return Err(SpecError::CircuitUnderDirect);
    }
    let conditions = [
        (spec.universe.is_none(), "takes no universe, since it works on the identifiers themselves"),
        (
            spec.reveal() != Reveal::Count,
            "cannot reveal only a count, since one recipient sees the elements first",
        ),
        (spec.min_size == 0, "cannot enforce a minimum size, since one recipient sees the elements first"),
        ([0, participants].contains(&spec.threshold), "takes no threshold, since no coalition can decrypt"),
    ];
    if let Some((_, reason)) = conditions.into_iter().find(|(holds, _)| !holds) {
        return Err(SpecError::NotDirect(reason));
    }
    spec.threshold = participants;
    spec.set_circuit(Circuit::None);
    Ok(())
}

/// Refuses unknown enum values. They must not fall back to the default, which might reveal more.
fn complete_choices(spec: &mut SessionSpec) -> Result<(), SpecError> {
    let reveal = Reveal::try_from(spec.reveal).map_err(|_| SpecError::Unknown("reveal"))?;
    if reveal == Reveal::Own && spec.universe.is_some() {
        return Err(SpecError::OwnWithUniverse);
    }
    spec.normalize = spec.normalize.parse::<Form>().map_err(|_| SpecError::Unknown("normalize"))?.name();
    Code::try_from(spec.code).map_err(|_| SpecError::Unknown("code"))?;
    let circuit = Circuit::try_from(spec.circuit).map_err(|_| SpecError::Unknown("circuit"))?;
    let inputs = Inputs::try_from(spec.inputs).map_err(|_| SpecError::Unknown("kind of inputs"))?;
    if (circuit, inputs) == (Circuit::TFree, Inputs::Classical) {
        return Err(SpecError::ClassicalTFree);
    }
    Ok(())
}

/// Refuses what cannot go with totals. Those themselves are checked once the expression is parsed.
fn check_totals(spec: &SessionSpec) -> Result<(), SpecError> {
    let problem = match (&spec.totals, spec.inputs() == Inputs::Columns) {
        (None, false) => return Ok(()),
        (Some(_), _) if spec.reveal() != Reveal::Count => return Err(SpecError::ElementsWithTotals),
        (Some(_), _) if spec.circuit() != Circuit::TFree => {
            "totals need the circuit t-free: leave out `circuit`"
        }
        (None, true) | (Some(_), false) => "totals and the inputs called columns go only with each other",
        (Some(_), _) if spec.min_size > 0 => "totals take `min_cell` in place of `min_size`",
        (Some(totals), _) if totals.group_by.is_some() && spec.universe.is_some() => {
            "`group_by` cannot be used with `universe`: the groups would show the TA their owner's set"
        }
        (Some(_), true) => return Ok(()),
    };
    Err(SpecError::Totals(problem.into()))
}

fn check_shard(spec: &SessionSpec) -> Result<(), SpecError> {
    let Some(shard) = &spec.shard else { return Ok(()) };
    let fits = |cut: &Cut| {
        job::shards_of(cut).is_some()
            && shard.index < cut.shards
            && cut.universe.is_some() == spec.universe.is_some()
    };
    if !job::is_id(&shard.job_id) {
        Err(SpecError::JobId)
    } else if !shard.cut.as_ref().is_some_and(fits) {
        Err(SpecError::Cut)
    } else if spec.min_size > 0 {
        Err(SpecError::MinSizeInShards)
    } else if spec.totals.is_some() {
        Err(SpecError::TotalsInShards)
    } else {
        Ok(())
    }
}

/// Checks the layer and keys. A choice that would have no effect is refused, so that nobody relies on it.
fn complete_layer(mut spec: SessionSpec) -> Result<SessionSpec, SpecError> {
    let keying = Keying::try_from(spec.keys).map_err(|_| SpecError::Unknown("keys"))?;
    let is_interactive =
        Layer::try_from(spec.layer).map_err(|_| SpecError::Unknown("layer"))? == Layer::Interactive;
    if keying == Keying::Chain && (is_interactive || spec.circuit() == Circuit::TFree) {
        return Err(SpecError::ChainWithoutGadgets);
    }
    if spec.inputs() == Inputs::Published && (is_interactive || !spec.simulates_privacy()) {
        return Err(SpecError::NotPublished);
    }
    if is_interactive {
        // `cccz` has a gate that an encrypted bit controls.
        if !matches!(spec.circuit(), Circuit::VChain | Circuit::RelativePhase) {
            return Err(SpecError::InteractiveCircuit);
        }
        if spec.code() != Code::default() {
            return Err(SpecError::InteractiveCode);
        }
        spec.set_inputs(Inputs::Classical);
    }
    Ok(spec)
}

/// Returns the oldest protocol version that can run a session.
pub(crate) fn oldest_version(spec: &SessionSpec) -> u32 {
    let fits_version_1 = spec.universe.is_some()
        && spec.normalize.is_empty()
        && spec.shard.is_none()
        && matches!(spec.code(), Code::Steane | Code::Golay)
        && (spec.keys(), spec.layer()) == (Keying::One, Layer::TrapTp);
    match spec.engine() {
        Engine::Direct => VERSION_3,
        Engine::Paper if !spec.purpose.is_empty() => VERSION_3,
        Engine::Paper if spec.inputs() == Inputs::Published || spec.totals.is_some() => VERSION_3,
        Engine::Paper if spec.normalize.parse().is_ok_and(|form: Form| !form.fits_version_2()) => VERSION_3,
        Engine::Paper if fits_version_1 => VERSION_1,
        Engine::Paper => VERSION_2,
    }
}

/// Returns whether every participant is told the permutation that a Clifford+T circuit runs under, the
/// paper's pi. Any one of them and the TP can then change the result unseen, and read another's set.
pub fn shares_permutation(spec: &SessionSpec, version: u32) -> bool {
    match spec.inputs() {
        Inputs::Published => true,
        Inputs::Quantum => version == VERSION_1 && spec.simulates_privacy(),
        Inputs::Classical | Inputs::Columns => false,
    }
}

/// Converts a spec's code to the simulator's.
pub fn quantum_code(code: Code) -> qpso_quantum::Code {
    match code {
        Code::Steane => qpso_quantum::Code::Steane,
        Code::Golay => qpso_quantum::Code::Golay,
        Code::Qr47 => qpso_quantum::Code::Qr47,
        Code::Qr79 => qpso_quantum::Code::Qr79,
    }
}

fn shortened(text: &str) -> String {
    text.chars().take(80).collect()
}
