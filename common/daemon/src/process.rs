//! The process around a daemon: its settings, logging, signals and exit code.

use std::ffi::OsString;
use std::io::IsTerminal;
use std::net::SocketAddr;
use std::path::PathBuf;

use rustix::process::Signal;
use serde::Deserialize;
use tokio::net::TcpListener;
use tokio::signal::unix::{SignalKind, signal};
use tracing::Level;
use tracing_subscriber::filter::Targets;
use tracing_subscriber::prelude::*;

use crate::config::{Key, Settings, Value, command, file_name};
use crate::{Metrics, SetupError};

const COMMON_KEYS: [Key; 4] = [
    Key {
        name: "credentials",
        value: Value::Path,
        help: "The directory with this daemon's ca.pem, cert.pem and key.pem, and any pins.txt and crl.pem",
    },
    Key {
        name: "metrics_listen",
        value: Value::Optional("IP:PORT"),
        help: "Where to serve Prometheus metrics, in plain HTTP",
    },
    Key { name: "log_level", value: Value::Default("info"), help: "error, warn, info or debug" },
    Key { name: "log_format", value: Value::Default("text"), help: "text or json" },
];

/// The settings that every daemon has.
#[derive(Deserialize)]
pub struct Common {
    pub listen: SocketAddr,
    pub credentials: PathBuf,
    metrics_listen: Option<SocketAddr>,
    log_level: String,
    log_format: LogFormat,
}

#[derive(Deserialize)]
#[serde(rename_all = "lowercase")]
enum LogFormat {
    Text,
    Json,
}

/// Resolves at SIGTERM or SIGINT. The handlers are in place when this returns.
pub fn termination() -> Result<impl Future<Output = ()>, SetupError> {
    let listen = |kind| signal(kind).map_err(SetupError::doing("cannot handle signals"));
    let (mut terminate, mut interrupt) = (listen(SignalKind::terminate())?, listen(SignalKind::interrupt())?);
    Ok(async move {
        tokio::select! {
            _ = terminate.recv() => {}
            _ = interrupt.recv() => {}
        }
    })
}

/// What a daemon's command line, environment and settings file ask for.
pub struct Invocation {
    pub settings: Settings,
    pub common: Common,
    /// Whether the process only asks a running daemon for its health.
    pub checks_health: bool,
}

impl Invocation {
    /// Exits the process on a usage error, and after printing help. `keys` are the daemon's own settings.
    pub fn parse(
        arguments: Vec<OsString>,
        name: &'static str,
        about: &'static str,
        keys: &[Key],
    ) -> Result<Self, SetupError> {
        let keys = [keys, &COMMON_KEYS].concat();
        let flags = command(name, about, &keys).get_matches_from(arguments);
        let settings = Settings::load(&keys, &flags, std::env::vars_os(), file_name(name).as_ref())?;
        Ok(Self { common: settings.read()?, checks_health: flags.get_flag("check_health"), settings })
    }
}

impl Common {
    /// Starts logging, and serves `metrics` if the settings ask for that.
    pub async fn set_up_process(&self, metrics: &Metrics) -> Result<(), SetupError> {
        start_logging(self)?;
        // With a handler for SIGXFSZ, a write past the limit on a file's size fails as on a full disk, and
        // does not end the process. The handler stays when its stream is dropped.
        _ = signal(SignalKind::from_raw(Signal::XFSZ.as_raw()));
        if let Some(address) = self.metrics_listen {
            let listener = TcpListener::bind(address)
                .await
                .map_err(SetupError::doing(format!("cannot listen on {address}")))?;
            tracing::info!(address = %listener.local_addr().unwrap_or(address), "serving metrics");
            tokio::spawn(metrics.clone().serve(listener));
        }
        Ok(())
    }
}

/// Starts logging. Libraries log at most warnings, since their debug output could show a message's bytes.
fn start_logging(common: &Common) -> Result<(), SetupError> {
    let level: Level = common
        .log_level
        .parse()
        .map_err(|_| SetupError("log_level must be error, warn, info or debug".into()))?;
    let filter = Targets::new().with_default(level.min(Level::WARN)).with_target("qpso", level);
    let lines = tracing_subscriber::fmt::layer()
        .with_writer(std::io::stderr)
        .with_target(false)
        .log_internal_errors(false);
    let lines = match common.log_format {
        LogFormat::Text => lines.with_ansi(std::io::stderr().is_terminal()).boxed(),
        LogFormat::Json => lines.json().flatten_event(true).with_span_list(false).boxed(),
    };
    tracing_subscriber::registry().with(lines).with(filter).init();
    Ok(())
}
