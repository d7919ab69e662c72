//! A running daemon: serving, health and shutdown.

use std::net::{Ipv4Addr, SocketAddr};
use std::time::Duration;

use futures::StreamExt;
use tokio::task::JoinHandle;
use tokio_util::sync::CancellationToken;
use tonic::service::Routes;
use tonic::transport::server::TcpIncoming;
use tonic_health::ServingStatus;
use tonic_health::server::{HealthReporter, health_reporter};

use crate::{Credentials, Metrics, SetupError};

/// How long open calls get to end at shutdown.
const DRAIN: Duration = Duration::from_millis(500);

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
