//! The daemon of the third party (TP), which evaluates each session's circuit on encrypted inputs. It is
//! trusted with nothing, and stores nothing.
//!
//! A program that embeds a TP calls [`start`] with a [`Config`]. Everyone else runs `qpso-tp`.

mod engine;

mod mailboxes;
mod session;

use std::ffi::OsString;
use std::process::ExitCode;
use std::sync::Arc;

use qpso_daemon::SetupError;
use qpso_daemon::config::{Key, Value};
use qpso_net::attendance::Attendee;
use qpso_net::daemon::{Daemon, Host, Starting};
use qpso_net::{Identity, MinProtocol, TlsConfig, program};
use serde::Deserialize;

use mailboxes::Mailboxes;

const KEYS: [Key; 3] = [
    Key { name: "listen", value: Value::Default("0.0.0.0:7402"), help: "Where participants connect" },
    Key { name: "ta", value: Value::Required("HOST:PORT"), help: "The address of the TA" },
    MinProtocol::KEY,
];

#[derive(Deserialize)]
#[non_exhaustive]
pub struct Config {
    /// The TA's address, as `HOST:PORT`.
    pub ta: String,
    #[serde(default)]
    pub min_protocol: MinProtocol,
    #[serde(skip)]
    pub tls: TlsConfig,
}

impl Config {
    pub fn new(ta: impl Into<String>) -> Self {
        Self { ta: ta.into(), min_protocol: MinProtocol::default(), tls: TlsConfig::default() }
    }
}

/// The `qpso-tp` program.
pub fn main() -> ExitCode {
    main_with(std::env::args_os().collect())
}

/// Runs the `qpso-tp` program on these arguments, of which the first is the program's name.
pub fn main_with(arguments: Vec<OsString>) -> ExitCode {
    program::main_with(arguments, "qpso-tp", "The third party of qpso", &KEYS, async |host, settings| {
        start(host, Config { tls: settings.read()?, ..settings.read()? }).await
    })
}

/// Starts a TP in this process. It fails unless the host's credentials are the TP's.
#[inline(never)]
pub fn start(host: Host, config: Config) -> Starting<Daemon> {
    Box::pin(assemble(host, config))
}

async fn assemble(host: Host, config: Config) -> Result<Daemon, SetupError> {
    if host.credentials.identity != Identity::Tp {
        return Err(host.wrong_role("the tp"));
    }
    let server = host.server(&config.tls)?;
    let ta = server.tls.dial(&config.ta, &Identity::Ta)?.channel;
    let attendee = Attendee { name: qpso_proto::TP.into(), ta, metrics: server.metrics.clone() };
    let mailboxes = Arc::new(Mailboxes::default());
    let (tls, min_protocol) = (server.tls.clone(), config.min_protocol);
    let server = server.with_diagnostics(min_protocol, Default::default()).with_mailboxes(mailboxes.clone());
    server
        .serve(move |lifecycle| {
            attendee.attend(lifecycle, move |session| {
                session::follow(session, mailboxes.clone(), tls.clone(), min_protocol)
            })
        })
        .await
}
