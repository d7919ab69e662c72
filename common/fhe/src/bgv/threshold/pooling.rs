//! Decryption with pooled key shares, by which the lab shows what a coalition below the threshold learns.

use super::{Decryption, rounding, shamir};
use crate::bgv::Ciphertext;
use crate::bgv::parameters::SEALED_PRIMES;
use crate::{Seed, Wiped};

impl Decryption {
    /// Decrypts the plaintext slots of a fresh ciphertext with a key interpolated from these serialized key
    /// shares, even if they are too few.
    pub fn slots_by_pooling(self, shares: &[(usize, &[u8])], fresh: &Ciphertext) -> Vec<u32> {
        let read = |share: &[u8]| Wiped::from_bytes(&share[Seed::BYTES..][..self.mask_bytes()]);
        let shares: Vec<(usize, Wiped<u32>)> =
            shares.iter().map(|&(party, share)| (party, read(share))).collect();
        let (ring, points) = (self.ring(), shares.iter().map(|(party, share)| (*party, &share[..])));
        let key = shamir::open(&ring.moduli[..SEALED_PRIMES], points);
        let mut phase = Wiped::copy_of(&fresh.0[0][..self.length()]);
        ring.add_product(&mut phase, &fresh.0[1], &key);
        let multiple_of_t = rounding::QUARTER - rounding::QUARTER % i64::from(ring.plaintexts.prime.value);
        let mut slots = self.split(phase, multiple_of_t).modulo_t.to_vec();
        ring.plaintexts.plan.fwd(&mut slots);
        slots
    }
}
