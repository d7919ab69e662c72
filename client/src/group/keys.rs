//! The directory `keys`, where an organisation keeps its CA, a key for each role, its own card, and the cards
//! that it has joined with. No daemon reads it, so a new key takes effect only at the next `qpso join`.

use std::fs::DirBuilder;
use std::os::unix::fs::DirBuilderExt;
use std::path::{Path, PathBuf};

use qpso_daemon::SetupError;
use qpso_net::Identity;
use qpso_net::pki::{CertificateAuthority, Request};
use zeroize::Zeroizing;

use super::card::Card;
use super::cards::Group;
use crate::error::Error;
use crate::files::{read_text, shown, write_atomically};

const CA_CERTIFICATE: &str = "ca.pem";
/// A copy of the organisation's own card, which a card that comes back from a peer cannot replace.
const OWN_CARD: &str = "card";
const JOINED: &str = "joined.json";
const CA_DAYS: i64 = 3650;
pub(super) const CA: &str = "ca";

pub(crate) struct Keys(PathBuf);

/// The word for an identity's role, such as "owner". It names the role's key and its credentials.
pub(crate) fn role_of(identity: &Identity) -> String {
    identity.to_string().split(' ').take(1).collect()
}

/// Writes a file whole or not at all. It, and any directory made for it, are for this user alone.
pub(super) fn write_private(path: &Path, text: &str) -> Result<(), Error> {
    // If this fails, so does the write, which names the cause.
    _ = DirBuilder::new().recursive(true).mode(0o700).create(path.parent().unwrap_or(path));
    write_atomically(path, |file| file.write_all(text.as_bytes()))
}

impl Keys {
    pub fn of(directory: &Path) -> Self {
        Self(directory.join("keys"))
    }

    fn key_file(&self, role: &str) -> PathBuf {
        self.0.join(format!("{role}-key.pem"))
    }

    pub fn has(&self, role: &str) -> bool {
        self.key_file(role).exists()
    }

    pub(super) fn make_ca(&self) -> Result<(), Error> {
        let ca = CertificateAuthority::new(CA_DAYS)?;
        write_private(&self.0.join(CA_CERTIFICATE), &ca.certificate)?;
        write_private(&self.key_file(CA), &ca.key())
    }

    pub(super) fn ca(&self) -> Result<CertificateAuthority, Error> {
        let key = Zeroizing::new(read_text(&self.key_file(CA))?);
        Ok(CertificateAuthority::from_pem(read_text(&self.0.join(CA_CERTIFICATE))?, &key)?)
    }

    pub(super) fn make_key(&self, identity: &Identity) -> Result<(), Error> {
        write_private(&self.key_file(&role_of(identity)), &Request::new(identity)?.key)
    }

    /// Returns an identity's key, with a request for its certificate.
    pub(super) fn key(&self, identity: &Identity) -> Result<Request, Error> {
        let path = self.key_file(&role_of(identity));
        let key = Zeroizing::new(read_text(&path)?);
        Ok(Request::for_key(&key, identity).map_err(SetupError::doing(shown(&path)))?)
    }

    pub fn own_card(&self) -> Result<Option<Card>, Error> {
        let path = self.0.join(OWN_CARD);
        path.exists().then(|| Card::read(&path)).transpose()
    }

    pub(super) fn keep_own_card(&self, card: &Card) -> Result<(), Error> {
        write_private(&self.0.join(OWN_CARD), &card.to_string())
    }

    /// Returns the cards of the last `qpso join`, if there was one.
    pub fn joined(&self) -> Result<Option<Group>, Error> {
        let path = self.0.join(JOINED);
        let parse = |json: String| {
            let texts: Vec<String> = serde_json::from_str(&json).map_err(|error| error.to_string())?;
            Group::new(texts.iter().map(|text| Card::parse(text)).collect::<Result<_, _>>()?)
        };
        let damaged =
            |cause| Error::usage(format!("{} is damaged ({cause}): delete it, and join again", shown(&path)));
        path.exists().then(|| parse(read_text(&path)?).map_err(damaged)).transpose()
    }

    pub(super) fn keep_joined(&self, group: &Group) -> Result<(), Error> {
        let texts: serde_json::Value = group.cards().iter().map(Card::to_string).collect();
        write_private(&self.0.join(JOINED), &texts.to_string())
    }
}
