//! The TA's side of threshold decryption: it deals the shares, and later checks and combines the parties'
//! messages. The parent module defines the symbols (p, T, r, w, g, D_g, hi, up, alpha and beta).

use fhe_math::zq::Modulus;
use rand::CryptoRng;
use zeroize::Zeroizing;

use super::scheme::{Checked, Dealt, ShareError, TooFewShares};
use super::shamir::{interpolate, random_elements, share};
use super::{Field, Sealed, Secret, SharedKey, Tagged, masked_terms, select, wrapping_inverse};
use crate::Wiped;
use crate::wire::bytes_of;

/// The dealer and combiner. It keeps the alphas and betas that check the tags, and no share.
pub struct Combiner {
    field: Field,
    /// Arithmetic modulo T.
    plaintexts: Modulus,
    /// 1/p modulo 2^64.
    prime_inverse: u64,
    threshold: usize,
    /// The tag key alpha of each party.
    alphas: Secret,
    /// For each party, the betas of the tags on its key share.
    key_betas: Vec<Secret>,
}

/// The state of a decryption in pass 1, which awaits shares of the masked phases.
pub struct RoundOne {
    mask_betas: Vec<Secret>,
}

/// The state of a decryption in pass 2, which awaits shares of the corrections.
pub struct RoundTwo {
    mask_betas: Vec<Secret>,
    selector: Vec<u8>,
    /// hi(w) for each value, where w is its masked phase.
    rounded: Secret,
}

impl Combiner {
    /// The paper's `SS.Share`. Returns the combiner, and each party's serialized [`super::KeyShare`].
    pub fn deal_key(
        field: Field,
        key: SharedKey,
        threshold: usize,
        parties: usize,
        rng: &mut impl CryptoRng,
    ) -> (Self, Dealt) {
        assert!((1..=parties).contains(&threshold), "the threshold can be met");
        let alphas = random_elements(&field.prime, parties, rng);
        let plaintexts = Modulus::new(field.plaintext_modulus).expect("T is from 2 to 2^62");
        let prime_inverse = wrapping_inverse(*field.prime);
        let mut combiner =
            Self { field, plaintexts, prime_inverse, threshold, alphas, key_betas: Vec::new() };
        let (key_betas, dealt) = combiner.deal(&key.0, rng);
        combiner.key_betas = key_betas;
        (combiner, dealt)
    }

    /// Starts a decryption of `count` values. Returns its state, and each party's serialized
    /// [`super::Masks`].
    pub fn deal_masks(&self, count: usize, rng: &mut impl CryptoRng) -> (RoundOne, Dealt) {
        let mut masks = Zeroizing::new(vec![0; 3 * count]);
        for (i, &r) in random_elements(&self.field.prime, count, rng).iter().enumerate() {
            let (hi, up) = self.round(r);
            masks[i] = r;
            masks[count + i] = self.plaintexts.add(hi, up);
            masks[2 * count + i] = hi;
        }
        let (mask_betas, dealt) = self.deal(&masks, rng);
        (RoundOne { mask_betas }, dealt)
    }

    fn deal(&self, secret: &[u64], rng: &mut impl CryptoRng) -> (Vec<Secret>, Dealt) {
        let shares = share(&self.field.prime, secret, self.threshold, self.alphas.len(), rng);
        let tag = |(party, shares): (usize, Secret)| {
            let betas = random_elements(&self.field.prime, secret.len(), rng);
            let tags = self.tags(party, &shares, &betas);
            (betas, Tagged { shares, tags }.to_bytes())
        };
        shares.into_iter().enumerate().map(tag).unzip()
    }

    fn tags(&self, party: usize, shares: &[u64], betas: &[u64]) -> Secret {
        let mut tags = Zeroizing::new(shares.to_vec());
        self.field.prime.scalar_mul_vec(&mut tags, self.alphas[party]);
        self.field.prime.add_vec(&mut tags, betas);
        tags
    }

