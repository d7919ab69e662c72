//! BGV with slots: the message lies in the low bits, and the noise is a multiple of T.
//!
//! A product is then pointwise in the NTT domain. The last few are not even relinearised, since the
//! parties hold shares of s^2, s^3 and so on. A [`Program`] says what to compute, and its
//! [`Schedule`] under which parameters, and where to relinearise and to divide by a prime.
//!
//! Bits come and go as words of 128 slots. All arithmetic is in integers, so a replay is bit-exact.

mod ciphertext;
mod evaluation;
mod keys;
mod noise;
mod parameters;
mod prime;
mod program;
mod relinearisation;
mod ring;
mod sampling;
mod schedule;
mod scheduler;
#[cfg(test)]
mod tests;
mod threshold;
mod zero;

pub use ciphertext::Ciphertext;
pub use evaluation::EvaluationKey;
pub use keys::{PublicKey, SecretKey};
pub use parameters::Parameters;
pub use program::{Operation, Program};
pub use schedule::Schedule;
pub use threshold::Decryption;
