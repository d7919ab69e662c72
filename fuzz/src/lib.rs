//! Shared code of the fuzz targets for bytes that come from peers. It is not for users, and no daemon depends
//! on it.
//!
//! Random bytes would fail the first check of size. So a target makes honest messages from fixed
//! seeds, and reads the fuzzer's input as a [`Script`] of [`Edit`]s to them.

#![cfg(feature = "peers")]

pub mod alignment;
mod edit;
mod fields;
mod script;
pub mod session;
mod step;
mod wire;

pub use edit::Edit;
pub use script::Script;
pub use wire::Wire;

/// Returns the same stream every time, so that an input can be replayed.
pub fn rng(purpose: &str) -> qpso_fhe::SecretRng {
    qpso_fhe::Seed::from_bytes(&[0; 32]).expect("a seed has 32 bytes").expand(purpose.as_bytes())
}
