//! The defaults and limits of a session's spec.

use qpso_proto::{Circuit, Code, Inputs, Reveal, SessionSpec};
use qpso_sets::{Form, MAX_UNIVERSE, SyntaxError, is_valid_name};

use crate::align::{MAX_IDENTIFIERS, MAX_LABEL_BYTES};

pub const MAX_PARTICIPANTS: usize = 32;
pub const DEFAULT_SET: &str = "default";
const DEFAULT_TIMEOUT_SECONDS: u32 = 3600;
pub const MAX_TIMEOUT_SECONDS: u32 = 30 * 24 * 3600;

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
}

/// Checks everything but the expression, and writes out each default.
pub(crate) fn complete(mut spec: SessionSpec) -> Result<SessionSpec, SpecError> {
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

    if spec.threshold == 0 {
        spec.threshold = participants as u32 / 2 + 1;
    }
    if !(2..=participants as u32).contains(&spec.threshold) {
        return Err(SpecError::Threshold { threshold: spec.threshold, participants });
    }
    if !spec.universe.as_ref().is_none_or(|universe| {
        universe.digest.len() == 32 && (1..=MAX_UNIVERSE as u64).contains(&universe.size)
    }) {
        return Err(SpecError::Universe);
    }
    if spec.expression.is_empty() {
        spec.expression = names.join(" & ");
    }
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

    // An unknown value must not fall back to the default, which might reveal more.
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
    Ok(spec)
}

fn shortened(text: &str) -> String {
    text.chars().take(80).collect()
}
