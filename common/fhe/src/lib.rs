//! The classical cryptography of qpso: fully homomorphic encryption (FHE) and threshold decryption.
//!
//! This crate is internal to qpso. Users need at most [`SecretRng`], [`Seed`] and [`Malformed`], which appear
//! in the interfaces of other qpso crates. The modules are hidden from the documentation:
//!
//! - `cggi` encrypts single bits, with bootstrapping, for the Clifford+T circuits.
//! - `bgv` packs thousands of values into a ciphertext, for the `t-free` circuit. `bgv::sums` has the
//!   inner products of totals.
//! - `bfv` takes the place of `bgv` in protocol version 1.
//! - `program` holds the straight-line programs that `bgv` and `bfv` evaluate.
//! - `threshold` has Shamir shares and authenticated threshold decryption, for all three schemes.

#[doc(hidden)]
pub mod bfv;
#[doc(hidden)]
pub mod bgv;
#[cfg(feature = "clifford-t")]
#[doc(hidden)]
pub mod cggi;
#[doc(hidden)]
pub mod program;
mod random;
#[doc(hidden)]
pub mod threshold;
mod wiped;
mod wire;

pub use random::{SecretRng, Seed};
#[doc(hidden)]
pub use wiped::Wiped;
pub use wire::Malformed;
