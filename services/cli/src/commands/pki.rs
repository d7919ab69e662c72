//! `qpso pki`

use std::path::PathBuf;

use clap::{Args, Subcommand};
use qpso_client::pki::{self, Identity};
use serde_json::json;

use crate::Error;
use crate::output::Terminal;

const IDENTITY_HELP: &str =
    "ta, tp, participant:NAME, owner:NAME, approver:NAME, analyst:NAME or client:NAME";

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

fn days() -> clap::builder::RangedI64ValueParser {
    clap::value_parser!(i64).range(1..=pki::MAX_DAYS)
}

impl Command {
    pub fn run(self, terminal: &Terminal) -> Result<(), Error> {
        let call = match self {
            Self::Init { ca, days } => pki::init(ca, days),
            Self::Issue { identities, out, signer } => pki::issue(signer.ca, identities, out, signer.days),
            Self::Request { identity, out } => pki::request(identity, out),
            Self::Sign { identity, request, out, signer } => {
                pki::sign(signer.ca, identity, request, out, signer.days)
            }
            Self::Revoke { certificates, ca } => pki::revoke(ca, certificates),
            Self::Pin { files } => {
                let pins = terminal.follow(pki::pins(files))?;
                return terminal.show(&json!({"pins": pins}), pins.join("\n"));
            }
        };
        let names: Vec<String> =
            terminal.follow(call)?.iter().map(|path| path.display().to_string()).collect();
        terminal.show(&json!({"files": names}), names.join("\n"))
    }
}
