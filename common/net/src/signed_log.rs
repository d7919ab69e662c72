//! A log as JSON lines, each with the digest of the one before. The last line is a *seal*: a signature on the
//! chain's end, by a party's TLS key.

use std::io::{BufRead, Read};

use qpso_daemon::{SetupError, unix_seconds};
use qpso_proto::AuditEntry;
use rustls::crypto::aws_lc_rs;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use crate::{Credentials, Pin};

/// Far above an entry with the longest terms.
const MAX_LINE_BYTES: u64 = 32 << 20;

/// The end of a log that is being written or read.
#[derive(Default)]
pub struct Chain {
    entries: u64,
    /// The digest of the last line, or zeros before the first.
    head: [u8; 32],
}

#[derive(Deserialize)]
#[serde(untagged)]
enum Line {
    Entry { number: u64, previous: String, entry: Box<AuditEntry> },
    Seal(Seal),
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Seal {
    entries: u64,
    previous: String,
    unix_seconds: i64,
    certificate: String,
    signature: String,
}

/// What an intact log says of itself.
#[derive(Clone, Debug)]
pub struct Sealed {
    pub signer: Pin,
    pub unix_seconds: i64,
    /// The digest of each entry's line. A later export of the same log begins with the same ones.
    pub digests: Vec<[u8; 32]>,
    /// How many entries stand for one that the signer no longer had.
    pub lost: u64,
}

impl Seal {
    /// The signed bytes. No message that TLS signs begins as they do.
    fn statement(&self, signer: &Pin) -> String {
        let Self { entries, previous, unix_seconds, .. } = self;
        format!("qpso signed log 1\n{signer}\n{entries}\n{previous}\n{unix_seconds}\n")
    }

