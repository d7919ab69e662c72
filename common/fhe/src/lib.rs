//! The classical cryptography of qpso: fully homomorphic encryption (FHE) and threshold decryption.
//!
//! This crate is internal to qpso. Users need at most [`SecretRng`], [`Seed`] and [`Malformed`], which appear
//! in the interfaces of other qpso crates. The modules are hidden from the documentation:
//!
//! - `cggi` encrypts single bits, with bootstrapping, for the Clifford+T circuits.
//! - `bgv` packs thousands of values into a ciphertext, for the `t-free` circuit.
//! - `bfv` takes the place of `bgv` in protocol version 1.
//! - `program` holds the straight-line programs that `bgv` and `bfv` evaluate.
//! - `threshold` has Shamir shares and authenticated threshold decryption, for all three schemes.

pub mod bfv;
pub mod bgv;
#[cfg(feature = "clifford-t")]
pub mod cggi;
pub mod program;
mod random;
pub mod threshold;
mod wiped;
mod wire;

pub use random::{SecretRng, Seed};
pub use wiped::Wiped;
pub use wire::Malformed;
