//! The process around a daemon: its settings, logging, signals and exit code.

use std::ffi::OsString;
use std::io::IsTerminal;
use std::net::{IpAddr, Ipv4Addr, SocketAddr};
use std::path::PathBuf;
use std::process::ExitCode;

use futures::future::LocalBoxFuture;
use rustix::process::Signal;
use serde::Deserialize;
use tokio::net::TcpListener;
use tokio::signal::unix::{SignalKind, signal};
use tonic_health::ServingStatus;
use tonic_health::pb::{HealthCheckRequest, health_client::HealthClient};
use tracing::Level;
use tracing_subscriber::filter::Targets;
use tracing_subscriber::prelude::*;

use crate::config::{Key, Settings, Value, command};
use crate::daemon::{Daemon, Host};
use crate::health::STORAGE;
use crate::{Credentials, Metrics, SetupError, TlsConfig, describe};

const COMMON_KEYS: [Key; 5] = [
    Key {
        name: "credentials",
        value: Value::Path,
        help: "The directory with this daemon's ca.pem, cert.pem and key.pem, and any pins.txt and crl.pem",
    },
    TlsConfig::KEY,
    Key {
        name: "metrics_listen",
        value: Value::Optional("IP:PORT"),
        help: "Where to serve Prometheus metrics, in plain HTTP",
    },
    Key { name: "log_level", value: Value::Default("info"), help: "error, warn, info or debug" },
    Key { name: "log_format", value: Value::Default("text"), help: "text or json" },
];

#[derive(Deserialize)]
struct Common {
    listen: SocketAddr,
    credentials: PathBuf,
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

/// The whole `main` of a daemon. `keys` are its own settings, `listen` among them.
pub fn main(
    name: &'static str,
    about: &'static str,
    keys: &[Key],
    start: impl AsyncFnOnce(Host, Settings) -> Result<Daemon, SetupError>,
) -> ExitCode {
    main_with(std::env::args_os().collect(), name, about, keys, start)
}

/// The same on these arguments, of which the first is its name.
pub fn main_with(
    arguments: Vec<OsString>,
    name: &'static str,
    about: &'static str,
    keys: &[Key],
    start: impl AsyncFnOnce(Host, Settings) -> Result<Daemon, SetupError>,
) -> ExitCode {
    run(arguments, name, about, keys, Box::new(|host, settings| Box::pin(start(host, settings))))
}

type Start<'a> = Box<dyn FnOnce(Host, Settings) -> LocalBoxFuture<'a, Result<Daemon, SetupError>> + 'a>;

/// Not generic, so that it is compiled once for all daemons.
#[inline(never)]
fn run(
    arguments: Vec<OsString>,
    name: &'static str,
    about: &'static str,
    keys: &[Key],
    start: Start,
) -> ExitCode {
    let keys = [keys, &COMMON_KEYS].concat();
    let flags = command(name, about, &keys).get_matches_from(arguments);
    let run = async {
        let settings = Settings::load(&keys, &flags, std::env::vars_os())?;
        let common: Common = settings.read()?;
        let host = Host {
            credentials: Credentials::load(&common.credentials)?,
            listen: common.listen,
            metrics: Metrics::default(),
        };
        if flags.get_flag("check_health") {
            return check_health(&host).await;
        }
        start_logging(&common)?;
        let terminated = termination()?;
        // A write past the limit on a file's size then fails as on a full disk, and ends no process.
        let _file_too_large = signal(SignalKind::from_raw(Signal::XFSZ.as_raw()));
        if let Some(address) = common.metrics_listen {
            let listener = TcpListener::bind(address)
                .await
                .map_err(SetupError::doing(format!("cannot listen on {address}")))?;
            tracing::info!(address = %listener.local_addr().unwrap_or(address), "serving metrics");
            tokio::spawn(host.metrics.clone().serve(listener));
        }
        let daemon = start(host, settings).await?;
        terminated.await;
        tracing::info!("shutting down");
        daemon.stop().await;
        Ok(ExitCode::SUCCESS)
    };
    let runtime = tokio::runtime::Runtime::new().map_err(SetupError::doing("cannot start"));
    runtime.and_then(|runtime| runtime.block_on(run)).unwrap_or_else(|error| {
        eprintln!("{name}: {error}");
        ExitCode::from(2)
    })
}

/// Libraries log at most warnings: their debug output could show the bytes of a message.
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

async fn check_health(host: &Host) -> Result<ExitCode, SetupError> {
    let ip =
        if host.listen.ip().is_unspecified() { IpAddr::from(Ipv4Addr::LOCALHOST) } else { host.listen.ip() };
    let channel = host
        .credentials
        .channel(&SocketAddr::new(ip, host.listen.port()).to_string(), &host.credentials.identity)?;
    let is_serving = async |service: &str| {
        let reply =
            HealthClient::new(channel.clone()).check(HealthCheckRequest { service: service.into() }).await;
        reply.map(|reply| reply.get_ref().status == ServingStatus::Serving as i32)
    };
    let problem = match is_serving("").await {
        Ok(true) => return Ok(ExitCode::SUCCESS),
        Ok(false) if matches!(is_serving(STORAGE).await, Ok(false)) => {
            "it cannot write to its database".into()
        }
        Ok(false) => "not connected to the TA".into(),
        Err(status) => describe(&status),
    };
    eprintln!("unhealthy: {problem}");
    Ok(ExitCode::FAILURE)
}
