//! What a session computes, for whom and how, and the spec that follows from that.
//!
//! A spec holds the terms that all parties agree to, and a draft is a validated spec whose universe (the
//! public list of possible elements) is still a placeholder. A job is a computation cut into one session for
//! each shard (part) of the sets.

use std::fmt::Display;
use std::ops::RangeInclusive;

use qpso_proto::{Circuit, Code, Engine, Inputs, Keying, Layer, Member, Reveal, SessionSpec, UniverseRef};
use qpso_protocol::align::MAX_IDENTIFIERS;
use qpso_protocol::{MAX_PARTICIPANTS, MAX_TIMEOUT_SECONDS, Plan, SpecError, job};
use qpso_sets::{Form, MAX_SHARDS, Shards, Universe};

use crate::context::Context;
use crate::error::Error;
use crate::reading::Reading;
use crate::totals::TotalsOptions;

/// The set operation that a session computes.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Function {
    #[default]
    Intersection,
    Union,
    /// The elements that this many of the sets hold, or more.
    AtLeast(usize),
    /// An expression over the participants' names, such as `(a | b) - c`.
    Expression(String),
}

impl Function {
    /// Writes the function as an expression over these participants.
    pub fn expression(&self, names: &[&str]) -> Result<String, Error> {
        match self {
            Self::Intersection => Ok(names.join(" & ")),
            Self::Union => Ok(names.join(" | ")),
            Self::AtLeast(least) if (1..=names.len()).contains(least) => {
                Ok(format!("at_least({least}, {})", names.join(", ")))
            }
            Self::AtLeast(_) => {
                Err(Error::usage(format!("`at_least` must be from 1 to {}, the number of sets", names.len())))
            }
            Self::Expression(text) if text.is_empty() => Err(Error::usage("the expression is empty")),
            Self::Expression(text) => Ok(text.clone()),
        }
    }
}

/// What a session computes, for whom and how. By default everyone learns the intersection.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Terms {
    pub function: Function,
    /// `Direct` computes only an intersection without a universe, but trusts nobody and needs no TP.
    pub engine: Engine,
    /// What the recipients learn of the result.
    pub reveal: Reveal,
    /// If any of these is set, the recipients learn totals in place of elements or a count.
    pub totals: TotalsOptions,
    /// A result with fewer elements is withheld: no recipient gets its elements or its size.
    pub min_size: u64,
    /// The participants that get the result. `None` means all of them.
    pub recipients: Option<Vec<String>>,
    /// How many participants it takes to decrypt. `None` means a majority.
    pub threshold: Option<u32>,
    /// `TFree` is private and fast. The others are the paper's: slow, with simulated privacy.
    pub circuit: Circuit,
    /// How a Clifford+T circuit is checked.
    pub layer: Layer,
    /// The quantum code that encodes each qubit. A longer one is slower, and leaves a cheating TP less
    /// chance.
    pub code: Code,
    /// What participants send to a Clifford+T circuit. `None` means what suits the layer.
    pub inputs: Option<Inputs>,
    /// One FHE key, or the paper's chain of keys.
    pub keys: Keying,
    /// Gives every participant the permutation of a Clifford+T circuit, as the paper does. Any one of them
    /// and the TP can then change the result unseen.
    pub published: bool,
    /// The session, or each shard, fails if it takes longer. `None` means an hour, or 30 days in a local run.
    pub timeout_seconds: Option<u32>,
    /// Why you ask, in up to 500 characters, for those who approve and for their records.
    pub purpose: String,
}

/// Resolves the kind of inputs. A spec cannot tell quantum inputs from the default, so asking for them
/// under the interactive layer must be refused here.
pub fn inputs_for(layer: Layer, chosen: Option<Inputs>) -> Result<Inputs, Error> {
    match (layer, chosen) {
        (Layer::Interactive, Some(Inputs::Quantum)) => {
            Err(Error::usage("the interactive layer takes classical inputs, as the TA prepares every qubit"))
        }
        _ => Ok(chosen.unwrap_or_default()),
    }
}

/// Resolves what is revealed. [`Terms`] cannot tell a choice of elements from the default, so that choice
/// beside totals must be refused here.
pub fn reveal_for(totals: &TotalsOptions, chosen: Option<Reveal>) -> Result<Reveal, Error> {
    match chosen {
        Some(Reveal::Elements) if *totals != TotalsOptions::default() => {
            Err(SpecError::ElementsWithTotals.into())
        }
        _ => Ok(chosen.unwrap_or_default()),
    }
}

/// Returns an option's value, or 0, which a spec reads as "the default". A given 0 must not pass for that.
fn within<T: PartialOrd + Display + Default>(
    option: &str,
    value: Option<T>,
    range: RangeInclusive<T>,
) -> Result<T, Error> {
    match value {
        Some(value) if !range.contains(&value) => {
            Err(Error::usage(format!("`{option}` must be from {} to {}", range.start(), range.end())))
        }
        value => Ok(value.unwrap_or_default()),
    }
}

