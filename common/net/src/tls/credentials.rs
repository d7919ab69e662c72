//! A party's certificate and key, and the files beside them.

use std::io::ErrorKind;
use std::path::Path;

use x509_parser::certificate::Validity;
use x509_parser::pem::{Pem, parse_x509_pem};
use zeroize::Zeroizing;

use crate::Identity;
use qpso_daemon::SetupError;

/// One party's certificate and key, and the CAs that it trusts, as PEM.
#[derive(Clone, PartialEq, Eq)]
pub struct Credentials {
    pub identity: Identity,
    pub ca: String,
    pub certificate: String,
    pub key: Zeroizing<String>,
}

impl Credentials {
    pub const CA_FILE: &str = "ca.pem";
    pub const CERTIFICATE_FILE: &str = "cert.pem";
    pub const KEY_FILE: &str = "key.pem";
    pub const REVOKED_FILE: &str = "crl.pem";
    pub const PINS_FILE: &str = "pins.txt";

    /// Reads `ca.pem`, `cert.pem` and `key.pem`. [`crate::Tls::load`] also reads any pins and revocation
    /// lists.
    pub fn load(directory: &Path) -> Result<Self, SetupError> {
        let read = |file: &str| {
            let path = directory.join(file);
            let doing = format!("cannot read {}, which `qpso join` or `qpso pki` makes", path.display());
            std::fs::read_to_string(&path).map_err(SetupError::doing(doing))
        };
        let loaded = Self::from_pem(
            read(Self::CA_FILE)?,
            read(Self::CERTIFICATE_FILE)?,
            Zeroizing::new(read(Self::KEY_FILE)?),
        );
        loaded.map_err(SetupError::doing(directory.display()))
    }

    pub fn from_pem(ca: String, certificate: String, key: Zeroizing<String>) -> Result<Self, SetupError> {
        parse_x509_pem(ca.as_bytes())
            .ok()
            .filter(|(_, pem)| pem.parse_x509().is_ok())
            .ok_or(setup_error("ca.pem holds no PEM certificate"))?;
        let (der, validity) = parse(&certificate)?;
        if !validity.is_valid() {
            return Err(SetupError(format!(
                "the certificate is valid only from {} to {}",
                validity.not_before, validity.not_after
            )));
        }
        let identity = Identity::of_certificate(&der)
            .ok_or(setup_error("the certificate needs exactly one role name under .qpso.internal"))?;
        Ok(Self { identity, ca, certificate, key })
    }

    /// Returns a warning if this party's certificate, or else a CA that it trusts, expires soon: within 30
    /// days, or within a third of its term if that is shorter.
    pub fn expiry_warning(&self) -> Option<String> {
        let (_, own) = parse(&self.certificate).ok()?;
        if is_near_its_end(&own) {
            return Some(format!(
                "the certificate of {} expires on {}: renew it",
                self.identity, own.not_after
            ));
        }
        Pem::iter_from_buffer(self.ca.as_bytes()).flatten().find_map(|pem| {
            let ca = pem.parse_x509().ok().filter(|ca| is_near_its_end(&ca.validity))?;
            let (name, end) = (qpso_daemon::quoted(&ca.subject().to_string()), ca.validity.not_after);
            Some(format!(
                "the CA {name} in ca.pem ends on {end}, and so do the certificates from it: replace it"
            ))
        })
    }
}

fn is_near_its_end(Validity { not_before, not_after }: &Validity) -> bool {
    let notice = (30 * 24 * 3600).min((not_after.timestamp() - not_before.timestamp()) / 3);
    not_after.timestamp() - qpso_daemon::unix_seconds() <= notice
}

fn setup_error(problem: &str) -> SetupError {
    SetupError(problem.into())
}

fn parse(certificate: &str) -> Result<(Vec<u8>, Validity), SetupError> {
    let (_, pem) = parse_x509_pem(certificate.as_bytes()).map_err(|_| setup_error("cert.pem is not PEM"))?;
    let validity =
        pem.parse_x509().map_err(|_| setup_error("cert.pem holds no certificate"))?.validity.clone();
    Ok((pem.contents, validity))
}

/// The contents of a credentials directory, with the text of any `crl.pem` and `pins.txt`.
#[derive(Clone, PartialEq, Eq)]
pub(super) struct Files {
    pub credentials: Credentials,
    pub revoked: Option<String>,
    pub pins: Option<String>,
}

impl Files {
    /// Adds the optional files in `directory`, if one is given, to the credentials.
    pub fn beside(credentials: Credentials, directory: Option<&Path>) -> Result<Self, SetupError> {
        let read = |file: &str| {
            let Some(path) = directory.map(|directory| directory.join(file)) else { return Ok(None) };
            match std::fs::read_to_string(&path) {
                // A dangling symlink is an error, since the file was meant to be there.
                Err(error) if error.kind() == ErrorKind::NotFound && !path.is_symlink() => Ok(None),
                read => read.map(Some).map_err(SetupError::doing(format!("cannot read {}", path.display()))),
            }
        };
        Ok(Self {
            credentials,
            revoked: read(Credentials::REVOKED_FILE)?,
            pins: read(Credentials::PINS_FILE)?,
        })
    }
}
