//! Sessions with no universe.

mod cheating;
mod damaged;
mod plans;
mod privacy;
mod results;

use std::sync::Arc;

use qpso_lab::aligned::{Alignment, Cheat, settle};
use qpso_proto::{Check, Reveal, SessionSpec};
use qpso_protocol::{Party, Plan};
use qpso_sets::Identifiers;

use super::*;

type Set = Arc<Identifiers>;

fn set(texts: &[&str]) -> Set {
    Arc::new(Identifiers::new(texts.iter().copied()))
}

/// Returns identifiers of several lengths, not all ASCII, that sort like their numbers.
fn numbered(numbers: impl IntoIterator<Item = usize>) -> Set {
    let text = |number: usize| format!("id-{number:06}{}", "\u{e9}".repeat(number % 7));
    let texts: Vec<_> = numbers.into_iter().map(text).collect();
    Arc::new(Identifiers::new(texts.iter().map(String::as_str)))
}

fn spec(variant: Variant, participants: usize, expression: &str) -> SessionSpec {
    SessionSpec { universe: None, expression: expression.into(), ..variant.spec(participants, 0) }
}

/// Starts an alignment that records every message.
fn begin(spec: SessionSpec, sets: &[Set], pad_to: u64, cheat: Cheat, seed: u64) -> Result<Alignment, Abort> {
    let keys = if spec.circuit() == Circuit::TFree { Keys::Real } else { Keys::StandIn };
    let plan = settle(&keys.plan(spec).unwrap(), sets, pad_to).unwrap();
    let traffic = Traffic { recording: Some(Vec::new()), ..Traffic::default() };
    Alignment::new(plan, sets, cheat, traffic, trial_rng(seed, 1))
}

fn honest(expression: &str, sets: &[Set], seed: u64) -> Alignment {
    begin(spec(T_FREE, sets.len(), expression), sets, 0, Cheat::NONE, seed).unwrap()
}
