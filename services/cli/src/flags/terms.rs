//! The flags that describe a session.

use clap::builder::{
    NonEmptyStringValueParser, PossibleValuesParser, RangedI64ValueParser, TypedValueParser,
};
use clap::{Args, ValueEnum};
use qpso_client::internal::reveal_for;
use qpso_client::{Function, Terms};
use qpso_proto::{Circuit, Code, Engine, Inputs, Keying, Label, Layer, Reveal};
use qpso_protocol::{MAX_PARTICIPANTS, MAX_TIMEOUT_SECONDS, SpecError};

use super::totals::TotalsFlags;
use crate::Error;

pub const CIRCUITS: [&str; 4] = ["t-free", "v-chain", "cccz", "relative-phase"];
pub const CODES: [&str; 4] = ["steane", "golay", "qr47", "qr79"];
pub const INPUTS: [&str; 2] = ["quantum", "classical"];
pub const KEYS: [&str; 2] = ["one", "chain"];
pub const LAYERS: [&str; 2] = ["trap-tp", "interactive"];

/// Returns a parser that accepts one of `labels`, and yields its value of a protocol enum.
pub fn labelled<T: Label + Clone + Send + Sync + 'static>(
    labels: &[&'static str],
) -> impl TypedValueParser<Value = T> + use<T> {
    PossibleValuesParser::new(labels.iter().copied())
        .try_map(|label| T::from_label(&label).ok_or("unknown value"))
}

pub fn party_count() -> RangedI64ValueParser<u32> {
    clap::value_parser!(u32).range(2..=MAX_PARTICIPANTS as i64)
}

#[derive(Clone, Copy, ValueEnum)]
pub enum Operation {
    Intersection,
    Union,
}

/// What to compute.
#[derive(Args)]
#[group(multiple = false)]
pub struct FunctionFlags {
    /// An operation over all the sets [default: intersection]
    #[arg(long, value_enum, help_heading = "Session")]
    op: Option<Operation>,
    /// An expression over the participants' names, with & | - ^ ! ( ) and at_least(k, a, b, ...); or
    /// intersection or union
    #[arg(long, value_name = "EXPRESSION", help_heading = "Session")]
    #[arg(value_parser = NonEmptyStringValueParser::new())]
    expr: Option<String>,
    /// The elements that K or more of the sets hold
    #[arg(long, value_name = "K", help_heading = "Session")]
    at_least: Option<usize>,
}

impl FunctionFlags {
    pub fn function(&self) -> Function {
        match (self.op, &self.expr, self.at_least) {
            (_, Some(expression), _) => Function::Expression(expression.clone()),
            (_, _, Some(least)) => Function::AtLeast(least),
            (Some(Operation::Union), ..) => Function::Union,
            (Some(Operation::Intersection) | None, ..) => Function::Intersection,
        }
    }
}

#[derive(Args)]
#[command(next_help_heading = "Session")]
pub struct TermsFlags {
    #[command(flatten)]
    function: FunctionFlags,
    /// Why you ask, for those who approve and for their records
    #[arg(long, value_name = "TEXT", allow_hyphen_values = true)]
    purpose: Option<String>,
    /// paper runs any expression, and trusts the TA. direct runs only an intersection, but is faster, trusts
    /// nobody and needs no TP
    #[arg(long, default_value = "paper", value_parser = labelled::<Engine>(&["paper", "direct"]))]
    engine: Engine,
    /// What the recipients learn. With own: the size, and which of their own identifiers are in it [default:
    /// elements]
    #[arg(long, value_parser = labelled::<Reveal>(&["elements", "count", "own"]))]
    reveal: Option<Reveal>,
    /// Withhold a result of fewer than K elements
    #[arg(long, value_name = "K", default_value_t = 0)]
    min_size: u64,
    /// Who gets the result; repeat it for several [default: all participants]
    #[arg(long, value_name = "NAME")]
    recipient: Vec<String>,
    /// How many participants it takes to decrypt [default: a majority]
    #[arg(long, value_name = "T", value_parser = party_count())]
    threshold: Option<u32>,
    /// t-free is private and fast. The others are the paper's: slow, with simulated privacy [default: t-free]
    #[arg(long, value_parser = labelled::<Circuit>(&CIRCUITS))]
    circuit: Option<Circuit>,
    /// How a Clifford+T circuit is checked: by traps, or much faster by test runs [default: trap-tp]
    #[arg(long, value_parser = labelled::<Layer>(&LAYERS))]
    layer: Option<Layer>,
    /// The quantum code that encodes each qubit. A longer one is slower, and leaves a cheating TP less chance
    /// [default: steane]
    #[arg(long, value_parser = labelled::<Code>(&CODES))]
    code: Option<Code>,
    /// What participants send to a Clifford+T circuit [default: quantum; classical if interactive]
    #[arg(long, value_parser = labelled::<Inputs>(&INPUTS))]
    inputs: Option<Inputs>,
    /// One FHE key, or the paper's chain, which is slower and assumes no circular security [default: one]
    #[arg(long, value_parser = labelled::<Keying>(&KEYS))]
    keys: Option<Keying>,
    /// Give every participant the permutation, as the paper does. One of them and the TP can then change the
    /// result unseen
    #[arg(long)]
    published: bool,
    /// Fail if the session, or a shard, takes longer [default: 30 days for run, an hour for session create]
    #[arg(long, value_name = "SECONDS")]
    #[arg(value_parser = clap::value_parser!(u32).range(1..=i64::from(MAX_TIMEOUT_SECONDS)))]
    timeout: Option<u32>,
    #[command(flatten)]
    totals: TotalsFlags,
}

impl TermsFlags {
    pub fn terms(self) -> Result<Terms, Error> {
        // The terms cannot tell a default from a choice of the same value, so such a choice is refused here.
        let has_circuit_flag = self.circuit.is_some()
            || self.layer.is_some()
            || self.code.is_some()
            || self.inputs.is_some()
            || self.keys.is_some()
            || self.published;
        if self.engine == Engine::Direct && has_circuit_flag {
            return Err(SpecError::CircuitUnderDirect.into());
        }
        let mut terms = Terms::default();
        terms.function = self.function.function();
        terms.engine = self.engine;
        terms.totals = self.totals.options();
        terms.reveal = reveal_for(&terms.totals, self.reveal)?;
        terms.min_size = self.min_size;
        terms.recipients = Some(self.recipient).filter(|names| !names.is_empty());
        terms.threshold = self.threshold;
        terms.circuit = self.circuit.unwrap_or_default();
        terms.layer = self.layer.unwrap_or_default();
        terms.code = self.code.unwrap_or_default();
        terms.inputs = self.inputs;
        terms.keys = self.keys.unwrap_or_default();
        terms.published = self.published;
        terms.purpose = self.purpose.unwrap_or_default();
        terms.timeout_seconds = self.timeout;
        Ok(terms)
    }
}
