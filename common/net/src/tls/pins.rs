//! Key pins: digests of public keys that an operator got directly from their holders, so that a CA cannot
//! pose as those parties.

use std::collections::BTreeSet;
use std::fmt;
use std::str::FromStr;

use qpso_elements::is_valid_name;
use sha2::{Digest, Sha256};
use tonic::{Request, Status};
use x509_parser::pem::parse_x509_pem;
use x509_parser::prelude::{FromDer, ParsedExtension, X509Certificate, X509CertificationRequest};

use crate::Identity;
use qpso_daemon::SetupError;

/// SHA-256 of a public key's DER, as in other tools' pins.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct KeyDigest(pub [u8; 32]);

impl KeyDigest {
    fn of_key(der: &[u8]) -> Self {
        Self(Sha256::digest(der).into())
    }

    pub fn of_certificate(der: &[u8]) -> Option<Self> {
        X509Certificate::from_der(der).ok().map(|(_, certificate)| Self::of_key(certificate.public_key().raw))
    }

    pub fn of_caller<T>(request: &Request<T>) -> Result<Self, Status> {
        let key = request.peer_certs().and_then(|chain| Self::of_certificate(chain.first()?));
        key.ok_or_else(|| Status::unauthenticated("the call has no certificate"))
    }
}

impl fmt::Display for KeyDigest {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "sha256:{}", hex::encode(self.0))
    }
}

/// A line of `pins.txt`, such as `participant:bank sha256:4f1c…`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Pin {
    pub identity: Identity,
    pub key: KeyDigest,
}

impl Pin {
    pub(crate) fn of_certificate(der: &[u8]) -> Option<Self> {
        Some(Self { identity: Identity::of_certificate(der)?, key: KeyDigest::of_certificate(der)? })
    }

    /// Returns the pin of a PEM certificate or signing request.
    pub fn of_pem(text: &str) -> Result<Self, SetupError> {
        let der = parse_x509_pem(text.as_bytes()).map(|(_, pem)| pem.contents).unwrap_or_default();
        Self::of_certificate(&der).or_else(|| Self::of_request(&der)).ok_or_else(|| {
            SetupError(
                "it is no certificate or signing request with one role name under .qpso.internal".into(),
            )
        })
    }

    fn of_request(der: &[u8]) -> Option<Self> {
        let (_, request) = X509CertificationRequest::from_der(der).ok()?;
        let identity = request.requested_extensions()?.find_map(|extension| match extension {
            ParsedExtension::SubjectAlternativeName(names) => Identity::of_names(&names.general_names),
            _ => None,
        })?;
        Some(Self { identity, key: KeyDigest::of_key(request.certification_request_info.subject_pki.raw) })
    }
}

impl fmt::Display for Pin {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{} {}", self.identity.to_string().replace(' ', ":"), self.key)
    }
}

impl FromStr for Pin {
    type Err = SetupError;

    fn from_str(line: &str) -> Result<Self, SetupError> {
        let malformed = || SetupError("expected an identity and sha256:HEX, as `qpso pki pin` prints".into());
        let (identity, key) = line.split_once(char::is_whitespace).ok_or_else(malformed)?;
        let key = key.trim().strip_prefix("sha256:").and_then(|key| hex::decode(key).ok()?.try_into().ok());
        Ok(Self { key: KeyDigest(key.ok_or_else(malformed)?), identity: identity.parse()? })
    }
}

#[derive(Clone, Debug, Default)]
pub(super) struct Pins {
    /// The only keys that are accepted, or `None` to accept any certified key. An identity may have several
    /// pins while it changes keys.
    keys: Option<Vec<Pin>>,
    /// The organisation that holds each identity, from a line such as `[bank]` above its pin.
    holders: Vec<(String, Identity)>,
}

impl Pins {
    /// Parses the text of `pins.txt`, if there is one. The party's `own` key is always accepted, for its
    /// health check.
    pub fn new(file: Option<&str>, own: Option<Pin>) -> Result<Self, SetupError> {
        let Some(text) = file else { return Ok(Self::default()) };
        let (mut pins, mut holders, mut holder) = (Vec::new(), Vec::new(), None);
        for (number, line) in (1..).zip(text.trim_start_matches('\u{feff}').lines()) {
            let line = line.split('#').next().unwrap_or_default().trim();
            let heading = line.strip_prefix('[').and_then(|rest| rest.strip_suffix(']'));
            if let Some(name) = heading.filter(|name| is_valid_name(name)) {
                holder = Some(name);
            } else if !line.is_empty() {
                let pin: Pin = line.parse().map_err(SetupError::doing(format!("pins.txt, line {number}")))?;
                holders.extend(holder.map(|name| (name.to_owned(), pin.identity.clone())));
                pins.push(pin);
            }
        }
        if pins.is_empty() {
            return Err(SetupError("pins.txt lists no key, so nobody could connect".into()));
        }
        pins.extend(own);
        Ok(Self { keys: Some(pins), holders })
    }

