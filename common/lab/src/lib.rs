//! The laboratory: the real protocol code, run in memory with seeds, stand-in keys and adversaries.
//!
//! This crate is behind `qpso lab` and the protocol's tests, and no daemon depends on it. It is for users who
//! write experiments of their own, with a [`Session`] and an [`adversary`].

#![cfg(feature = "clifford-t")]

pub mod adversary;
pub mod aligned;
pub mod alignment_attacks;
pub mod attacks;
mod channel;
pub mod collusion;
#[doc(hidden)]
pub mod computation;
pub mod cost;
#[doc(hidden)]
pub mod direct;
#[doc(hidden)]
pub mod eavesdrop;
mod encoder;
#[doc(hidden)]
pub mod encrypted_cnot;
#[doc(hidden)]
pub mod export;
pub mod interactive_attacks;
pub mod lies;
#[doc(hidden)]
pub mod mixedness;
#[doc(hidden)]
pub mod noise;
#[doc(hidden)]
pub mod own_circuit;
#[doc(hidden)]
pub mod plots;
mod pooling;
#[doc(hidden)]
pub mod qasm;
pub mod quand;
mod session;
mod setup;
mod statistics;
#[doc(hidden)]
pub mod totals;
#[doc(hidden)]
pub mod trace;
pub mod traps;
pub mod trials;
pub mod truth_table;

#[doc(hidden)]
pub use channel::Link;
pub use session::{Abort, Session, Traffic};
#[doc(hidden)]
pub use setup::Setup;
pub use setup::{Keys, Scenario, Variant, trial_rng};
pub use statistics::Rate;
