//! The BGV encryption scheme, for the `t-free` circuit from protocol version 2 on.
//!
//! The message lies in the low bits, and the noise is a multiple of the plaintext modulus T, so a product of
//! ciphertexts is pointwise in the NTT domain. The last few products are not even relinearised, since the
//! parties hold shares of the key's powers s^2, s^3 and so on. A [`Program`] says what to compute. Its
//! [`Schedule`] says under which parameters, and where to relinearise and to divide by a prime.
//!
//! A ciphertext has thousands of *plaintext slots*: values modulo T on which sums and products act in
//! parallel. Bits for them are passed as words of 128. All arithmetic is in integers, so a participant that
//! repeats the TP's computation gets the same bytes.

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
pub mod sums;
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