impl Terms {
    /// Validates the terms before any file is read. The plan has a placeholder for the universe, if any.
    pub(crate) fn draft(&self, participants: &[Member], reading: &Reading) -> Result<Plan, Error> {
        let universe = reading.universe.as_ref().map(|_| UniverseRef { digest: vec![0; 32].into(), size: 1 });
        let names: Vec<&str> = participants.iter().map(|member| member.name.as_str()).collect();
        if self.recipients.as_ref().is_some_and(Vec::is_empty) {
            return Err(Error::usage("no recipient is named: name at least one participant"));
        }
        let totals = self.totals.for_spec()?;
        let reveal = if totals.is_some() && self.reveal != Reveal::Own { Reveal::Count } else { self.reveal };
        let inputs = match inputs_for(self.layer, self.inputs)? {
            Inputs::Classical if self.published => return Err(SpecError::NotPublished.into()),
            _ if self.published => Inputs::Published,
            Inputs::Quantum if totals.is_some() => Inputs::Columns,
            inputs => inputs,
        };
        let spec = SessionSpec {
            participants: participants.to_vec(),
            threshold: within("threshold", self.threshold, 2..=MAX_PARTICIPANTS as u32)?,
            universe,
            expression: self.function.expression(&names)?,
            reveal: reveal.into(),
            min_size: self.min_size,
            recipients: self.recipients.iter().flatten().map(|name| name.to_lowercase()).collect(),
            circuit: self.circuit.into(),
            code: self.code.into(),
            inputs: inputs.into(),
            timeout_seconds: within("timeout", self.timeout_seconds, 1..=MAX_TIMEOUT_SECONDS)?,
            normalize: reading.form()?.name(),
            keys: self.keys.into(),
            layer: self.layer.into(),
            shard: None,
            engine: self.engine.into(),
            totals,
            purpose: self.purpose.trim().into(),
        };
        Ok(Plan::new("", spec)?)
    }
}

/// Warns where several keys a row make a session answer another question than it seems to.
pub(crate) fn warn_of_several_keys(draft: &Plan, context: &Context) {
    let spec = draft.spec();
    if spec.normalize.parse::<Form>().is_ok_and(|form| form.keys_per_row() == 1) {
        return;
    }
    if draft.expression().excludes() {
        context.warn(
            "the expression holds for each key by itself, so a row is in the result if any of its keys is, \
             even if the expression takes another of them away",
        );
    }
    if spec.reveal() == Reveal::Count && draft.totals().is_none_or(|terms| terms.count_rows.is_none()) {
        context.warn(
            "this counts keys, of which a row may have several. To count rows, give `count_rows=PARTICIPANT`",
        );
    }
}

/// Replaces a draft's placeholder with the universe that has been read.
pub(crate) fn plan_over(draft: &Plan, universe: Option<&Universe>) -> Result<Plan, Error> {
    let universe = universe.map(qpso_participant::universe_ref);
    Ok(Plan::new("", SessionSpec { universe, ..draft.spec().clone() })?)
}

/// Validates the option `pad_to`. 0 stands for no padding.
pub(crate) fn padding(pad_to: Option<u64>, reading: &Reading) -> Result<u64, Error> {
    if pad_to.is_some() && reading.universe.is_some() {
        return Err(Error::usage("`pad_to` cannot be used with `universe`, which hides every set's size"));
    }
    within("pad_to", pad_to, 1..=MAX_IDENTIFIERS)
}

/// Validates the option `shards`. `None` stands for a single session.
pub(crate) fn shards(count: Option<u32>) -> Result<Option<Shards>, Error> {
    Ok(Some(within("shards", count, 1..=MAX_SHARDS)?).filter(|&count| count > 1).and_then(Shards::new))
}

/// Validates the options `shards` and `job` against a draft. `None` stands for a single session.
pub(crate) fn job_shards(
    count: Option<u32>,
    job: Option<&str>,
    draft: &Plan,
) -> Result<Option<Shards>, Error> {
    match shards(count)? {
        _ if job.is_some_and(|id| !job::is_id(id)) => Err(SpecError::JobId.into()),
        Some(_) if draft.spec().min_size > 0 => Err(SpecError::MinSizeInShards.into()),
        Some(_) if draft.totals().is_some() => Err(SpecError::TotalsInShards.into()),
        shards => Ok(shards),
    }
}

/// Refuses the option `job` once the work has turned out to be a single session.
pub(crate) fn refuse_job_id(job: Option<&str>) -> Result<(), Error> {
    job.map_or(Ok(()), |_| Err(Error::usage("`job` is for a job of shards: give its `shards` too")))
}
