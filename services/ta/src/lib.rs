//! The trusted authority: it hosts sessions, deals their keys, checks them and releases results.

mod agreement;
mod alignment;
mod attendance;
mod batch;
mod diligence;
mod live;
mod registry;
mod session;
mod sessions;
mod store;
mod waiting;

use std::num::{NonZeroU32, NonZeroUsize};
use std::path::PathBuf;
use std::process::ExitCode;

use qpso_net::config::{Key, Value};
use qpso_net::daemon::{Daemon, Host};
use qpso_net::{Identity, MinProtocol, SMALL_MESSAGE, SetupError, TlsConfig, mailbox, program};
use qpso_proto::attendance_server::AttendanceServer;
use qpso_proto::sessions_server::SessionsServer;
use serde::Deserialize;

use registry::Registry;

const KEYS: [Key; 6] = [
    Key {
        name: "listen",
        value: Value::Default("0.0.0.0:7401"),
        help: "Where the TP, participants and clients connect",
    },
    Key { name: "data_dir", value: Value::Path, help: "The directory of the database" },
    Key {
        name: "max_sessions",
        value: Value::Default("8"),
        help: "Sessions that compute at once; others queue",
    },
    Key {
        name: "grace_seconds",
        value: Value::Default("30"),
        help: "How long to wait for a party that has left or fallen behind",
    },
    Key {
        name: "keep_results_seconds",
        value: Value::Default("2592000"),
        help: "How long to hold a result for a recipient that has not fetched it",
    },
    MinProtocol::KEY,
];

fn thirty_days() -> NonZeroU32 {
    const { NonZeroU32::new(30 * 24 * 3600).unwrap() }
}

#[derive(Deserialize)]
#[non_exhaustive]
pub struct Config {
    /// Without one, records are kept in memory.
    pub data_dir: Option<PathBuf>,
    pub max_sessions: NonZeroUsize,
    pub grace_seconds: u32,
    #[serde(default = "thirty_days")]
    pub keep_results_seconds: NonZeroU32,
    #[serde(default)]
    pub min_protocol: MinProtocol,
    #[serde(skip)]
    pub tls: TlsConfig,
}

impl Config {
    /// One session at a time, with records in memory.
    pub fn new(grace_seconds: u32) -> Self {
        Self {
            data_dir: None,
            max_sessions: NonZeroUsize::MIN,
            grace_seconds,
            keep_results_seconds: thirty_days(),
            min_protocol: MinProtocol::default(),
            tls: TlsConfig::default(),
        }
    }
}

/// The `qpso-ta` program.
pub fn main() -> ExitCode {
    program::main("qpso-ta", "The trusted authority of qpso", &KEYS, async |host, settings| {
        start(host, Config { tls: settings.read()?, ..settings.read()? }).await
    })
}

pub async fn start(host: Host, config: Config) -> Result<Daemon, SetupError> {
    if host.credentials.identity != Identity::Ta {
        return Err(host.wrong_role("the ta"));
    }
    let server = host.server(&config.tls)?;
    let registry = Registry::open(&config, server.metrics.clone(), &server.health).await?;
    let sessions = SessionsServer::new(sessions::Service(registry.clone()));
    let attendance = AttendanceServer::new(attendance::Service(registry.clone()));
    let server = server
        .with(mailbox::service(registry.clone(), registry.metrics.clone()))
        .with(sessions.max_decoding_message_size(SMALL_MESSAGE))
        .with(attendance.max_decoding_message_size(SMALL_MESSAGE));
    server
        .serve(async move |lifecycle| {
            lifecycle.set_healthy(true).await;
            lifecycle
                .shutdown
                .run_until_cancelled(registry.drop_unclaimed_results(config.keep_results_seconds))
                .await;
            lifecycle.set_healthy(false).await;
            registry.shut_down().await;
        })
        .await
}
