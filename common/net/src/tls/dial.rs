//! The client's side of TLS: a channel that reconnects by itself, and tracks whether its server is reachable.

use std::io;
use std::time::Duration;

use futures::FutureExt;
use futures::future::select_all;
use hyper_util::rt::TokioIo;
use rustls::NamedGroup;
use rustls::pki_types::ServerName;
use tokio::net::TcpStream;
use tokio::sync::watch;
use tokio_rustls::TlsConnector;
use tokio_rustls::client::TlsStream;
use tonic::transport::{Channel, Endpoint, Uri};
use tonic_health::pb::{HealthCheckRequest, health_client::HealthClient};

use super::connection::*;
use super::current::{Tls, TlsConfig};
use super::socket::{Socket, WRITE_BUFFER};
use super::trust::Trust;
use crate::{Backoff, Credentials, Identity};
use qpso_daemon::{SetupError, quoted};

/// A client's channel to one server.
#[derive(Clone)]
pub struct Dialled {
    /// Connects on first use, and again whenever the link has broken.
    pub channel: Channel,
    pub address: String,
    reach: watch::Sender<Reachability>,
}

#[derive(Default)]
struct Reachability {
    /// How many open connections the server has sent data on. Until it does, it may yet refuse our
    /// certificate.
    answering: usize,
    /// Why the latest attempt failed, if none has succeeded since.
    last_error: Option<String>,
}

/// Keeps [`Reachability`] up to date for one connection.
struct ConnectionTracker {
    reach: watch::Sender<Reachability>,
    has_answered: bool,
}

impl ConnectionTracker {
    fn observe(&mut self, read: Result<usize, &io::Error>) {
        match read {
            _ if self.has_answered => {}
            Ok(0) => self.fail(&"it closed the connection"),
            Err(error) => self.fail(error),
            Ok(_) => {
                self.has_answered = true;
                self.reach
                    .send_modify(|reach| (reach.answering, reach.last_error) = (reach.answering + 1, None));
            }
        }
    }

    fn fail(&self, cause: &dyn std::fmt::Display) {
        self.reach.send_modify(|reach| reach.last_error = Some(quoted(&cause.to_string())));
    }
}

impl Drop for ConnectionTracker {
    fn drop(&mut self) {
        self.reach.send_modify(|reach| match self.has_answered {
            true => reach.answering -= 1,
            false => _ = reach.last_error.get_or_insert_with(|| "it closed the connection".into()),
        });
    }
}

impl Credentials {
    /// Like [`Tls::dial`], with no pins or revocation lists.
    pub fn channel(&self, address: &str, server: &Identity) -> Result<Channel, SetupError> {
        Ok(Tls::new(self.clone(), &TlsConfig::default())?.dial(address, server)?.channel)
    }
}

impl Tls {
    /// Makes a channel to the party `server` at `address`, which is HOST:PORT. It connects on first use.
    pub fn dial(&self, address: &str, server: &Identity) -> Result<Dialled, SetupError> {
        let malformed = || SetupError(format!("the address of {server} must be HOST:PORT, not {address:?}"));
        let origin = format!("https://{address}").parse::<Uri>().ok();
        let origin = origin.filter(|uri| uri.port().is_some() && uri.path() == "/").ok_or_else(malformed)?;
        let name = ServerName::try_from(server.dns_name()).map_err(SetupError::doing(server))?;
        // With `https` here `tonic` would add TLS of its own to ours.
        let endpoint = Endpoint::from_shared(format!("http://{address}"))
            .map_err(|_| malformed())?
            .origin(origin)
            .http2_keep_alive_interval(PING_INTERVAL)
            .keep_alive_timeout(PING_TIMEOUT)
            .initial_stream_window_size(STREAM_WINDOW)
            .initial_connection_window_size(CONNECTION_WINDOW)
            .max_frame_size(FRAME);
        let (tls, reach, address) =
            (self.clone(), watch::Sender::<Reachability>::default(), address.to_owned());
        let connector = tower::service_fn({
            let (reach, address) = (reach.clone(), address.clone());
            move |_| {
                let tracker = ConnectionTracker { reach: reach.clone(), has_answered: false };
                tls.clone().connect(address.clone(), name.clone(), tracker)
            }
        });
        Ok(Dialled { channel: endpoint.connect_with_connector_lazy(connector), address, reach })
    }

