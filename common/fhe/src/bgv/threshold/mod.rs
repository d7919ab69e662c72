//! The paper's `TFHE.Dec` for BGV: the two passes of [`crate::threshold`], in a tenth of the bytes. Any t
//! parties can decrypt, and T is the plaintext modulus.
//!
//! **Rounding.** Modulo P, the product of two primes, the phase v (message plus noise) lies within P/4 of
//! zero. For each coefficient the dealer shares a uniform *mask* r, and modulo T two *corrections*: D_1 = r,
//! and D_0, which is r - P if r is in the upper half and otherwise r.
//!
//! 1. Parties send shares of w = v + P/4 + r. The combiner returns the *selector* g, which says whether w is
//!    in the upper half.
//! 2. Parties send shares of D_g. The sum has wrapped only if r is in the upper half and w is not, so the
//!    plaintext is w - P/4 - D_g.
//!
//! **Seeds.** The first t parties expand their shares of r from a seed, and the first t - 1 also their shares
//! of D_0 and D_1. All parties expand their tags, and the dealer solves for the betas that fit.
//!
//! **Tags.** The combiner has a secret alpha for each place in a message. A party's tag for a share is
//! alpha * share + beta, and the party sends only the sum of its tags. Pass 1 is in the NTT domain, where
//! each place depends on the same place of the key alone, so the combiner knows that sum except for the sum
//! of alpha * message. A wrong message changes the latter by a uniform amount. With two such tags it is
//! accepted with probability 2^-61, and no challenge has to be drawn.

mod combiner;
mod dealing;
mod decryption;
mod party;
#[cfg(any(test, feature = "stand-in"))]
mod pooling;
mod rounding;
mod scheme;
mod shamir;
mod streams;
mod wire;

pub use decryption::Decryption;
use decryption::TAGS;
use streams::Streams;
