//! A party's side of BGV threshold decryption: its message in each of the two passes.

use std::iter::zip;

use zeroize::Zeroizing;

use super::{Decryption, Streams, TAGS};
use crate::bgv::prime::{mask, update_with_two};
use crate::threshold::scheme::{self, AwaitingSelector, Message, Quorum, Scheme};
use crate::wire::{bytes_of, take};
use crate::{Malformed, Seed, Wiped};

const MASKS: &str = "decryption masks";

/// A party's share of the secret key, the paper's sk_t^i, with its tags.
pub(super) struct KeyShare {
    scheme: Decryption,
    party: usize,
    quorum: Quorum,
    /// The party's share of each power of the key.
    shares: Vec<Wiped<u32>>,
    tags: [Vec<Wiped<u32>>; TAGS],
}

impl KeyShare {
    pub fn from_bytes(
        scheme: Decryption,
        mut bytes: &[u8],
        party: usize,
        quorum: Quorum,
    ) -> Result<Self, Malformed> {
        const WHAT: &str = "key share";
        if bytes.len() != scheme.key_share_bytes() {
            return Err(Malformed::size(WHAT));
        }
        let tags = scheme.key_tags(&Seed::from_bytes(take(&mut bytes, Seed::BYTES, WHAT)?)?);
        let shares =
            (0..scheme.powers).map(|_| take_share(scheme, &mut bytes, WHAT)).collect::<Result<_, _>>()?;
        Ok(Self { scheme, party, quorum, shares, tags })
    }

    /// Returns the party's shares of the mask and of the corrections. Each is expanded from the seed, or else
    /// taken from the front of `deal`.
    fn take_masks(&self, streams: &Streams, deal: &mut &[u8]) -> Result<[Wiped<u32>; 2], Malformed> {
        let Self { scheme, party, quorum, .. } = *self;
        let mask =
            if quorum.expands_mask(party) { streams.mask_share() } else { take_share(scheme, deal, MASKS)? };
        if quorum.expands_corrections(party) {
            return Ok([mask, streams.correction_shares()]);
        }
        let mut corrections = Wiped::zeros(2 * scheme.ring().degree);
        scheme.read_corrections(
            &mut corrections,
            take(deal, 2 * scheme.correction_bytes(), MASKS)?,
            MASKS,
        )?;
        Ok([mask, corrections])
    }
}

impl scheme::KeyShare for KeyShare {
    fn mask_phases(
        &self,
        sealed: &[u8],
        counts: &[usize],
        mut deal: &[u8],
    ) -> Result<(Message, AwaitingSelector), Malformed> {
        let scheme = self.scheme;
        if deal.len() != scheme.deal_bytes(counts.len(), self.party, self.quorum) {
            return Err(Malformed::size(MASKS));
        }
        let seed = Seed::from_bytes(take(&mut deal, Seed::BYTES, MASKS)?)?;
        let mut message = Zeroizing::new(Vec::with_capacity(counts.len() * scheme.pass_one_bytes()));
        let mut kept = Vec::new();
        for (ciphertext, sealed) in scheme.read_sealed(sealed, counts.len())?.iter().enumerate() {
            let streams = Streams { scheme, seed: &seed, ciphertext };
            let [mut share, corrections] = self.take_masks(&streams, &mut deal)?;
            let parts = &sealed.0[1..];
            zip(parts, &self.shares).for_each(|(part, key)| scheme.ring().add_product(&mut share, part, key));
            message.extend_from_slice(bytes_of(&share));
            for (mask_tag, key_tags) in zip(streams.mask_tags(), &self.tags) {
                let products = zip(parts, key_tags).map(|(part, tag)| (&part[..], &tag[..]));
                message.extend_from_slice(bytes_of(&scheme.add_dots(mask_tag, products)));
            }
            kept.push(Corrections { shares: corrections, tags: streams.correction_tags() });
        }
        Ok((message, Box::new(move |selector| open(scheme, kept, selector))))
    }
}

/// A party's shares and tags of one ciphertext's corrections, kept for pass 2.
struct Corrections {
    shares: Wiped<u32>,
    tags: [Wiped<u32>; TAGS],
}

/// Returns the message for pass 2: the party's shares of the selected corrections, and their tags.
fn open(scheme: Decryption, corrections: Vec<Corrections>, selector: &[u8]) -> Result<Message, Malformed> {
    let degree = scheme.ring().degree;
    if selector.len() != corrections.len() * degree / 8 {
        return Err(Malformed::size("selector"));
    }
    let mut message = Zeroizing::new(Vec::with_capacity(corrections.len() * scheme.pass_two_bytes()));
    for (at, Corrections { mut shares, tags }) in corrections.into_iter().enumerate() {
        let selector = scheme.spread_selector(selector, at);
        let (chosen, ones) = shares.split_at_mut(degree);
        update_with_two(chosen, ones, &selector, |zero, one, g| zero ^ ((zero ^ one) & mask(g != 0)));
        scheme.write_corrections(&mut message, chosen);
        message.extend_from_slice(bytes_of(&scheme.selected_sums(&tags, &selector)));
    }
    Ok(message)
}

fn take_share(scheme: Decryption, bytes: &mut &[u8], what: &'static str) -> Result<Wiped<u32>, Malformed> {
    let share = Wiped::from_bytes(take(bytes, scheme.mask_bytes(), what)?);
    scheme.ring().check_range(&share, what)?;
    Ok(share)
}
