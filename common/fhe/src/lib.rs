//! The classical cryptography of qpso. It knows no qubits.
//!
//! - [`cggi`]: single bits with bootstrapping, for the Clifford+T circuits.
//! - [`bfv`]: thousands of slots to a ciphertext, for the `t-free` circuit.
//! - [`threshold`]: Shamir shares and authenticated threshold decryption, for both.

pub mod bfv;
pub mod cggi;
mod random;
pub mod threshold;
mod wire;

pub use random::{SecretRng, Seed};
pub use wire::Malformed;
