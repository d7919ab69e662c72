//! Digests of values, as advertising platforms exchange them. A digest's one spelling is hexadecimal in
//! lower case.

use std::str::FromStr;

use base64::Engine;
use base64::prelude::{BASE64_STANDARD_NO_PAD, BASE64_URL_SAFE_NO_PAD};
use sha2::{Digest, Sha256};

use super::error::{Misfit, UnknownName};

/// A hash function by which a [`Form`](crate::Form) replaces each value with its digest.
///
/// This is a spelling, and hides nothing: whoever can guess a value can test it against the digest.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Hash {
    /// SHA-256 of the value's UTF-8, without a salt.
    Sha256,
}

impl Hash {
    pub fn name(self) -> &'static str {
        "sha256"
    }

    /// Returns the digest of `value` in hexadecimal.
    pub fn digest(self, value: &str) -> String {
        hex::encode(Sha256::digest(value))
    }

    /// Rewrites a digest from hexadecimal of either case, with any `0x` or `\x` before it, or from either
    /// alphabet of Base64.
    pub(super) fn respell(self, text: &str) -> Result<String, Misfit> {
        let bytes = match text.len() {
            43 | 44 => {
                let digits = text.strip_suffix('=').unwrap_or(text);
                BASE64_STANDARD_NO_PAD.decode(digits).or_else(|_| BASE64_URL_SAFE_NO_PAD.decode(digits)).ok()
            }
            _ => hex::decode(text.strip_prefix("0x").or(text.strip_prefix("\\x")).unwrap_or(text)).ok(),
        };
        let digest = bytes.filter(|bytes| bytes.len() == Sha256::output_size());
        digest.map(hex::encode).ok_or(Misfit("is not a SHA-256 digest in hexadecimal or Base64"))
    }

    /// Returns the usual spellings of the digest of `value`.
    #[doc(hidden)]
    pub fn spellings(self, value: &str) -> impl Iterator<Item = String> + use<> {
        let digest = Sha256::digest(value);
        let base64 = [BASE64_STANDARD_NO_PAD, BASE64_URL_SAFE_NO_PAD].map(|alphabet| alphabet.encode(digest));
        let padded = base64.clone().map(|digits| digits + "=");
        [[hex::encode(digest), hex::encode_upper(digest)], base64, padded].into_iter().flatten()
    }
}

impl FromStr for Hash {
    type Err = UnknownName;

    fn from_str(name: &str) -> Result<Self, UnknownName> {
        let is_known = ["sha256", "sha-256"].iter().any(|known| known.eq_ignore_ascii_case(name));
        is_known.then_some(Self::Sha256).ok_or(UnknownName("the only hash is sha256"))
    }
}
