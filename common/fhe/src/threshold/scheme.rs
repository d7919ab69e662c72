//! Threshold decryption as the protocol sees it: bytes in, bytes out, and a state for each wait.
//!
//! `counts` says how many values of each sealed ciphertext are decrypted.

use std::sync::Arc;

use zeroize::Zeroizing;

use super::SharedKey;
use crate::{Malformed, SecretRng, Wiped};

pub type Message = Zeroizing<Vec<u8>>;
/// One for each party.
pub type Dealt = Vec<Message>;

/// Any `threshold` of `parties` can decrypt.
#[derive(Clone, Copy)]
pub struct Quorum {
    pub threshold: usize,
    pub parties: usize,
}

/// The bytes of one decryption, for all parties together.
pub struct Traffic {
    pub dealt: usize,
    pub returned: usize,
}

pub trait Scheme: Send + Sync {
    /// `SS.Share`
    fn deal_key(&self, key: SharedKey, quorum: Quorum, rng: &mut SecretRng) -> (Arc<dyn Combiner>, Dealt);
    fn read_share(&self, bytes: &[u8], party: usize, quorum: Quorum) -> Result<Box<dyn KeyShare>, Malformed>;
    fn key_share_bytes(&self) -> usize;
    fn traffic(&self, counts: &[usize], quorum: Quorum) -> Traffic;
    /// Builds the tables that the first key would otherwise wait for.
    fn warm_up(&self);
}

/// Holds the keys of the tags, and no share.
pub trait Combiner: Send + Sync {
    /// Each party's masks for one decryption.
    fn deal_masks(self: Arc<Self>, counts: &[usize], rng: &mut SecretRng) -> (AwaitingSealed, Dealt);
}

/// Takes the ciphertexts that the masks are for.
pub type AwaitingSealed = Box<dyn FnOnce(&[u8]) -> Result<Box<dyn RoundOne>, Malformed> + Send + Sync>;

/// Awaits shares of the masked phases.
pub trait RoundOne: Send + Sync {
    fn check(&self, party: usize, message: &[u8]) -> Result<Checked<1>, ShareError>;
    fn open(self: Box<Self>, shares: &[Checked<1>]) -> Result<Box<dyn RoundTwo>, TooFewShares>;
}

/// Awaits shares of the corrections.
pub trait RoundTwo: Send + Sync {
    /// For the parties: which correction to open for each value, eight to a byte.
    fn selector(&self) -> &[u8];
    fn check(&self, party: usize, message: &[u8]) -> Result<Checked<2>, ShareError>;
    /// The plaintexts.
    fn open(self: Box<Self>, shares: &[Checked<2>]) -> Result<Zeroizing<Vec<u64>>, TooFewShares>;
}

/// sk^i
pub trait KeyShare: Send + Sync {
    /// The message of round 1. The masks serve once.
    fn mask_phases(
        &self,
        sealed: &[u8],
        counts: &[usize],
        masks: &[u8],
    ) -> Result<(Message, AwaitingSelector), Malformed>;
}

/// Gives the message of round 2, once: both corrections of a value would tell of its noise.
pub type AwaitingSelector = Box<dyn FnOnce(&[u8]) -> Result<Message, Malformed> + Send + Sync>;

/// A message of round `ROUND` whose tags have passed. Only these can be combined.
pub struct Checked<const ROUND: u8> {
    party: usize,
    words: Wiped<u32>,
}

impl<const ROUND: u8> Checked<ROUND> {
    pub(crate) fn new(party: usize, words: Wiped<u32>) -> Self {
        Self { party, words }
    }

    /// Exactly `threshold` distinct parties, each with its shares.
    pub(crate) fn quorum(shares: &[Self], threshold: usize) -> Result<Vec<(usize, &[u32])>, TooFewShares> {
        let mut points: Vec<_> = shares.iter().map(|checked| (checked.party, &checked.words[..])).collect();
        points.sort_by_key(|&(party, _)| party);
        points.dedup_by_key(|&mut (party, _)| party);
        if points.len() < threshold {
            return Err(TooFewShares { present: points.len(), needed: threshold });
        }
        points.truncate(threshold);
        Ok(points)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum ShareError {
    #[error(transparent)]
    Malformed(#[from] Malformed),
    #[error("a decryption share does not match its tag")]
    WrongTag,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("decryption needs shares of {needed} parties and has {present}")]
pub struct TooFewShares {
    pub present: usize,
    pub needed: usize,
}
