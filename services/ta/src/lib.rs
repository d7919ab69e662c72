//! The trusted authority: it hosts sessions, deals their keys, checks them and releases results.

mod agreement;
mod alignment;
mod attendance;
mod batch;
mod live;
mod registry;
mod session;
mod sessions;
mod store;
mod waiting;

use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::process::ExitCode;

use qpso_net::config::{Key, Value};
use qpso_net::daemon::{Daemon, Host};
use qpso_net::{Identity, MinProtocol, SMALL_MESSAGE, SetupError, mailbox, program};
use qpso_proto::attendance_server::AttendanceServer;
use qpso_proto::sessions_server::SessionsServer;
use serde::Deserialize;
use tonic::service::Routes;

use registry::Registry;

const KEYS: [Key; 5] = [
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
    MinProtocol::KEY,
];

#[derive(Deserialize)]
#[non_exhaustive]
pub struct Config {
    /// Without one, records are kept in memory.
    pub data_dir: Option<PathBuf>,
    pub max_sessions: NonZeroUsize,
    pub grace_seconds: u32,
    #[serde(default)]
    pub min_protocol: MinProtocol,
}

impl Config {
    /// One session at a time, with records in memory.
    pub fn new(grace_seconds: u32) -> Self {
        Self {
            data_dir: None,
            max_sessions: NonZeroUsize::MIN,
            grace_seconds,
            min_protocol: MinProtocol::default(),
        }
    }
}

/// The `qpso-ta` program.
pub fn main() -> ExitCode {
    program::main("qpso-ta", "The trusted authority of qpso", &KEYS, async |host, settings| {
        start(host, settings.read()?).await
    })
}

pub async fn start(host: Host, config: Config) -> Result<Daemon, SetupError> {
    if host.credentials.identity != Identity::Ta {
        return Err(host.wrong_role("the ta"));
    }
    let registry = Registry::open(config, host.metrics.clone()).await?;
    let routes = Routes::new(mailbox::service(registry.clone(), host.metrics.clone()))
        .add_service(
            SessionsServer::new(sessions::Service(registry.clone())).max_decoding_message_size(SMALL_MESSAGE),
        )
        .add_service(
            AttendanceServer::new(attendance::Service(registry.clone()))
                .max_decoding_message_size(SMALL_MESSAGE),
        );
    host.serve(routes, async move |lifecycle| {
        lifecycle.set_healthy(true).await;
        lifecycle.shutdown.cancelled().await;
        lifecycle.set_healthy(false).await;
        registry.shut_down().await;
    })
    .await
}
