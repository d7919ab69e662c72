//! `qpso pki`

use std::fs::{self, OpenOptions};
use std::io::Write;
use std::os::unix::fs::OpenOptionsExt;
use std::path::{Path, PathBuf};

use clap::{Args, Subcommand};
use qpso_net::pki::{CertificateAuthority, Request};
use qpso_net::{Credentials, Identity};
use serde_json::json;

use crate::Error;
use crate::output::Console;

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

fn days() -> clap::builder::RangedI64ValueParser {
    clap::value_parser!(i64).range(1..=36_500)
}

fn read(path: &Path) -> Result<String, Error> {
    fs::read_to_string(path).map_err(|error| Error::usage(format!("cannot read {}: {error}", path.display())))
}

impl Signer {
    fn load(&self) -> Result<CertificateAuthority, Error> {
        if !self.ca.join(CA_KEY_FILE).exists() {
            return Err(Error::usage(format!(
                "{} holds no CA: make one with `qpso pki init`",
                self.ca.display()
            )));
        }
        Ok(CertificateAuthority::from_pem(
            read(&self.ca.join(Credentials::CA_FILE))?,
            &read(&self.ca.join(CA_KEY_FILE))?,
        )?)
    }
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
        match fs::create_dir_all(directory).and_then(|()| open()?.write_all(text.as_bytes())) {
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
    pub fn run(self, console: Console) -> Result<(), Error> {
        let written = match self {
            Self::Init { ca: directory, days } => {
                let ca = CertificateAuthority::new(days)?;
                write(&directory, &[(CA_KEY_FILE, &ca.key()), (Credentials::CA_FILE, &ca.certificate)])?
            }
            Self::Issue { identities, out, signer } => {
                let (authority, mut written) = (signer.load()?, Vec::new());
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
                let ca = signer.load()?;
                let certificate = ca.sign(&read(&request)?, &identity, signer.days)?;
                write(
                    &out,
                    &[(Credentials::CERTIFICATE_FILE, &certificate), (Credentials::CA_FILE, &ca.certificate)],
                )?
            }
        };
        let names: Vec<String> = written.iter().map(|path| path.display().to_string()).collect();
        console.show(&json!({"files": names}), names.join("\n"))
    }
}
