//! The `main` function of a daemon, and its health check.

use std::ffi::OsString;
use std::net::{IpAddr, Ipv4Addr, SocketAddr};
use std::process::ExitCode;

use futures::future::LocalBoxFuture;
use qpso_daemon::config::{Key, Settings};
use qpso_daemon::process::Invocation;
pub use qpso_daemon::process::termination;
use qpso_daemon::{Health, Metrics, SetupError};
use tonic_health::ServingStatus;
use tonic_health::pb::{HealthCheckRequest, health_client::HealthClient};

use crate::daemon::{Daemon, Host};
use crate::{Credentials, TlsConfig, describe};

/// Calls [`main_with`] with the process's arguments.
#[deprecated(note = "use `main_with`")]
pub fn main(
    name: &'static str,
    about: &'static str,
    keys: &[Key],
    start: impl AsyncFnOnce(Host, Settings) -> Result<Daemon, SetupError>,
) -> ExitCode {
    main_with(std::env::args_os().collect(), name, about, keys, start)
}

/// The whole `main` of a daemon. The first of `arguments` is the program's name. `keys` are the daemon's own
/// settings, and must include `listen`.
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

/// This is not generic, so that it is compiled once for all daemons.
#[inline(never)]
fn run(
    arguments: Vec<OsString>,
    name: &'static str,
    about: &'static str,
    keys: &[Key],
    start: Start,
) -> ExitCode {
    let run = async {
        let Invocation { settings, common, checks_health } =
            Invocation::parse(arguments, name, about, &[keys, &[TlsConfig::KEY]].concat())?;
        let host = Host {
            credentials: Credentials::load(&common.credentials)?,
            listen: common.listen,
            metrics: Metrics::default(),
        };
        if checks_health {
            return check_health(&host).await;
        }
        let terminated = termination()?;
        common.set_up_process(&host.metrics).await?;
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
        Ok(false) if matches!(is_serving(Health::STORAGE).await, Ok(false)) => {
            "it cannot write to its database".into()
        }
        Ok(false) => "not connected to the TA".into(),
        Err(status) => describe(&status),
    };
    eprintln!("unhealthy: {problem}");
    Ok(ExitCode::FAILURE)
}