    async fn connect(
        self,
        address: String,
        name: ServerName<'static>,
        mut tracker: ConnectionTracker,
    ) -> io::Result<TokioIo<Connection<TlsStream<Socket>>>> {
        let trust = self.trust();
        let handshake = tokio::time::timeout(HANDSHAKE_TIMEOUT, handshake(&trust, &address, &name)).await;
        let handshake = handshake.unwrap_or_else(|_| Err(io::ErrorKind::TimedOut.into()));
        let stream = handshake.map_err(explained).inspect_err(|error| tracker.fail(error))?;
        let link = stream.get_ref().1;
        if link.negotiated_key_exchange_group().is_none_or(|group| group.name() != NamedGroup::X25519MLKEM768)
        {
            tracing::warn!(address, "the key exchange of this link is not post-quantum");
        }
        let lapse = select_all([self.lapse(link, Some(name)), self.until_key_changes(&trust)]);
        let lapse = lapse.map(|(cause, ..)| cause).boxed();
        Ok(TokioIo::new(Connection::new(stream, lapse, Box::new(move |read| tracker.observe(read)))))
    }
}

async fn handshake(
    trust: &Trust,
    address: &str,
    name: &ServerName<'static>,
) -> io::Result<TlsStream<Socket>> {
    let socket = Socket::new(connect_to_any(address).await?)?;
    let connector = TlsConnector::from(trust.client.clone());
    let stream =
        connector.connect_with(name.clone(), socket, |link| link.set_buffer_limit(WRITE_BUFFER)).await?;
    // The handshake has checked everything but the server's pin.
    let chain = stream.get_ref().1.peer_certificates().unwrap_or_default();
    trust.check(chain, Some(name)).map_err(io::Error::other)?;
    Ok(stream)
}

/// Tries a host name's addresses at staggered times, so that a silent one does not use up the timeout.
async fn connect_to_any(address: &str) -> io::Result<TcpStream> {
    let attempts = (0..).zip(tokio::net::lookup_host(address).await?).map(|(turn, address)| {
        Box::pin(async move {
            tokio::time::sleep(turn * Duration::from_millis(250)).await;
            TcpStream::connect(address).await
        })
    });
    let attempts: Vec<_> = attempts.collect();
    if attempts.is_empty() {
        return Err(io::Error::other("the name has no address"));
    }
    futures::future::select_ok(attempts).await.map(|(socket, _)| socket)
}

impl Dialled {
    /// Resolves, with the cause, once no connection could be made for as long as `patience`.
    pub async fn until_unreachable(&self, patience: Duration) -> String {
        let mut reach = self.reach.subscribe();
        loop {
            _ = reach.wait_for(|reach| reach.answering == 0).await;
            tokio::select! {
                biased;
                _ = reach.wait_for(|reach| reach.answering > 0) => {}
                cause = self.error_after(patience) => return cause,
                () = self.keep_calling() => {}
            }
        }
    }

    async fn error_after(&self, patience: Duration) -> String {
        tokio::time::sleep(patience).await;
        let mut reach = self.reach.subscribe();
        let failed = reach.wait_for(|reach| reach.last_error.is_some()).await;
        failed.ok().and_then(|reach| reach.last_error.clone()).unwrap_or_default()
    }

    /// Calls the health service again and again, since a channel tries to connect only when it has a call to
    /// make.
    async fn keep_calling(&self) {
        let mut backoff = Backoff::default();
        loop {
            _ = HealthClient::new(self.channel.clone()).check(HealthCheckRequest::default()).await;
            backoff.pause().await;
        }
    }
}
