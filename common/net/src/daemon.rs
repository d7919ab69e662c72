//! A running daemon: serving, health and shutdown.

use std::convert::Infallible;
use std::net::{Ipv4Addr, SocketAddr};
use std::sync::Arc;
use std::time::Duration;

use axum::http::Request;
use axum::response::IntoResponse;
use futures::future::BoxFuture;
use tokio::net::TcpListener;
use tokio::task::JoinHandle;
use tokio_util::sync::CancellationToken;
use tonic::body::Body;
use tonic::server::NamedService;
use tonic::service::Routes;
use tonic_health::ServingStatus;
use tonic_health::server::health_reporter;
use tower::Service;

use crate::mailbox::{self, Directory};
use crate::{Credentials, MinProtocol, SMALL_MESSAGE, Tls, TlsConfig, diagnostics, tls};
use qpso_daemon::{Health, Metrics, Quota, SetupError};
use qpso_proto::diagnostics_server::DiagnosticsServer;

/// How long open calls get to end at shutdown.
const DRAIN: Duration = Duration::from_millis(500);

/// A daemon that is starting. An `async fn` is compiled anew in each crate that awaits it, and this boxed
/// future only once.
pub type Starting<T> = BoxFuture<'static, Result<T, SetupError>>;

/// What every daemon needs to start: its credentials, the address to listen on, and its metrics.
pub struct Host {
    pub credentials: Credentials,
    pub listen: SocketAddr,
    pub metrics: Metrics,
}

/// A daemon whose gRPC services are still being added.
#[doc(hidden)]
pub struct Server {
    pub tls: Tls,
    pub health: Health,
    pub metrics: Metrics,
    listen: SocketAddr,
    routes: Routes,
    /// The services that gRPC reflection lists. With `None`, it lists every service of qpso.
    names: Option<Vec<&'static str>>,
}

/// A running daemon. Dropping it begins a clean shutdown.
pub struct Daemon {
    pub address: SocketAddr,
    pub metrics: Metrics,
    shutdown: CancellationToken,
    task: JoinHandle<()>,
}

/// Tells a daemon's main task when to shut down, and lets that task report its health.
#[derive(Clone)]
pub struct Lifecycle {
    pub shutdown: CancellationToken,
    pub(crate) health: Health,
}

impl Lifecycle {
    /// Reports whether the daemon is connected to the TA, or, for the TA, whether it accepts sessions.
    pub async fn set_healthy(&self, healthy: bool) {
        self.health.set_link((!healthy).then(|| "it is starting or stopping".into()));
    }
}

impl Host {
    /// Makes a host that listens on a free port of the loopback interface.
    pub fn on_loopback(credentials: Credentials) -> Self {
        Self { credentials, listen: (Ipv4Addr::LOCALHOST, 0).into(), metrics: Metrics::default() }
    }

    #[doc(hidden)]
    pub fn wrong_role(&self, needed: &str) -> SetupError {
        SetupError(format!(
            "this daemon needs the certificate of {needed}, and was given that of {}",
            self.credentials.identity
        ))
    }

    #[doc(hidden)]
    pub fn server(self, config: &TlsConfig) -> Result<Server, SetupError> {
        Ok(Server {
            tls: Tls::new(self.credentials, config)?,
            health: Health::default(),
            metrics: self.metrics,
            listen: self.listen,
            routes: Routes::default(),
            names: Some(vec![
                "grpc.health.v1.Health",
                "grpc.reflection.v1.ServerReflection",
                "grpc.reflection.v1alpha.ServerReflection",
            ]),
        })
    }

    /// Serves ready-made routes until `work` ends, with the default TLS settings.
    pub async fn serve<F: Future<Output = ()> + Send + 'static>(
        self,
        routes: Routes,
        work: impl FnOnce(Lifecycle) -> F,
    ) -> Result<Daemon, SetupError> {
        Server { routes, names: None, ..self.server(&TlsConfig::default())? }.serve(work).await
    }
}

