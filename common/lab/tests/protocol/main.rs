//! Whole sessions in memory.

mod aligned;
mod cheating;
mod damaged;
mod experiments;
mod privacy;
mod results;
mod snapshots;
mod versions;

use qpso_lab::adversary::Adversary;
use qpso_lab::*;
use qpso_proto::{Circuit, Inputs};
use qpso_sets::Bitmap;

const T_FREE: Variant = Variant::of(Circuit::TFree);
const V_CHAIN: Variant = Variant::of(Circuit::VChain);
const CLASSICAL: Variant = Variant { inputs: Inputs::Classical, ..V_CHAIN };

/// Three participants that all hold the one element, with threshold 2.
fn three_parties(variant: Variant, keys: Keys, adversary: Adversary, seed: u64) -> Session {
    let sets = vec![Bitmap::from_fn(1, |_| true); 3];
    Session::new(keys.current_plan(variant.spec(3, 1)).unwrap(), &sets, adversary, trial_rng(seed, 0))
}
