//! BFV with slots, over the crate `fhe`, for protocol version 1 alone. Each slot holds one bit modulo 65537.
//!
//! Bits come and go as words of 128 slots. All arithmetic on ciphertexts is in integers, so a
//! replay is bit-exact.

mod encoding;
mod evaluation;
mod keys;
mod parameters;
mod program;
mod relinearisation;
mod residues;
mod sealed;
mod tensor;
#[cfg(test)]
mod tests;
mod transform;
pub mod yardstick;

pub use evaluation::EvaluationKey;
pub use keys::{Ciphertext, PublicKey, SecretKey};
pub use parameters::Parameters;
pub use program::{Operation, Program};
pub use sealed::SealedSlots;
pub use tensor::PLAINTEXT_MODULUS;

pub use crate::program::Register;

/// `fhe` fails only on operands of unlike parameters, which this module never mixes.
const SAME_PARAMETERS: &str = "operands share their parameters";
