//! `qpso pki`

use std::fs::{self, OpenOptions};
use std::io::Write;
use std::os::unix::fs::{OpenOptionsExt, PermissionsExt};
use std::path::{Path, PathBuf};

use clap::{Args, Subcommand};
use qpso_net::pki::{CertificateAuthority, Request};
use qpso_net::{Credentials, Identity, Pin, SetupError};
use serde_json::json;
use zeroize::Zeroizing;

use crate::output::{Console, write_atomically};
use crate::{Error, view};

const CA_KEY_FILE: &str = "ca-key.pem";
const REQUEST_FILE: &str = "request.pem";
const IDENTITY_HELP: &str = "ta, tp, participant:NAME, owner:NAME or client:NAME";

#[derive(Subcommand)]
pub enum Command {
    /// Make a CA: ca.pem to hand out, and ca-key.pem to keep
    Init {
        /// The directory to put it in
        #[arg(long, value_name = "DIR")]
        ca: PathBuf,
        /// How long it is valid
        #[arg(long, default_value_t = 3650, value_parser = days())]
        days: i64,
    },
    /// Make keys with their certificates, in a directory each
    #[command(
        after_help = "Example:\n  qpso pki issue --ca ca --out pki ta tp participant:alice owner:alice"
    )]
    Issue {
        #[arg(value_name = "IDENTITY", required = true, help = IDENTITY_HELP)]
        identities: Vec<Identity>,
        /// participant:alice goes to DIR/participant-alice
        #[arg(long, value_name = "DIR")]
        out: PathBuf,
        #[command(flatten)]
        signer: Signer,
    },
    /// Make a key to keep, and a request.pem to send to the CA
    Request {
        #[arg(help = IDENTITY_HELP)]
        identity: Identity,
        /// The directory of the credentials
        #[arg(long, value_name = "DIR")]
        out: PathBuf,
    },
    /// Sign a request, and write the cert.pem and ca.pem to send back
    Sign {
        /// Whose request you know this to be
        identity: Identity,
        /// The request.pem that was sent
        request: PathBuf,
        /// The directory for the two files
        #[arg(long, value_name = "DIR")]
        out: PathBuf,
        #[command(flatten)]
        signer: Signer,
    },
    /// Print the line of pins.txt for each certificate or signing request
    #[command(after_help = "Example:\n  qpso pki pin participant/cert.pem")]
    Pin {
        #[arg(value_name = "FILE", required = true)]
        files: Vec<PathBuf>,
    },
    /// Add certificates to the CA's crl.pem, which then goes beside everyone's ca.pem
    Revoke {
        /// The cert.pem of each key to revoke
        #[arg(value_name = "FILE", required = true)]
        certificates: Vec<PathBuf>,
        /// The directory that `pki init` made
        #[arg(long, value_name = "DIR")]
        ca: PathBuf,
    },
}

#[derive(Args)]
pub struct Signer {
    /// The directory that `pki init` made
    #[arg(long, value_name = "DIR")]
    ca: PathBuf,
    /// How long a certificate is valid
    #[arg(long, default_value_t = 365, value_parser = days())]
    days: i64,
}

impl Signer {
    /// Warns if the CA ends before the certificates would.
    fn load(&self, console: &Console) -> Result<CertificateAuthority, Error> {
        let ca = load_ca(&self.ca)?;
        let end = ca.end()?.unix_timestamp();
        // A CA that was made just now for as many days ends a moment sooner.
        if end + 3600 < qpso_net::unix_seconds() + self.days * 24 * 3600 {
            console.warn(format!(
                "warning: the CA ends on {} UTC, and so do its certificates",
                view::minute(end)
            ));
        }
        Ok(ca)
    }
}

fn days() -> clap::builder::RangedI64ValueParser {
    clap::value_parser!(i64).range(1..=36_500)
}

fn read(path: &Path) -> Result<String, Error> {
    fs::read_to_string(path).map_err(|error| Error::usage(format!("cannot read {}: {error}", path.display())))
}

fn load_ca(directory: &Path) -> Result<CertificateAuthority, Error> {
    if !directory.join(CA_KEY_FILE).exists() {
        return Err(Error::usage(format!(
            "{} holds no CA: make one with `qpso pki init`",
            directory.display()
        )));
    }
    let (certificate, key) =
        (read(&directory.join(Credentials::CA_FILE))?, read(&directory.join(CA_KEY_FILE))?);
    Ok(CertificateAuthority::from_pem(certificate, &Zeroizing::new(key))?)
}

fn show_pins(files: &[PathBuf], console: &Console) -> Result<(), Error> {
    let pin = |path: &PathBuf| {
        Ok(Pin::of_pem(&read(path)?).map_err(SetupError::doing(path.display()))?.to_string())
    };
    let pins: Vec<String> = files.iter().map(pin).collect::<Result<_, Error>>()?;
    console.show(&json!({"pins": pins}), pins.join("\n"))
}

fn revoke(directory: &Path, certificates: &[PathBuf]) -> Result<PathBuf, Error> {
    let (ca, path) = (load_ca(directory)?, directory.join(Credentials::REVOKED_FILE));
    let earlier = path.exists().then(|| read(&path)).transpose()?;
    let certificates: Vec<String> = certificates.iter().map(|path| read(path)).collect::<Result<_, _>>()?;
    let list = ca.revoke(earlier.as_deref(), &certificates)?;
    write_atomically(&path, |file| file.write_all(list.as_bytes()))?;
    // The list is public, and a file written that way is its owner's alone.
    _ = fs::set_permissions(&path, fs::Permissions::from_mode(0o644));
    Ok(path)
}

/// A key comes first, is readable by its owner alone, and is never overwritten.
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

impl Command {
    pub fn run(self, console: &Console) -> Result<(), Error> {
        let written = match self {
            Self::Init { ca: directory, days } => {
                let ca = CertificateAuthority::new(days)?;
                write(&directory, &[(CA_KEY_FILE, &ca.key()), (Credentials::CA_FILE, &ca.certificate)])?
            }
            Self::Issue { identities, out, signer } => {
                let (authority, mut written) = (signer.load(console)?, Vec::new());
                for identity in identities {
                    let Credentials { ca, certificate, key, .. } = authority.issue(&identity, signer.days)?;
                    let files = [
                        (Credentials::KEY_FILE, &key[..]),
                        (Credentials::CERTIFICATE_FILE, &certificate),
                        (Credentials::CA_FILE, &ca),
                    ];
                    written.extend(write(&out.join(identity.to_string().replace(' ', "-")), &files)?);
                }
                written
            }
            Self::Request { identity, out } => {
                let Request { key, request } = Request::new(&identity)?;
                write(&out, &[(Credentials::KEY_FILE, &key), (REQUEST_FILE, &request)])?
            }
            Self::Sign { identity, request, out, signer } => {
                let ca = signer.load(console)?;
                let certificate = ca.sign(&read(&request)?, &identity, signer.days)?;
                write(
                    &out,
                    &[(Credentials::CERTIFICATE_FILE, &certificate), (Credentials::CA_FILE, &ca.certificate)],
                )?
            }
            Self::Pin { files } => return show_pins(&files, console),
            Self::Revoke { certificates, ca } => vec![revoke(&ca, &certificates)?],
        };
        let names: Vec<String> = written.iter().map(|path| path.display().to_string()).collect();
        console.show(&json!({"files": names}), names.join("\n"))
    }
}
