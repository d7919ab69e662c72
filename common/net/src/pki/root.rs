//! A root CA's certificate as another organisation sends it.

use pem::{EncodeConfig, LineEnding, Pem};
use qpso_daemon::SetupError;

use crate::KeyDigest;

/// A server names every CA that it trusts in each handshake, in 64 KiB at most.
const MAX_NAME_BYTES: usize = 256;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Root {
    /// The certificate alone, encoded anew, so that nothing can travel with it into `ca.pem`.
    pub pem: String,
    /// The subject, in lower case.
    pub name: String,
    pub key: KeyDigest,
}

impl Root {
    pub fn parse(text: &str) -> Result<Self, SetupError> {
        let read = || {
            let [block] = <[Pem; 1]>::try_from(pem::parse_many(text).ok()?).ok()?;
            let (rest, ca) = x509_parser::parse_x509_certificate(block.contents()).ok()?;
            let is_root = ca.is_ca() && ca.verify_signature(None).is_ok();
            let lines = EncodeConfig::new().set_line_ending(LineEnding::LF);
            (is_root && rest.is_empty() && ca.subject().as_raw().len() <= MAX_NAME_BYTES).then_some(Self {
                pem: pem::encode_config(&Pem::new("CERTIFICATE", block.contents()), lines),
                name: ca.subject().to_string().to_lowercase(),
                key: KeyDigest::of_certificate(block.contents())?,
            })
        };
        read().ok_or_else(|| {
            SetupError("its CA is not one self-signed CA certificate with a short name".into())
        })
    }
}
