//! Whole sessions in memory.

mod aligned;
mod cheating;
mod coherence;
mod damaged;
mod direct;
mod eavesdropping;
mod experiments;
mod interactive;
mod noisy_links;
mod own_circuits;
mod privacy;
mod results;
mod snapshots;
mod totals;
mod tracing;
mod versions;

use qpso_lab::adversary::Adversary;
use qpso_lab::*;
use qpso_proto::{Circuit, Inputs, Keying};
use qpso_sets::Bitmap;

const T_FREE: Variant = Variant::of(Circuit::TFree);
const V_CHAIN: Variant = Variant::of(Circuit::VChain);
const CLASSICAL: Variant = Variant { inputs: Inputs::Classical, ..V_CHAIN };
const PUBLISHED: Scenario = Scenario::published(V_CHAIN);
const CHAINED: Scenario = Scenario { keying: Keying::Chain, ..Scenario::of(V_CHAIN) };
const TO_THE_LETTER: Scenario = Scenario { keying: Keying::Chain, ..PUBLISHED };
const INTERACTIVE: Scenario = Scenario::interactive(Circuit::VChain);

/// Asserts that a count is within four standard deviations of what this probability gives.
#[track_caller]
fn assert_near(count: u64, trials: u64, probability: f64) {
    let mean = probability * trials as f64;
    let reach = 4.0 * (mean * (1.0 - probability)).sqrt() + 1e-6;
    assert!((count as f64 - mean).abs() <= reach, "{count} of {trials} is far from {probability}");
}

/// Three participants that all hold the one element, with threshold 2.
fn three_parties(scenario: impl Into<Scenario>, keys: Keys, adversary: Adversary, seed: u64) -> Session {
    let (scenario, sets) = (scenario.into(), vec![Bitmap::from_fn(1, |_| true); 3]);
    Session::new(scenario.plan(keys, scenario.spec(3, 1)).unwrap(), &sets, adversary, trial_rng(seed, 0))
}
