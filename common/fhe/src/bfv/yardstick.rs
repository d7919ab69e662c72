//! The library's own product, to hold ours against.

use fhe::bfv::{Multiplicator, RelinearizationKey};
use rand::CryptoRng;

use super::{Ciphertext, SAME_PARAMETERS, SecretKey};

/// One relinearised product, as `fhe` makes it by default.
pub fn library_product<R: CryptoRng>(
    key: &SecretKey,
    rng: &mut R,
) -> impl Fn(&Ciphertext, &Ciphertext) -> Ciphertext + use<R> {
    let key = RelinearizationKey::new(&key.key, rng).expect(SAME_PARAMETERS);
    let multiplicator = Multiplicator::default(&key).expect(SAME_PARAMETERS);
    move |a, b| Ciphertext(multiplicator.multiply(&a.0, &b.0).expect(SAME_PARAMETERS))
}
