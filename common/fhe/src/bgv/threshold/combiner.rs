//! The TA's side of BGV threshold decryption: checks and combines the parties' messages. The parent module
//! defines the symbols (w, P, T, alpha and beta).

use std::iter::zip;
use std::slice;
use std::sync::Arc;

use zeroize::Zeroizing;

use super::rounding::{QUARTER, Split};
use super::{Decryption, TAGS, shamir};
use crate::bgv::Ciphertext;
use crate::bgv::parameters::SEALED_PRIMES;
use crate::bgv::prime::{update, update_with};
use crate::threshold::scheme::{self, Checked, Quorum, ShareError, TooFewShares};
use crate::wire::bytes_of;
use crate::{Malformed, Wiped};

const WHAT: &str = "decryption share";

/// What the combiner keeps for the lifetime of a key, in order to check tags.
pub(super) struct Checker {
    pub scheme: Decryption,
    pub quorum: Quorum,
    pub alphas: [Wiped<u32>; TAGS],
    /// The betas of the key shares, indexed by party, tag and power of the key.
    pub key_betas: Vec<[Vec<Wiped<u32>>; TAGS]>,
}

/// The betas of one party's masks for one ciphertext, laid out like that party's tags.
pub(super) struct Betas {
    pub mask: Zeroizing<[[u32; SEALED_PRIMES]; TAGS]>,
    pub corrections: [Wiped<u32>; TAGS],
}

pub(super) struct PassOne {
    pub checker: Arc<Checker>,
    /// The masks' betas, indexed by ciphertext and then party.
    pub betas: Vec<Vec<Betas>>,
    pub sealed: Vec<Ciphertext>,
}

struct PassTwo {
    checker: Arc<Checker>,
    betas: Vec<Vec<Betas>>,
    selector: Vec<u8>,
    /// For each ciphertext, the coefficients of w - P/4, modulo T.
    masked: Vec<Wiped<u32>>,
}

impl scheme::RoundOne for PassOne {
    fn check(&self, party: usize, message: &[u8]) -> Result<Checked<1>, ShareError> {
        let Checker { scheme, alphas, key_betas, .. } = &*self.checker;
        let mut shares = Wiped::zeros(self.sealed.len() * scheme.length());
        let pieces = pieces(message, self.sealed.len(), scheme.pass_one_bytes(), scheme.mask_bytes())?;
        for (at, (share, (bytes, tags))) in zip(shares.chunks_mut(scheme.length()), pieces).enumerate() {
            bytemuck::cast_slice_mut(share).copy_from_slice(bytes);
            scheme.ring().check_range(share, WHAT)?;
            let expected: [_; TAGS] = std::array::from_fn(|tag| {
                let key_terms = zip(&self.sealed[at].0[1..], &key_betas[party][tag]);
                let products = key_terms.map(|(part, beta)| (&part[..], &beta[..]));
                scheme
                    .add_dots(self.betas[at][party].mask[tag], products.chain([(&alphas[tag][..], &*share)]))
            });
            compare(expected.as_flattened(), tags)?;
        }
        Ok(Checked::new(party, shares))
    }

    fn open(self: Box<Self>, shares: &[Checked<1>]) -> Result<Box<dyn scheme::RoundTwo>, TooFewShares> {
        let Checker { scheme, quorum, .. } = *self.checker;
        let (ring, shares) = (scheme.ring(), Checked::quorum(shares, quorum.threshold)?);
        let (plaintexts, length) = (ring.plaintexts.prime, scheme.length());
        let quarter = plaintexts.residue(QUARTER);

        let (mut selector, mut masked) = (Vec::new(), Vec::new());
        for (at, sealed) in self.sealed.iter().enumerate() {
            let shares = shares.iter().map(|&(party, words)| (party, &words[at * length..][..length]));
            let mut phase = shamir::open(&ring.moduli[..SEALED_PRIMES], shares);
            ring.add_multiple(&mut phase, &sealed.0[0], 1);
            let Split { mut modulo_t, is_up } = scheme.split(phase, QUARTER);
            update(&mut modulo_t, move |w| plaintexts.sub(w, quarter));
            masked.push(modulo_t);
            let byte = |eight: &[u32; 8]| (0..8).fold(0, |byte, bit| byte | (eight[bit] & 1 << bit)) as u8;
            selector.extend(is_up.as_chunks().0.iter().map(byte));
        }
        Ok(Box::new(PassTwo { checker: self.checker, betas: self.betas, selector, masked }))
    }
}

impl scheme::RoundTwo for PassTwo {
    fn selector(&self) -> &[u8] {
        &self.selector
    }

    fn check(&self, party: usize, message: &[u8]) -> Result<Checked<2>, ShareError> {
        let Checker { scheme, alphas, .. } = &*self.checker;
        let (degree, prime) = (scheme.ring().degree, scheme.ring().moduli[0].prime);
        let mut shares = Wiped::zeros(self.masked.len() * degree);
        let pieces = pieces(message, self.masked.len(), scheme.pass_two_bytes(), scheme.correction_bytes())?;
        for (at, (share, (bytes, tags))) in zip(shares.chunks_mut(degree), pieces).enumerate() {
            scheme.read_corrections(share, bytes, WHAT)?;
            let selector = scheme.spread_selector(&self.selector, at);
            let betas = scheme.selected_sums(&self.betas[at][party].corrections, &selector);
            let expected: [_; TAGS] =
                std::array::from_fn(|tag| prime.add(betas[tag], prime.dot(&alphas[tag], share)));
            compare(&expected, tags)?;
        }
        Ok(Checked::new(party, shares))
    }

    fn open(self: Box<Self>, shares: &[Checked<2>]) -> Result<Zeroizing<Vec<u64>>, TooFewShares> {
        let Checker { scheme, quorum, .. } = *self.checker;
        let plaintexts = &scheme.ring().plaintexts;
        let shares = Checked::quorum(shares, quorum.threshold)?;
        let mut values = shamir::open(slice::from_ref(plaintexts), shares.into_iter());
        let prime = plaintexts.prime;
        for (corrections, masked) in zip(values.chunks_mut(scheme.ring().degree), &self.masked) {
            update_with(corrections, masked, move |correction, masked| prime.sub(masked, correction));
        }
        Ok(Zeroizing::new(values.iter().copied().map(u64::from).collect()))
    }
}

/// Splits a message into `count` pieces of `size` bytes, one for each ciphertext, and each piece into
/// `shares` bytes of shares and then its tags.
fn pieces(
    message: &[u8],
    count: usize,
    size: usize,
    shares: usize,
) -> Result<impl Iterator<Item = (&[u8], &[u8])>, Malformed> {
    if message.len() != count * size {
        return Err(Malformed::size(WHAT));
    }
    Ok(message.chunks(size).map(move |piece| piece.split_at(shares)))
}

fn compare(expected: &[u32], tags: &[u8]) -> Result<(), ShareError> {
    let difference = zip(bytes_of(expected), tags).fold(0, |all, (a, b)| all | (a ^ b));
    if difference == 0 { Ok(()) } else { Err(ShareError::WrongTag) }
}