impl Server {
    pub fn with<S>(mut self, service: S) -> Self
    where
        S: Service<Request<Body>, Error = Infallible, Response: IntoResponse, Future: Send + 'static>,
        S: NamedService + Clone + Send + Sync + 'static,
    {
        self.names.iter_mut().for_each(|names| names.push(S::NAME));
        self.routes = self.routes.add_service(service);
        self
    }

    #[inline(never)]
    pub fn with_mailboxes(self, directory: Arc<dyn Directory>) -> Self {
        let service = mailbox::service(directory, self.metrics.clone());
        self.with(service)
    }

    /// `presence` has the parties that attend at this daemon, if it is the TA.
    #[inline(never)]
    pub fn with_diagnostics(self, min_protocol: MinProtocol, presence: Quota) -> Self {
        let (tls, health) = (self.tls.clone(), self.health.clone());
        let service = DiagnosticsServer::new(diagnostics::Service { tls, health, min_protocol, presence });
        self.with(service.max_decoding_message_size(SMALL_MESSAGE))
    }

    /// Serves the added services, health and reflection until `work` ends. `work` must end once shutdown
    /// begins.
    pub async fn serve<F: Future<Output = ()> + Send + 'static>(
        self,
        work: impl FnOnce(Lifecycle) -> F,
    ) -> Result<Daemon, SetupError> {
        let listener = TcpListener::bind(self.listen).await.map_err(self.cannot_listen())?;
        let address = listener.local_addr().map_err(self.cannot_listen())?;
        tracing::info!(identity = %self.tls.credentials().identity, %address, "listening");

        let lifecycle = Lifecycle { shutdown: CancellationToken::new(), health: self.health.clone() };
        lifecycle.set_healthy(false).await;
        let (shutdown, metrics) = (lifecycle.shutdown.clone(), self.metrics.clone());
        let task = self.spawn(listener, Box::pin(work(lifecycle)));
        Ok(Daemon { address, metrics, shutdown, task })
    }

    fn cannot_listen(&self) -> impl FnOnce(std::io::Error) -> SetupError + use<> {
        SetupError::doing(format!("cannot listen on {}", self.listen))
    }

    /// This is not generic, so that the HTTP/2 server is compiled here, and not again for each daemon.
    #[inline(never)]
    fn spawn(self, listener: TcpListener, work: BoxFuture<'static, ()>) -> JoinHandle<()> {
        let Self { tls, health, routes, names, .. } = self;
        tokio::spawn(async move {
            let (reporter, health_service) = health_reporter();
            reporter.set_service_status("", ServingStatus::NotServing).await;
            let routes = with_reflection(routes.add_service(health_service), &names.unwrap_or_default());
            let (incoming, stop_serving) = (tls.incoming(listener), CancellationToken::new());
            let stopped = stop_serving.clone().cancelled_owned();
            let mut server = tokio::spawn(
                tls::server().add_routes(routes).serve_with_incoming_shutdown(incoming, stopped),
            );
            tokio::select! {
                biased;
                () = work => {}
                () = health.report_to(reporter) => {}
                () = tls.maintain() => {}
            }
            stop_serving.cancel();
            _ = tokio::time::timeout(DRAIN, &mut server).await;
            server.abort();
        })
    }
}

fn with_reflection(routes: Routes, names: &[&str]) -> Routes {
    const VALID: &str = "the descriptors were generated with the code";
    let reflection = || {
        let builder = tonic_reflection::server::Builder::configure()
            .register_encoded_file_descriptor_set(qpso_proto::DESCRIPTORS)
            .register_encoded_file_descriptor_set(tonic_health::pb::FILE_DESCRIPTOR_SET)
            .register_encoded_file_descriptor_set(tonic_reflection::pb::v1::FILE_DESCRIPTOR_SET)
            .register_encoded_file_descriptor_set(tonic_reflection::pb::v1alpha::FILE_DESCRIPTOR_SET)
            .include_reflection_service(false);
        names.iter().fold(builder, |builder, name| builder.with_service_name(*name))
    };
    routes
        .add_service(reflection().build_v1().expect(VALID))
        .add_service(reflection().build_v1alpha().expect(VALID))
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
