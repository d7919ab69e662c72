//! Reading signed ciphertexts. An absent field of a peer's message counts as an empty one, which no
//! check accepts.

use qpso_proto::{Bytes, Signed};

pub(crate) fn ciphertexts(signed: &Option<Signed>) -> &[Bytes] {
    signed.as_ref().map_or(&[], |signed| &signed.ciphertexts)
}

pub(crate) fn mac(signed: &Option<Signed>) -> Bytes {
    signed.as_ref().map(|signed| signed.mac.clone()).unwrap_or_default()
}
