//! The sizes of BGV's decryption messages, and the serialization of corrections (the values that unmask a
//! plaintext).
//!
//! A *deal* is the dealer's message to a party: a seed and then, for each ciphertext, the shares that are not
//! expanded from the seed. A party's message is, for each ciphertext, its shares and then its tags.

use std::iter::zip;

use super::{Decryption, TAGS};
use crate::bgv::parameters::SEALED_PRIMES;
use crate::bgv::prime::are_residues;
use crate::threshold::scheme::Quorum;
use crate::{Malformed, Seed};

impl Quorum {
    /// Whether the party expands its share of the mask from its seed. The first `threshold` parties do, and
    /// their shares determine the mask.
    pub(super) fn expands_mask(self, party: usize) -> bool {
        party < self.threshold
    }

    /// Whether the party expands its shares of the corrections from its seed. The first `threshold` - 1
    /// parties do. Their shares and the corrections themselves determine the other shares.
    pub(super) fn expands_corrections(self, party: usize) -> bool {
        party + 1 < self.threshold
    }
}

impl Decryption {
    pub(super) fn mask_bytes(self) -> usize {
        self.parameters.polynomial_bytes(SEALED_PRIMES)
    }

    /// The size of the shares of one correction for each coefficient of a ciphertext.
    pub(super) fn correction_bytes(self) -> usize {
        self.correction_width() * self.parameters.slots()
    }

    pub(super) fn deal_bytes(self, ciphertexts: usize, party: usize, quorum: Quorum) -> usize {
        let mask = if quorum.expands_mask(party) { 0 } else { self.mask_bytes() };
        let corrections = if quorum.expands_corrections(party) { 0 } else { 2 * self.correction_bytes() };
        Seed::BYTES + ciphertexts * (mask + corrections)
    }

    pub(super) fn pass_one_bytes(self) -> usize {
        self.mask_bytes() + size_of::<[[u32; SEALED_PRIMES]; TAGS]>()
    }

    pub(super) fn pass_two_bytes(self) -> usize {
        self.correction_bytes() + size_of::<[u32; TAGS]>()
    }

    fn correction_width(self) -> usize {
        if self.parameters.plaintext_modulus() < 1 << 16 { 2 } else { 3 }
    }

    pub(super) fn write_corrections(self, bytes: &mut Vec<u8>, shares: &[u32]) {
        let start = bytes.len();
        bytes.resize(start + self.correction_width() * shares.len(), 0);
        (if self.correction_width() == 2 { pack::<2> } else { pack::<3> })(&mut bytes[start..], shares);
    }

    pub(super) fn read_corrections(
        self,
        shares: &mut [u32],
        bytes: &[u8],
        what: &'static str,
    ) -> Result<(), Malformed> {
        (if self.correction_width() == 2 { unpack::<2> } else { unpack::<3> })(shares, bytes);
        if are_residues(shares, self.ring().plaintexts.prime) { Ok(()) } else { Err(Malformed::range(what)) }
    }
}

fn pack<const WIDTH: usize>(bytes: &mut [u8], words: &[u32]) {
    for (bytes, word) in zip(bytes.as_chunks_mut::<WIDTH>().0, words) {
        bytes.copy_from_slice(&word.to_le_bytes()[..WIDTH]);
    }
}

fn unpack<const WIDTH: usize>(words: &mut [u32], bytes: &[u8]) {
    for (word, bytes) in zip(words, bytes.as_chunks::<WIDTH>().0) {
        *word = bytes.iter().rev().fold(0, |word, &byte| word << 8 | u32::from(byte));
    }
}
