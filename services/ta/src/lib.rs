//! The daemon of the trusted authority (TA), which hosts sessions, deals their keys, checks them and
//! releases their results.
//!
//! A program that embeds a TA calls [`start`] with a [`Config`]. Everyone else runs `qpso-ta`.

mod agreement;
mod attendance;
mod config;
mod engine;
mod memory;
mod open_session;
mod registry;
mod results;
mod session;
mod sessions;
mod shared;
mod store;
#[cfg(test)]
mod testing;
mod work_reports;

use std::ffi::OsString;
use std::process::ExitCode;

use qpso_daemon::SetupError;
use qpso_net::daemon::{Daemon, Host, Starting};
use qpso_net::{Identity, SMALL_MESSAGE, program};
use qpso_proto::attendance_server::AttendanceServer;
use qpso_proto::sessions_server::SessionsServer;

pub use config::Config;
use config::KEYS;
use registry::Registry;

/// The `qpso-ta` program.
pub fn main() -> ExitCode {
    main_with(std::env::args_os().collect())
}

/// Runs the `qpso-ta` program on these arguments, of which the first is the program's name.
pub fn main_with(arguments: Vec<OsString>) -> ExitCode {
    program::main_with(
        arguments,
        "qpso-ta",
        "The trusted authority of qpso",
        &KEYS,
        async |host, settings| start(host, Config { tls: settings.read()?, ..settings.read()? }).await,
    )
}

/// Starts a TA in this process. It fails unless the host's credentials are the TA's.
#[inline(never)]
pub fn start(host: Host, config: Config) -> Starting<Daemon> {
    Box::pin(assemble(host, config))
}

async fn assemble(host: Host, config: Config) -> Result<Daemon, SetupError> {
    if host.credentials.identity != Identity::Ta {
        return Err(host.wrong_role("the ta"));
    }
    let server = host.server(&config.tls)?;
    let registry = Registry::open(&config, server.metrics.clone(), &server.health).await?;
    let sessions = SessionsServer::new(sessions::Service(registry.clone(), server.tls.clone()));
    let attendance = AttendanceServer::new(attendance::Service(registry.clone()));
    let server = server
        .with_diagnostics(config.min_protocol, registry.shared.presence.clone())
        .with_mailboxes(registry.clone())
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
