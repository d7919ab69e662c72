//! Making a certificate authority (CA), keys and certificates, and pinning or revoking them.
//!
//! A function that writes files returns their paths. A key is readable by its owner alone, and is never
//! overwritten.

use std::fs::{self, OpenOptions};
use std::io::Write;
use std::os::unix::fs::OpenOptionsExt;
use std::path::{Path, PathBuf};

use qpso_daemon::{SetupError, unix_seconds};
pub use qpso_net::Identity;
use qpso_net::pki::{CertificateAuthority, Request};
use qpso_net::{Credentials, Pin};
use zeroize::Zeroizing;

use crate::call::Call;
use crate::context::Context;
use crate::describe;
use crate::error::Error;
use crate::files::{read_text, write_public};

/// The longest that a CA or a certificate may be valid.
pub const MAX_DAYS: i64 = 36_500;
const CA_KEY_FILE: &str = "ca-key.pem";
const REQUEST_FILE: &str = "request.pem";

/// Makes a CA in the directory `ca`: `ca.pem` to hand out, and `ca-key.pem` to keep.
pub fn init(ca: PathBuf, days: i64) -> Call<Vec<PathBuf>> {
    Call::blocking(move |_| {
        let authority = CertificateAuthority::new(checked_days(days)?)?;
        write(&ca, &[(CA_KEY_FILE, &authority.key()), (Credentials::CA_FILE, &authority.certificate)])
    })
}

/// Makes a key and a certificate for each identity. `participant:alice` goes to `out/participant-alice`.
pub fn issue(ca: PathBuf, identities: Vec<Identity>, out: PathBuf, days: i64) -> Call<Vec<PathBuf>> {
    Call::blocking(move |context| {
        let (authority, mut written) = (load_signer(&ca, days, context)?, Vec::new());
        for identity in identities {
            let Credentials { ca, certificate, key, .. } = authority.issue(&identity, days)?;
            let files = [
                (Credentials::KEY_FILE, &key[..]),
                (Credentials::CERTIFICATE_FILE, &certificate),
                (Credentials::CA_FILE, &ca),
            ];
            written.extend(write(&out.join(identity.to_string().replace(' ', "-")), &files)?);
        }
        Ok(written)
    })
}

/// Makes, in the directory `out`, a key to keep and a `request.pem` to send to the CA.
pub fn request(identity: Identity, out: PathBuf) -> Call<Vec<PathBuf>> {
    Call::blocking(move |_| {
        let Request { key, request } = Request::new(&identity)?;
        write(&out, &[(Credentials::KEY_FILE, &key), (REQUEST_FILE, &request)])
    })
}

/// Signs a request that you know to be from `identity`, and writes the `cert.pem` and `ca.pem` to send back.
pub fn sign(
    ca: PathBuf,
    identity: Identity,
    request: PathBuf,
    out: PathBuf,
    days: i64,
) -> Call<Vec<PathBuf>> {
    Call::blocking(move |context| {
        let authority = load_signer(&ca, days, context)?;
        let certificate = authority.sign(&read_text(&request)?, &identity, days)?;
        write(
            &out,
            &[(Credentials::CERTIFICATE_FILE, &certificate), (Credentials::CA_FILE, &authority.certificate)],
        )
    })
}

/// Returns the line of `pins.txt` for each certificate or signing request.
pub fn pins(files: Vec<PathBuf>) -> Call<Vec<String>> {
    let pin = |path: &PathBuf| {
        Ok(Pin::of_pem(&read_text(path)?).map_err(SetupError::doing(path.display()))?.to_string())
    };
    Call::blocking(move |_| files.iter().map(pin).collect())
}

/// Adds certificates to the CA's `crl.pem`, which then goes beside everyone's `ca.pem`.
pub fn revoke(ca: PathBuf, certificates: Vec<PathBuf>) -> Call<Vec<PathBuf>> {
    Call::blocking(move |_| {
        let (authority, path) = (load_ca(&ca)?, ca.join(Credentials::REVOKED_FILE));
        let earlier = path.exists().then(|| read_text(&path)).transpose()?;
        let certificates: Vec<String> =
            certificates.iter().map(|path| read_text(path)).collect::<Result<_, _>>()?;
        let list = authority.revoke(earlier.as_deref(), &certificates)?;
        write_public(&path, &list)?;
        Ok(vec![path])
    })
}

fn checked_days(days: i64) -> Result<i64, Error> {
    let is_valid = (1..=MAX_DAYS).contains(&days);
    is_valid.then_some(days).ok_or_else(|| Error::usage(format!("`days` must be from 1 to {MAX_DAYS}")))
}

/// Loads the CA to sign certificates for `days`, and warns if it expires before they would.
fn load_signer(directory: &Path, days: i64, context: &Context) -> Result<CertificateAuthority, Error> {
    let (days, ca) = (checked_days(days)?, load_ca(directory)?);
    let end = ca.end()?.unix_timestamp();
    // An hour's slack, since a CA that was made just now for as many days ends a moment sooner.
    if end + 3600 < unix_seconds() + days * 24 * 3600 {
        context.warn(format!("the CA ends on {} UTC, and so do its certificates", describe::minute(end)));
    }
    Ok(ca)
}

fn load_ca(directory: &Path) -> Result<CertificateAuthority, Error> {
    if !directory.join(CA_KEY_FILE).exists() {
        return Err(Error::usage(format!(
            "{} holds no CA: make one with `qpso pki init`",
            directory.display()
        )));
    }
    let (certificate, key) =
        (read_text(&directory.join(Credentials::CA_FILE))?, read_text(&directory.join(CA_KEY_FILE))?);
    Ok(CertificateAuthority::from_pem(certificate, &Zeroizing::new(key))?)
}

/// Writes files by name and text. List any key first: if it exists already, nothing is then written.
fn write(directory: &Path, files: &[(&str, &str)]) -> Result<Vec<PathBuf>, Error> {
    let write_one = |&(name, text): &(&str, &str)| {
        let (path, is_key) = (directory.join(name), name.ends_with(Credentials::KEY_FILE));
        let open = || {
            OpenOptions::new()
                .write(true)
                .create(true)
                .truncate(true)
                .create_new(is_key)
                .mode(if is_key { 0o600 } else { 0o644 })
                .open(&path)
        };
        let fill = |mut file: fs::File| file.write_all(text.as_bytes()).and_then(|()| file.sync_all());
        match fs::create_dir_all(directory).and_then(|()| fill(open()?)) {
            Ok(()) => Ok(path),
            Err(_) if is_key && path.exists() => Err(Error::usage(format!(
                "{} exists, and a key is never overwritten: choose another directory",
                path.display()
            ))),
            Err(error) => Err(Error::usage(format!("cannot write {}: {error}", path.display()))),
        }
    };
    files.iter().map(write_one).collect()
}
