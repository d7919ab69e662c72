//! Encryptions of zero, of which the public key and the evaluation key are made.

use super::prime::Prime;
use super::ring::Ring;
use crate::{SecretRng, Wiped};

/// Returns the body that makes an encryption of zero with `mask`. The noise is multiplied by `unit`, modulo
/// each prime.
pub(super) fn encrypt_zero(
    key: &[u32],
    mask: &[u32],
    unit: impl Fn(Prime) -> u32,
    ring: &Ring,
    rng: &mut SecretRng,
) -> Vec<u32> {
    let mut noise = Wiped::zeros(ring.degree);
    ring.add_noise(&mut noise, rng);
    let mut body = vec![0; mask.len()];
    ring.transform(&mut body, &noise);
    ring.multiply_by(&mut body, unit);
    ring.add_product(&mut body, mask, key);
    ring.multiply_by(&mut body, |prime| prime.value - 1);
    body
}
