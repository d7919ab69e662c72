//! An open TLS connection, which ends once its peer's certificate fails the checks.

use std::io;
use std::pin::Pin;
use std::task::{Context, Poll};
use std::time::Duration;

use futures::FutureExt;
use futures::future::BoxFuture;
use rustls::CommonState;
use rustls::pki_types::ServerName;
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tonic::transport::server::Connected;

use super::current::{RECHECK, Tls};
use super::socket::writes_to;
use super::trust::explain;

/// A silent connection is dropped after `PING_INTERVAL` plus `PING_TIMEOUT`.
pub(super) const PING_INTERVAL: Duration = Duration::from_secs(5);
pub(super) const PING_TIMEOUT: Duration = Duration::from_secs(15);
pub(super) const HANDSHAKE_TIMEOUT: Duration = Duration::from_secs(10);
/// The HTTP/2 flow-control window: how many unread bytes a peer may send on one stream.
pub(super) const STREAM_WINDOW: u32 = 2 << 20;
pub(super) const CONNECTION_WINDOW: u32 = 8 << 20;
pub(super) const FRAME: u32 = 256 << 10;

/// A callback that gets the outcome of each read, and is dropped with the connection.
type Observer = Box<dyn FnMut(Result<usize, &io::Error>) + Send>;

pub(crate) struct Connection<S> {
    stream: S,
    /// Resolves, with the cause, when the connection must end. HTTP/2 always has a read pending, so only
    /// reads need to poll this.
    lapse: BoxFuture<'static, String>,
    observer: Observer,
}

impl Tls {
    /// Resolves, with the cause, once the peer's certificate has expired, or has been revoked or unpinned.
    pub(super) fn lapse(
        &self,
        link: &CommonState,
        server: Option<ServerName<'static>>,
    ) -> BoxFuture<'static, String> {
        let (tls, chain) = (self.clone(), link.peer_certificates().unwrap_or_default().to_vec());
        Box::pin(async move {
            loop {
                tokio::time::sleep(RECHECK).await;
                if let Err(error) = tls.trust().check(&chain, server.as_ref()) {
                    let (peer, cause) =
                        (chain.first().and_then(|own| crate::Identity::of_certificate(own)), explain(&error));
                    tracing::warn!(peer = peer.map(|peer| peer.to_string()), cause, "ending a connection");
                    return cause;
                }
            }
        })
    }
}

/// Rewords an I/O error for operators if `rustls` caused it.
pub(super) fn explained(error: io::Error) -> io::Error {
    match error.get_ref().and_then(|inner| inner.downcast_ref()) {
        Some(cause) => io::Error::new(error.kind(), explain(cause)),
        None => error,
    }
}

impl<S> Connection<S> {
    pub(super) fn new(stream: S, lapse: BoxFuture<'static, String>, observer: Observer) -> Self {
        Self { stream, lapse, observer }
    }
}

impl<S: AsyncRead + Unpin> AsyncRead for Connection<S> {
    fn poll_read(
        mut self: Pin<&mut Self>,
        context: &mut Context,
        buffer: &mut ReadBuf,
    ) -> Poll<io::Result<()>> {
        let filled = buffer.filled().len();
        let read = match self.lapse.poll_unpin(context) {
            Poll::Ready(cause) => {
                self.lapse = Box::pin(std::future::ready(cause.clone()));
                Err(io::Error::new(io::ErrorKind::ConnectionAborted, cause))
            }
            Poll::Pending => {
                std::task::ready!(Pin::new(&mut self.stream).poll_read(context, buffer)).map_err(explained)
            }
        };
        (self.observer)(read.as_ref().map(|()| buffer.filled().len() - filled));
        Poll::Ready(read)
    }
}

impl<S: AsyncWrite + Unpin> AsyncWrite for Connection<S> {
    writes_to!(stream);
}

impl<S: Connected> Connected for Connection<S> {
    type ConnectInfo = S::ConnectInfo;

    fn connect_info(&self) -> Self::ConnectInfo {
        self.stream.connect_info()
    }
}