    pub fn identities(&self) -> impl Iterator<Item = &Identity> {
        self.keys.iter().flatten().map(|pin| &pin.identity)
    }

    pub fn has(&self, identity: &Identity) -> bool {
        self.identities().any(|pinned| pinned == identity)
    }

    /// Whether the pins list whole organisations, as those from cards do, and `identity` is in none.
    pub fn is_stranger(&self, identity: &Identity) -> bool {
        !self.holders.is_empty() && !self.has(identity)
    }

    /// A digest that does not depend on the pins' order. It is empty if any key is accepted.
    pub fn digest(&self) -> Vec<u8> {
        let Some(pins) = &self.keys else { return Vec::new() };
        let lines: BTreeSet<String> = pins.iter().map(|pin| format!("{pin}\n")).collect();
        Sha256::digest(String::from_iter(lines)).to_vec()
    }

    /// Fails if the TA's organisation is also a participant or the TP, with either of which the TA could read
    /// every input of the paper's protocol.
    pub fn check_neutral_ta(&self) -> Result<(), String> {
        let holds_ta = |name: &String| self.holders.contains(&(name.clone(), Identity::Ta));
        let other_role = self.holders.iter().find_map(|(name, identity)| match identity {
            Identity::Participant(_) if holds_ta(name) => Some((name, "a participant")),
            Identity::Tp if holds_ta(name) => Some((name, "the TP")),
            _ => None,
        });
        other_role.map_or(Ok(()), |(name, role)| {
            Err(format!(
                "the paper's protocol needs a neutral TA, and {name} is both the TA and {role}: \
                 give `engine=direct`, which trusts nobody"
            ))
        })
    }

    pub fn check(&self, certificate: &[u8]) -> Result<(), SetupError> {
        match (&self.keys, Pin::of_certificate(certificate)) {
            (None, _) => Ok(()),
            (Some(pins), Some(pin)) if pins.contains(&pin) => Ok(()),
            (_, Some(pin)) => Err(SetupError(format!("pins.txt does not list {pin}"))),
            (_, None) => Err(SetupError("the certificate has no role name to look up in pins.txt".into())),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::pki::{CertificateAuthority, Request};

    #[test]
    fn a_request_and_its_certificate_have_one_pin_and_only_listed_keys_pass() {
        let (ca, bank) = (CertificateAuthority::new(1).unwrap(), Identity::Participant("bank".into()));
        let request = Request::new(&bank).unwrap().request;
        let (genuine, minted) =
            (ca.sign(&request, &bank, 1).unwrap(), ca.issue(&bank, 1).unwrap().certificate);
        let pin = Pin::of_pem(&request).unwrap();
        assert_eq!(pin, Pin::of_pem(&genuine).unwrap());

        let pins =
            Pins::new(Some(&format!("\u{feff}# peers\r\n\r\n {pin} # by telephone\r\n")), None).unwrap();
        let check = |pem: &str| pins.check(&parse_x509_pem(pem.as_bytes()).unwrap().1.contents);
        assert!(check(&genuine).is_ok());
        assert!(check(&minted).unwrap_err().0.starts_with("pins.txt does not list participant:bank sha256:"));
        let renamed = Pin { identity: Identity::Tp, ..pin }.to_string();
        let der = parse_x509_pem(genuine.as_bytes()).unwrap().1.contents;
        assert!(Pins::new(Some(&renamed), None).unwrap().check(&der).is_err());
    }

    #[test]
    fn a_ta_is_neutral_unless_its_organisation_is_also_a_participant_or_the_tp() {
        let is_neutral = |lines: &str| {
            let key = format!(" sha256:{}\n", "0".repeat(64));
            Pins::new(Some(&lines.replace(';', &key)), None).unwrap().check_neutral_ta().is_ok()
        };
        assert!(is_neutral("[a]\nta;[b]\ntp;participant:b;") && is_neutral("ta;tp;participant:b;"));
        assert!(!is_neutral("[a]\nta;tp;") && !is_neutral("[b]\ntp;[a]\nparticipant:a;ta;"));
    }

    #[test]
    fn a_slip_in_the_file_is_refused_with_its_line() {
        let error = |text: &str| Pins::new(Some(text), None).unwrap_err().0;
        assert!(error("\nta sha256:12").starts_with("pins.txt, line 2: expected an identity and sha256"));
        assert!(error(&format!("bank sha256:{}", "0".repeat(64))).contains("participant:NAME"));
        assert!(error("# nobody").contains("lists no key"));
    }
}
