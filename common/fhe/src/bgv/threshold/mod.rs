//! `TFHE.Dec` for BGV: the two rounds of [`crate::threshold`], in a tenth of the bytes.
//!
//! **Rounding.** Modulo P, the product of two primes, the phase v lies within P/4 of zero. For each
//! coefficient the dealer shares a uniform r, and modulo T also D_1 = r and D_0, which is r - P if
//! r is in the upper half and else r.
//!
//! 1. Parties send shares of w = v + P/4 + r. The combiner returns g: whether w is in the upper half.
//! 2. Parties send shares of D_g. The sum has wrapped only if r is up and w is not, so the
//!    plaintext is w - P/4 - D_g.
//!
//! **Seeds.** The first t parties expand their shares of r from a seed, and the first t - 1 those of
//! D_0 and D_1. All expand their tags, and the dealer solves for its betas.
//!
//! **Tags.** The combiner has a secret alpha for each place in a message. A party's tag for a share
//! is alpha * share + beta, and it sends only the sum of its tags. Round 1 is in the NTT domain,
//! where each place depends on the same place of the key alone, so that sum is known to the
//! combiner but for the sum of alpha * message. A wrong message changes that by a uniform amount.
//! Two such tags let it pass with probability 2^-61, and no challenge has to be drawn.

mod combiner;
mod dealing;
mod decryption;
mod offer;
mod party;
#[cfg(any(test, feature = "stand-in"))]
mod pooling;
mod rounding;
mod shamir;
mod streams;
mod wire;

pub use decryption::Decryption;
use decryption::TAGS;
use streams::Streams;