    fn check<const PASS: u8>(
        &self,
        party: usize,
        message: &[u8],
        betas: &[u64],
    ) -> Result<Checked<PASS>, ShareError> {
        let Tagged { shares, tags } =
            Tagged::from_bytes(message, &self.field, betas.len(), "decryption share")?;
        let expected = self.tags(party, &shares, betas);
        let difference = expected.iter().zip(tags.iter()).fold(0, |all, (a, b)| all | (a ^ b));
        if difference == 0 {
            Ok(Checked::new(party, Wiped::from_bytes(bytes_of(&shares))))
        } else {
            Err(ShareError::WrongTag)
        }
    }

    pub fn check_masked_phases(
        &self,
        pass: &RoundOne,
        sealed: &dyn Sealed,
        party: usize,
        message: &[u8],
    ) -> Result<Checked<1>, ShareError> {
        self.check(
            party,
            message,
            &masked_terms(&self.field, sealed, &self.key_betas[party], &pass.mask_betas[party]),
        )
    }

    pub fn check_corrections(
        &self,
        pass: &RoundTwo,
        party: usize,
        message: &[u8],
    ) -> Result<Checked<2>, ShareError> {
        self.check(party, message, &select(&pass.mask_betas[party], &pass.selector))
    }

    /// Ends pass 1 by combining the masked phases. The caller then sends [`RoundTwo::selector`] to the
    /// parties.
    pub fn open_masked_phases(
        &self,
        pass: RoundOne,
        sealed: &dyn Sealed,
        shares: &[Checked<1>],
    ) -> Result<RoundTwo, TooFewShares> {
        let prime = &self.field.prime;
        let quarter_step = **prime / (4 * self.field.plaintext_modulus);
        let mut rounded = self.combine(shares)?;
        let mut selector = vec![0; rounded.len().div_ceil(8)];
        for (i, (value, body)) in rounded.iter_mut().zip(sealed.bodies()).enumerate() {
            let (hi, up) = self.round(prime.add(prime.add(*value, body), quarter_step));
            *value = hi;
            selector[i / 8] |= (up as u8) << (i % 8);
        }
        Ok(RoundTwo { mask_betas: pass.mask_betas, selector, rounded })
    }

    /// Ends pass 2 by combining the corrections, and returns the plaintexts.
    pub fn open_plaintexts(
        &self,
        pass: RoundTwo,
        shares: &[Checked<2>],
    ) -> Result<Zeroizing<Vec<u64>>, TooFewShares> {
        let mut values = self.combine(shares)?;
        for (value, hi) in values.iter_mut().zip(pass.rounded.iter()) {
            *value = self.plaintexts.sub(*hi, self.plaintexts.reduce(*value));
        }
        Ok(values)
    }

    fn combine<const PASS: u8>(&self, shares: &[Checked<PASS>]) -> Result<Secret, TooFewShares> {
        let quorum = Checked::quorum(shares, self.threshold)?;
        let shares: Vec<Wiped<u64>> =
            quorum.iter().map(|(_, words)| Wiped::from_bytes(bytes_of(words))).collect();
        let points: Vec<_> =
            quorum.iter().zip(&shares).map(|(&(party, _), share)| (party, &share[..])).collect();
        Ok(interpolate(&self.field.prime, &points))
    }

    /// Returns hi(value) and up(value). It divides by subtracting the remainder and multiplying by 1/p,
    /// because the time of a division would depend on the value.
    fn round(&self, value: u64) -> (u64, u64) {
        let scaled = u128::from(value) * u128::from(2 * self.field.plaintext_modulus);
        let multiple = (scaled as u64).wrapping_sub(self.field.prime.reduce_u128(scaled));
        let halves = multiple.wrapping_mul(self.prime_inverse);
        (halves / 2, halves % 2)
    }
}

impl RoundTwo {
    /// Returns the bit g of each value, eight to a byte, which selects the correction D_g to open.
    pub fn selector(&self) -> &[u8] {
        &self.selector
    }
}
