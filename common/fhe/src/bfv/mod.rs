//! The BFV encryption scheme, built on the crate `fhe`. Only the `t-free` circuit of protocol version 1 uses
//! it.
//!
//! A ciphertext has thousands of *plaintext slots*: values modulo 65537 on which sums and products act in
//! parallel. Each holds one bit, and bits are passed as words of 128. All arithmetic on ciphertexts is in
//! integers, so a participant that repeats the TP's computation gets the same bytes.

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

/// The `expect` message for calls to `fhe` that fail only if their operands have different parameters, which
/// this module never mixes.
const SAME_PARAMETERS: &str = "operands share their parameters";
