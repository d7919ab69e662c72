//! The interface through which the protocol uses threshold decryption, whatever the encryption scheme.
//! Messages are bytes, and each wait for a message has a state of its own type.
//!
//! The parent module describes the two passes, and the masks, corrections and tags. Throughout, `counts` says
//! how many values of each sealed ciphertext are decrypted.

use std::sync::Arc;

use zeroize::Zeroizing;

use super::SharedKey;
use crate::{Malformed, SecretRng, Wiped};

pub type Message = Zeroizing<Vec<u8>>;
/// The dealer's messages, one for each party.
pub type Dealt = Vec<Message>;

/// Any `threshold` of `parties` can decrypt.
#[derive(Clone, Copy)]
pub struct Quorum {
    /// The paper's threshold t.
    pub threshold: usize,
    /// The paper's n.
    pub parties: usize,
}

/// The size in bytes of one decryption's messages, for all parties together.
pub struct Traffic {
    /// Bytes that the combiner sends to the parties.
    pub dealt: usize,
    /// Bytes that the parties send to the combiner.
    pub returned: usize,
}

/// Threshold decryption for one encryption scheme and parameter set.
pub trait Scheme: Send + Sync {
    /// The paper's `SS.Share`. Returns the combiner, and each party's serialized key share.
    fn deal_key(&self, key: SharedKey, quorum: Quorum, rng: &mut SecretRng) -> (Arc<dyn Combiner>, Dealt);
    fn read_share(&self, bytes: &[u8], party: usize, quorum: Quorum) -> Result<Box<dyn KeyShare>, Malformed>;
    fn key_share_bytes(&self) -> usize;
    fn traffic(&self, counts: &[usize], quorum: Quorum) -> Traffic;
    /// Builds the scheme's tables in advance, so that generating the first key does not wait for them.
    fn warm_up(&self);
}

/// The TA's side of decryption. It keeps the keys that check the tags, and no share.
pub trait Combiner: Send + Sync {
    /// Starts one decryption. Returns its first state, and each party's masks.
    fn deal_masks(self: Arc<Self>, counts: &[usize], rng: &mut SecretRng) -> (AwaitingSealed, Dealt);
}

/// A decryption whose masks are dealt. Calling it with the sealed ciphertexts starts pass 1.
pub type AwaitingSealed = Box<dyn FnOnce(&[u8]) -> Result<Box<dyn RoundOne>, Malformed> + Send + Sync>;

/// A decryption in pass 1, which awaits shares of the masked phases.
pub trait RoundOne: Send + Sync {
    fn check(&self, party: usize, message: &[u8]) -> Result<Checked<1>, ShareError>;
    fn open(self: Box<Self>, shares: &[Checked<1>]) -> Result<Box<dyn RoundTwo>, TooFewShares>;
}

/// A decryption in pass 2, which awaits shares of the corrections.
pub trait RoundTwo: Send + Sync {
    /// Returns the bits, eight to a byte, that say which correction the parties must open for each value.
    fn selector(&self) -> &[u8];
    fn check(&self, party: usize, message: &[u8]) -> Result<Checked<2>, ShareError>;
    /// Combines the shares, and returns the plaintexts.
    fn open(self: Box<Self>, shares: &[Checked<2>]) -> Result<Zeroizing<Vec<u64>>, TooFewShares>;
}

/// A party's share of the secret key: the paper's sk_t^i.
pub trait KeyShare: Send + Sync {
    /// Returns the party's message for pass 1, and its state for pass 2. `masks` must be used only once.
    fn mask_phases(
        &self,
        sealed: &[u8],
        counts: &[usize],
        masks: &[u8],
    ) -> Result<(Message, AwaitingSelector), Malformed>;
}

/// A party's state between the passes. Calling it with the selector returns the message for pass 2. It can be
/// called only once, since opening both corrections of a value would leak information on its noise.
pub type AwaitingSelector = Box<dyn FnOnce(&[u8]) -> Result<Message, Malformed> + Send + Sync>;

/// A party's message in pass `PASS`, whose tags have been verified. Only such messages can be combined.
pub struct Checked<const PASS: u8> {
    party: usize,
    words: Wiped<u32>,
}

impl<const PASS: u8> Checked<PASS> {
    pub(crate) fn new(party: usize, words: Wiped<u32>) -> Self {
        Self { party, words }
    }

    /// Picks exactly `threshold` distinct parties, and returns each with its shares.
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
