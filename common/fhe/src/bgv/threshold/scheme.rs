//! Implements [`Scheme`], the protocol's interface to threshold decryption, for BGV.

use std::sync::Arc;

use super::{Decryption, dealing, party};
use crate::threshold::SharedKey;
use crate::threshold::scheme::{self, Dealt, Quorum, Scheme, Traffic};
use crate::{Malformed, SecretRng, Seed};

impl Scheme for Decryption {
    fn deal_key(
        &self,
        key: SharedKey,
        quorum: Quorum,
        rng: &mut SecretRng,
    ) -> (Arc<dyn scheme::Combiner>, Dealt) {
        let (dealer, dealt) = dealing::Dealer::new(*self, &key, quorum, rng);
        (Arc::new(dealer), dealt)
    }

    fn read_share(
        &self,
        bytes: &[u8],
        party: usize,
        quorum: Quorum,
    ) -> Result<Box<dyn scheme::KeyShare>, Malformed> {
        Ok(Box::new(party::KeyShare::from_bytes(*self, bytes, party, quorum)?))
    }

    fn key_share_bytes(&self) -> usize {
        Seed::BYTES + self.powers * self.mask_bytes()
    }

    fn traffic(&self, counts: &[usize], quorum: Quorum) -> Traffic {
        let selector = counts.len() * self.parameters.slots() / 8;
        let deals = (0..quorum.parties).map(|party| self.deal_bytes(counts.len(), party, quorum) + selector);
        let returned = quorum.parties * counts.len() * (self.pass_one_bytes() + self.pass_two_bytes());
        Traffic { dealt: deals.sum(), returned }
    }

    fn warm_up(&self) {
        self.ring();
    }
}
