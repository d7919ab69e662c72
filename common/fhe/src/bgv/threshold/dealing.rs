//! Deals the shares of the key, and the masks for each decryption. The dealer keeps only the tag keys, alpha
//! and beta, which reveal nothing about a share without its tags.

use std::array;
use std::iter::zip;
use std::slice;
use std::sync::Arc;

use zeroize::Zeroizing;

use super::combiner::{Betas, Checker, PassOne};
use super::{Decryption, Streams, TAGS, shamir};
use crate::bgv::parameters::SEALED_PRIMES;
use crate::bgv::prime::{update_with, update_with_two};
use crate::threshold::SharedKey;
use crate::threshold::scheme::{self, AwaitingSealed, Dealt, Message, Quorum};
use crate::wire::bytes_of;
use crate::{SecretRng, Seed, Wiped};

pub(super) struct Dealer(Arc<Checker>);

impl Dealer {
    /// Shares the key. Each party's message has the seed of its tags, and its share of each power of the key.
    pub fn new(scheme: Decryption, key: &SharedKey, quorum: Quorum, rng: &mut SecretRng) -> (Self, Dealt) {
        assert!((1..=quorum.parties).contains(&quorum.threshold), "the threshold can be met");
        let ring = scheme.ring();
        let alphas = [(); TAGS].map(|()| scheme.uniform(rng));
        let (seeds, mut dealt) = seeded_messages(quorum, |_| scheme::Scheme::key_share_bytes(&scheme), rng);
        let mut key_betas: Vec<_> = seeds.iter().map(|seed| scheme.key_tags(seed)).collect();

        for (power, words) in key.0.chunks(scheme.length()).enumerate() {
            let mut values = vec![Wiped::zeros(words.len())];
            zip(&mut *values[0], words).for_each(|(secret, &word)| *secret = word as u32);
            values.extend((1..quorum.threshold).map(|_| scheme.uniform(rng)));
            shamir::extend(&ring.moduli[..SEALED_PRIMES], 0, &mut values, quorum.parties);
            for (share, (message, betas)) in zip(&mut values[1..], zip(&mut dealt, &mut key_betas)) {
                message.extend_from_slice(bytes_of(share));
                ring.multiply_by(share, |prime| prime.value - 1);
                zip(betas, &alphas)
                    .for_each(|(betas, alpha)| ring.add_product(&mut betas[power], alpha, share));
            }
        }
        (Self(Arc::new(Checker { scheme, quorum, alphas, key_betas })), dealt)
    }

    /// Appends each party's shares for one ciphertext to that party's message, and returns each party's
    /// betas.
    fn deal_one(&self, streams: &[Streams], dealt: &mut Dealt) -> Vec<Betas> {
        let Checker { scheme, quorum, .. } = *self.0;
        let (moduli, plaintexts) =
            (&scheme.ring().moduli[..SEALED_PRIMES], slice::from_ref(&scheme.ring().plaintexts));

        let mut masks: Vec<_> = streams[..quorum.threshold].iter().map(Streams::mask_share).collect();
        let mask = shamir::interpolate(moduli, &shamir::points(1, &masks), 0);
        shamir::extend(moduli, 1, &mut masks, quorum.parties);

        let mut corrections = vec![scheme.corrections(mask)];
        corrections.extend(streams[..quorum.threshold - 1].iter().map(Streams::correction_shares));
        shamir::extend(plaintexts, 0, &mut corrections, quorum.parties);

        let deal = |(party, message): (usize, &mut Message)| {
            let (mask, corrections) = (&masks[party], &corrections[party + 1]);
            if !quorum.expands_mask(party) {
                message.extend_from_slice(bytes_of(mask));
            }
            if !quorum.expands_corrections(party) {
                scheme.write_corrections(message, corrections);
            }
            Betas {
                mask: self.mask_betas(&streams[party], mask),
                corrections: self.correction_betas(&streams[party], corrections),
            }
        };
        dealt.iter_mut().enumerate().map(deal).collect()
    }

    fn mask_betas(&self, streams: &Streams, share: &[u32]) -> Zeroizing<[[u32; SEALED_PRIMES]; TAGS]> {
        let Checker { scheme, alphas, .. } = &*self.0;
        let mut betas = Zeroizing::new(streams.mask_tags());
        for (betas, alpha) in zip(&mut *betas, alphas) {
            let products = scheme.add_dots([0; _], [(&alpha[..], share)]);
            *betas = array::from_fn(|row| scheme.ring().moduli[row].prime.sub(betas[row], products[row]));
        }
        betas
    }

    fn correction_betas(&self, streams: &Streams, shares: &[u32]) -> [Wiped<u32>; TAGS] {
        let prime = self.0.scheme.ring().moduli[0].prime;
        let (zeros, ones) = shares.split_at(shares.len() / 2);
        let mut differences = Wiped::copy_of(ones);
        update_with(&mut differences, zeros, move |one, zero| prime.sub(one, zero));
        let mut betas = streams.correction_tags();
        for (betas, alpha) in zip(&mut betas, &self.0.alphas) {
            let (all, each) = betas.split_last_mut().expect("there is a tag of all D_0");
            *all = prime.sub(*all, prime.dot(alpha, zeros));
            update_with_two(each, alpha, &differences, move |tag, alpha, x| {
                prime.sub(tag, prime.mul(alpha, x))
            });
        }
        betas
    }
}

impl scheme::Combiner for Dealer {
    fn deal_masks(self: Arc<Self>, counts: &[usize], rng: &mut SecretRng) -> (AwaitingSealed, Dealt) {
        let Checker { scheme, quorum, .. } = *self.0;
        let (seeds, mut dealt) =
            seeded_messages(quorum, |party| scheme.deal_bytes(counts.len(), party, quorum), rng);
        let mut betas = Vec::new();
        for ciphertext in 0..counts.len() {
            let streams: Vec<_> = seeds.iter().map(|seed| Streams { scheme, seed, ciphertext }).collect();
            betas.push(self.deal_one(&streams, &mut dealt));
        }
        let awaiting: AwaitingSealed = Box::new(move |bytes| {
            let sealed = scheme.read_sealed(bytes, betas.len())?;
            Ok(Box::new(PassOne { checker: self.0.clone(), betas, sealed }))
        });
        (awaiting, dealt)
    }
}

/// Returns a seed for each party, and a message that starts with the seed. Each message is allocated at its
/// full size, because growing would leave a copy of secrets behind.
fn seeded_messages(quorum: Quorum, size: impl Fn(usize) -> usize, rng: &mut SecretRng) -> (Vec<Seed>, Dealt) {
    let (mut seeds, mut messages) = (Vec::with_capacity(quorum.parties), Vec::new());
    for party in 0..quorum.parties {
        seeds.push(Seed::random(rng));
        messages.push(Zeroizing::new(Vec::with_capacity(size(party))));
        messages[party].extend_from_slice(seeds[party].as_bytes());
    }
    (seeds, messages)
}
