//! The classical cryptography of qpso. It knows no qubits.
//!
//! - [`cggi`]: single bits with bootstrapping, for the Clifford+T circuits.
//! - [`bgv`]: thousands of slots to a ciphertext, for the `t-free` circuit.
//! - [`bfv`]: the same in protocol version 1.
//! - [`threshold`]: Shamir shares and authenticated threshold decryption, for all three.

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
