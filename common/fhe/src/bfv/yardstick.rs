//! The ciphertext product of the crate `fhe`, as a reference to compare this crate's product with.

use fhe::bfv::{Multiplicator, RelinearizationKey};
use rand::CryptoRng;

use super::{Ciphertext, SAME_PARAMETERS, SecretKey};

/// Returns a function that multiplies and relinearises as `fhe` does by default.
pub fn library_product<R: CryptoRng>(
    key: &SecretKey,
    rng: &mut R,
) -> impl Fn(&Ciphertext, &Ciphertext) -> Ciphertext + use<R> {
    let key = RelinearizationKey::new(&key.key, rng).expect(SAME_PARAMETERS);
    let multiplicator = Multiplicator::default(&key).expect(SAME_PARAMETERS);
    move |a, b| Ciphertext(multiplicator.multiply(&a.0, &b.0).expect(SAME_PARAMETERS))
}
