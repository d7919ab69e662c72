//! Implements [`Scheme`] for CGGI and BFV, whose threshold decryption has a tag on each value's share. The
//! parent module describes the method.

use std::sync::Arc;

use zeroize::Zeroizing;

use super::scheme::{self, AwaitingSealed, AwaitingSelector, Dealt, Message, Quorum, Scheme, Traffic};
use super::{
    Checked, Combiner, Field, KeyShare, RoundOne, RoundTwo, Sealed, ShareError, SharedKey, TooFewShares,
};
use crate::{Malformed, SecretRng};

/// The size of one share and its tag.
const TAGGED_BYTES: usize = 16;

/// The parameters of an encryption scheme that is decrypted in one prime field.
pub trait Values: Copy + Send + Sync + 'static {
    fn field(&self) -> Field;
    /// The number of field elements in a secret key. It spares a caller the tables that `field` may build.
    fn key_length(&self) -> usize;
    /// Reads sealed ciphertexts. `counts` says how many values of each are to be decrypted.
    fn read(&self, bytes: &[u8], counts: &[usize]) -> Result<Box<dyn Sealed>, Malformed>;
}

/// Threshold decryption under the parameters `V`, with a tag for each value.
pub struct ByValue<V>(pub V);

impl<V: Values> Scheme for ByValue<V> {
    fn deal_key(
        &self,
        key: SharedKey,
        quorum: Quorum,
        rng: &mut SecretRng,
    ) -> (Arc<dyn scheme::Combiner>, Dealt) {
        let (combiner, dealt) =
            Combiner::deal_key(self.0.field(), key, quorum.threshold, quorum.parties, rng);
        (Arc::new((self.0, combiner)), dealt)
    }

    fn read_share(&self, bytes: &[u8], _: usize, _: Quorum) -> Result<Box<dyn scheme::KeyShare>, Malformed> {
        Ok(Box::new((self.0, KeyShare::from_bytes(bytes, &self.0.field())?)))
    }

    fn key_share_bytes(&self) -> usize {
        TAGGED_BYTES * self.0.key_length()
    }

    /// For each value, a party is dealt three tagged shares and a selector bit, and returns two tagged
    /// shares.
    fn traffic(&self, counts: &[usize], Quorum { parties, .. }: Quorum) -> Traffic {
        let values: usize = counts.iter().sum();
        Traffic {
            dealt: parties * (3 * TAGGED_BYTES * values + values / 8),
            returned: parties * 2 * TAGGED_BYTES * values,
        }
    }

    fn warm_up(&self) {
        self.0.field();
    }
}

impl<V: Values> scheme::Combiner for (V, Combiner) {
    fn deal_masks(self: Arc<Self>, counts: &[usize], rng: &mut SecretRng) -> (AwaitingSealed, Dealt) {
        let (pass, dealt) = self.1.deal_masks(counts.iter().sum(), rng);
        let counts = counts.to_vec();
        let awaiting: AwaitingSealed = Box::new(move |bytes| {
            let sealed = self.0.read(bytes, &counts)?;
            Ok(Box::new(Pending { combiner: self, pass: (pass, sealed) }))
        });
        (awaiting, dealt)
    }
}

/// A decryption in progress. `R` is the state of its current pass.
struct Pending<V, R> {
    combiner: Arc<(V, Combiner)>,
    pass: R,
}

impl<V: Values> scheme::RoundOne for Pending<V, (RoundOne, Box<dyn Sealed>)> {
    fn check(&self, party: usize, message: &[u8]) -> Result<Checked<1>, ShareError> {
        let (pass, sealed) = &self.pass;
        self.combiner.1.check_masked_phases(pass, &**sealed, party, message)
    }

    fn open(self: Box<Self>, shares: &[Checked<1>]) -> Result<Box<dyn scheme::RoundTwo>, TooFewShares> {
        let Self { combiner, pass: (pass, sealed) } = *self;
        let pass = combiner.1.open_masked_phases(pass, &*sealed, shares)?;
        Ok(Box::new(Pending { combiner, pass }))
    }
}

impl<V: Values> scheme::RoundTwo for Pending<V, RoundTwo> {
    fn selector(&self) -> &[u8] {
        self.pass.selector()
    }

    fn check(&self, party: usize, message: &[u8]) -> Result<Checked<2>, ShareError> {
        self.combiner.1.check_corrections(&self.pass, party, message)
    }

    fn open(self: Box<Self>, shares: &[Checked<2>]) -> Result<Zeroizing<Vec<u64>>, TooFewShares> {
        self.combiner.1.open_plaintexts(self.pass, shares)
    }
}

impl<V: Values> scheme::KeyShare for (V, KeyShare) {
    fn mask_phases(
        &self,
        sealed: &[u8],
        counts: &[usize],
        masks: &[u8],
    ) -> Result<(Message, AwaitingSelector), Malformed> {
        let (values, share) = self;
        let masks = share.masks(masks, counts.iter().sum())?;
        let (message, corrections) = share.mask_phases(&*values.read(sealed, counts)?, masks);
        Ok((message, Box::new(move |selector| corrections.open(selector))))
    }
}
