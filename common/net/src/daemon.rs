//! The life of a daemon: settings, logging, serving, health and shutdown.

use std::io::IsTerminal;
use std::net::{IpAddr, Ipv4Addr, SocketAddr};
use std::path::PathBuf;
use std::process::ExitCode;
use std::time::Duration;

use futures::StreamExt;
use serde::Deserialize;
use tokio::net::TcpListener;
use tokio::signal::unix::{SignalKind, signal};
use tokio::task::JoinHandle;
use tokio_util::sync::CancellationToken;
use tonic::service::Routes;
use tonic::transport::server::TcpIncoming;
use tonic_health::ServingStatus;
use tonic_health::pb::{HealthCheckRequest, health_client::HealthClient};
use tonic_health::server::{HealthReporter, health_reporter};
use tracing::Level;
use tracing_subscriber::filter::Targets;
use tracing_subscriber::prelude::*;

use crate::config::{Key, Settings, Value, command};
use crate::{Credentials, Metrics, SetupError, describe};

/// How long open calls get to end at shutdown.
const DRAIN: Duration = Duration::from_millis(500);

const COMMON_KEYS: [Key; 4] = [
    Key {
        name: "credentials",
        value: Value::Path,
        help: "The directory with this daemon's ca.pem, cert.pem and key.pem",
    },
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

/// What every daemon starts from.
pub struct Host {
    pub credentials: Credentials,
    pub listen: SocketAddr,
    pub metrics: Metrics,
}

/// A running daemon. Dropping it begins a clean shutdown.
pub struct Daemon {
    pub address: SocketAddr,
    pub metrics: Metrics,
    shutdown: CancellationToken,
    task: JoinHandle<()>,
}

/// What a daemon's own work is told, and tells.
#[derive(Clone)]
pub struct Lifecycle {
    pub shutdown: CancellationToken,
    health: HealthReporter,
}

impl Lifecycle {
    /// Healthy means able to take part in sessions, not merely alive.
    pub async fn set_healthy(&self, healthy: bool) {
        self.health
            .set_service_status("", if healthy { ServingStatus::Serving } else { ServingStatus::NotServing })
            .await;
    }
}

impl Host {
    /// On a free port of the loopback interface.
    pub fn on_loopback(credentials: Credentials) -> Self {
        Self { credentials, listen: (Ipv4Addr::LOCALHOST, 0).into(), metrics: Metrics::default() }
    }

    pub fn wrong_role(&self, needed: &str) -> SetupError {
        SetupError(format!(
            "this daemon needs the certificate of {needed}, and was given that of {}",
            self.credentials.identity
        ))
    }

    /// Serves `routes`, health and reflection until `work` ends, which it must do after shutdown begins.
    pub async fn serve<F: Future<Output = ()> + Send + 'static>(
        self,
        routes: Routes,
        work: impl FnOnce(Lifecycle) -> F,
    ) -> Result<Daemon, SetupError> {
        let (health, health_service) = health_reporter();
        let reflection = || {
            tonic_reflection::server::Builder::configure()
                .register_encoded_file_descriptor_set(qpso_proto::DESCRIPTORS)
                .register_encoded_file_descriptor_set(tonic_health::pb::FILE_DESCRIPTOR_SET)
        };
        const VALID: &str = "the descriptors were generated with the code";
        let routes = routes
            .add_service(health_service)
            .add_service(reflection().build_v1().expect(VALID))
            .add_service(reflection().build_v1alpha().expect(VALID));
        let router = self.credentials.server()?.add_routes(routes);

        let listening = format!("cannot listen on {}", self.listen);
        let incoming =
            TcpIncoming::bind(self.listen).map_err(SetupError::doing(&listening))?.with_nodelay(Some(true));
        let address = incoming.local_addr().map_err(SetupError::doing(&listening))?;
        // `tonic` would stop for good at an error such as too many open files.
        let incoming = incoming.filter_map(async |accepted| {
            if let Err(error) = &accepted {
                tracing::warn!(%error, "cannot accept a connection");
                tokio::time::sleep(Duration::from_millis(200)).await;
            }
            accepted.is_ok().then_some(accepted)
        });

        let lifecycle = Lifecycle { shutdown: CancellationToken::new(), health };
        lifecycle.set_healthy(false).await;
        let (shutdown, work, stop_serving) =
            (lifecycle.shutdown.clone(), work(lifecycle), CancellationToken::new());
        let mut server = tokio::spawn(
            router.serve_with_incoming_shutdown(incoming, stop_serving.clone().cancelled_owned()),
        );
        let task = tokio::spawn(async move {
            work.await;
            stop_serving.cancel();
            _ = tokio::time::timeout(DRAIN, &mut server).await;
            server.abort();
        });
        tracing::info!(identity = %self.credentials.identity, %address, "listening");
        Ok(Daemon { address, metrics: self.metrics, shutdown, task })
    }
}

impl Daemon {
    /// Leaves the open sessions, tells the peers so, and stops.
    pub async fn stop(mut self) {
        self.shutdown.cancel();
        _ = (&mut self.task).await;
    }
}

impl Drop for Daemon {
    fn drop(&mut self) {
        self.shutdown.cancel();
    }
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
    let keys = [keys, &COMMON_KEYS].concat();
    let flags = command(name, about, &keys).get_matches();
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
    let problem = match HealthClient::new(channel).check(HealthCheckRequest::default()).await {
        Ok(reply) if reply.get_ref().status == ServingStatus::Serving as i32 => return Ok(ExitCode::SUCCESS),
        Ok(_) => "not connected to the TA".into(),
        Err(status) => describe(&status),
    };
    eprintln!("unhealthy: {problem}");
    Ok(ExitCode::FAILURE)
}
