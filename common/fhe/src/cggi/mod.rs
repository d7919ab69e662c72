//! The CGGI encryption scheme on the 32-bit torus, built on the crate `tfhe`, for the Clifford+T circuits. A
//! bit is encoded as 0 or 1/2, so XOR is addition. Bits are kept under a *large* GLWE key, and switched to a
//! *small* LWE key to be bootstrapped.
//!
//! Every operation on ciphertexts is bit-exact across machines: at these parameters the products
//! in the Fourier domain round to the true integers, whichever FFT plan `tfhe` picks, and `exact`
//! corrects the one conversion of `tfhe` that depends on the processor.

mod chain;
mod ciphertext;
mod evaluation;
mod exact;
mod fourier;
mod hose;
mod keys;
mod parameters;
mod recryption;
mod sealed;
#[cfg(test)]
mod tests;
pub mod yardstick;

pub use chain::{EvaluationKeys, Keying, SecretKeys};
pub use ciphertext::{Bit, Packed};
pub use evaluation::{EvaluationKey, Switched};
pub use hose::{HoseTables, LayerBits, Route, Selection};
pub use keys::{PublicKey, SecretKey};
pub use parameters::Parameters;
pub use sealed::SealedBits;

/// 1/2 on the torus.
const HALF: u32 = 1 << 31;
const QUARTER: u32 = 1 << 30;
const EIGHTH: u32 = 1 << 29;

fn add_words(sum: &mut [u32], words: &[u32]) {
    sum.iter_mut().zip(words).for_each(|(sum, word)| *sum = sum.wrapping_add(*word));
}