    /// Returns the pin of the key that signed, if the signature is valid.
    fn signer(&self) -> Option<Pin> {
        let der = CertificateDer::from_pem_slice(self.certificate.as_bytes()).ok()?;
        let (signer, signature) = (Pin::of_certificate(&der)?, hex::decode(&self.signature).ok()?);
        let (_, certificate) = x509_parser::parse_x509_certificate(&der).ok()?;
        let (key, statement) = (&certificate.public_key().subject_public_key.data, self.statement(&signer));
        let mut algorithms = aws_lc_rs::default_provider().signature_verification_algorithms.all.iter();
        algorithms
            .any(|it| it.verify_signature(key, statement.as_bytes(), &signature).is_ok())
            .then_some(signer)
    }
}

impl Chain {
    /// Returns the line for the next entry, which is given as JSON.
    pub fn append(&mut self, entry: &str) -> String {
        let (number, previous) = (self.entries + 1, hex::encode(self.head));
        let line = format!(r#"{{"number":{number},"previous":"{previous}","entry":{entry}}}"#);
        self.advance(line.as_bytes());
        line
    }

    fn advance(&mut self, line: &[u8]) {
        (self.entries, self.head) = (self.entries + 1, Sha256::digest(line).into());
    }

    /// Returns the last line.
    pub fn seal(&self, credentials: &Credentials) -> Result<String, SetupError> {
        let mut seal = Seal {
            entries: self.entries,
            previous: hex::encode(self.head),
            unix_seconds: unix_seconds(),
            certificate: credentials.certificate.clone(),
            signature: String::new(),
        };
        let statement = seal.statement(&Pin::of_pem(&credentials.certificate)?);
        let signature = sign(&credentials.key, statement.as_bytes());
        seal.signature = hex::encode(signature.ok_or_else(|| SetupError("cannot sign with key.pem".into()))?);
        serde_json::to_string(&seal).map_err(SetupError::doing("cannot write the signature"))
    }

    /// Checks that a line which claims to follow `entries` entries and the digest `previous` does so.
    fn check_next(&self, entries: u64, previous: &str) -> Result<(), String> {
        let due = self.entries + 1;
        if entries != self.entries {
            return Err(format!("entry {due} is not in its place: an entry was dropped, added or moved"));
        }
        let is_linked = previous == hex::encode(self.head);
        is_linked.then_some(()).ok_or_else(|| format!("entry {} was changed", self.entries.max(1)))
    }
}

fn sign(key: &str, message: &[u8]) -> Option<Vec<u8>> {
    let provider = aws_lc_rs::default_provider();
    let key =
        provider.key_provider.load_private_key(PrivateKeyDer::from_pem_slice(key.as_bytes()).ok()?).ok()?;
    key.choose_scheme(&provider.signature_verification_algorithms.supported_schemes())?.sign(message).ok()
}

/// Checks a log's chain and signature. The caller must check that the signer is the one it expects.
pub fn verify(mut log: impl BufRead) -> Result<Sealed, String> {
    let (mut chain, mut digests, mut lost) = (Chain::default(), Vec::new(), 0);
    let seal = loop {
        let line = read_line(&mut log)?.ok_or("it ends without its signature, so it was cut short")?;
        match serde_json::from_slice(&line) {
            Ok(Line::Entry { number, previous, entry }) => {
                chain.check_next(number.wrapping_sub(1), &previous)?;
                chain.advance(&line);
                digests.push(chain.head);
                lost += u64::from(entry.event == AuditEntry::LOST);
            }
            Ok(Line::Seal(seal)) => break seal,
            Err(_) => return Err(format!("line {} is neither an entry nor a signature", chain.entries + 1)),
        }
    };
    chain.check_next(seal.entries, &seal.previous)?;
    let signer = seal.signer().ok_or("its signature does not match, so it was changed after its export")?;
    match read_line(&mut log)? {
        None => Ok(Sealed { signer, unix_seconds: seal.unix_seconds, digests, lost }),
        Some(_) => Err("it goes on after its signature".into()),
    }
}

/// Returns the next line without its ending, which a mail program may have changed.
fn read_line(log: &mut impl BufRead) -> Result<Option<Vec<u8>>, String> {
    let mut line = Vec::new();
    let bytes = log.take(MAX_LINE_BYTES).read_until(b'\n', &mut line).map_err(|error| error.to_string())?;
    if bytes as u64 == MAX_LINE_BYTES {
        return Err("it has a line that is too long for an entry".into());
    }
    while line.pop_if(|byte| b"\r\n".contains(byte)).is_some() {}
    Ok((bytes > 0).then_some(line))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Identity;
    use crate::pki::CertificateAuthority;

    fn log(events: &[&str], signer: &Credentials) -> Vec<String> {
        let mut chain = Chain::default();
        let entries = events.iter().map(|event| chain.append(&format!(r#"{{"event":"{event}"}}"#)));
        [entries.collect(), vec![chain.seal(signer).unwrap()]].concat()
    }

    #[test]
    fn every_change_to_a_log_is_found_and_placed() {
        let ca = CertificateAuthority::new(1).unwrap();
        let [bank, other] = [(); 2].map(|()| ca.issue(&Identity::Participant("bank".into()), 1).unwrap());
        let lines = log(&["offered", "declined", "lost"], &bank);
        let sealed = verify(lines.join("\r\n").as_bytes()).unwrap();
        assert_eq!(sealed.signer, Pin::of_pem(&bank.certificate).unwrap());
        assert_eq!((sealed.digests.len(), sealed.lost), (3, 1));

        let fault = |change: &dyn Fn(&mut Vec<String>)| {
            let mut changed = lines.clone();
            change(&mut changed);
            verify(changed.join("\n").as_bytes()).unwrap_err()
        };
        assert_eq!(fault(&|it| it[1] = it[1].replace("declined", "approved")), "entry 2 was changed");
        assert_eq!(fault(&|it| it[2] = it[2].replace("lost", "ended")), "entry 3 was changed");
        assert!(fault(&|it| _ = it.remove(0)).starts_with("entry 1 is not in its place"));
        assert!(fault(&|it| _ = it.remove(2)).starts_with("entry 3 is not in its place"));
        assert!(fault(&|it| it.swap(1, 2)).starts_with("entry 2 is not in its place"));
        assert!(fault(&|it| _ = it.pop()).starts_with("it ends without its signature"));
        assert!(fault(&|it| it.push(it[0].clone())).starts_with("it goes on after"));
        assert!(fault(&|it| it[1].insert(0, 'x')).starts_with("line 2 is neither"));

        // A forger can mend the chain, and copy the certificate, but cannot sign.
        let forged = log(&["offered", "approved"], &Credentials { key: other.key, ..bank });
        assert!(fault(&|it| it.clone_from(&forged)).starts_with("its signature does not match"));
        let backdated = |it: &mut Vec<String>| it[3] = it[3].replace("seconds\":", "seconds\":-");
        assert!(fault(&backdated).starts_with("its signature does not match"));
    }
}
