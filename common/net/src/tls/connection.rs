//! An open connection, which ends when its peer's certificate no longer passes.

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

/// A silent link is given up after these two together.
pub(super) const PING_INTERVAL: Duration = Duration::from_secs(5);
pub(super) const PING_TIMEOUT: Duration = Duration::from_secs(15);
pub(super) const HANDSHAKE_TIMEOUT: Duration = Duration::from_secs(10);
/// What a peer may send before it is read.
pub(super) const STREAM_WINDOW: u32 = 2 << 20;
pub(super) const CONNECTION_WINDOW: u32 = 8 << 20;
pub(super) const FRAME: u32 = 256 << 10;

/// Sees how each read ended, and is dropped with the connection.
type Observer = Box<dyn FnMut(Result<usize, &io::Error>) + Send>;

pub(crate) struct Connection<S> {
    stream: S,
    /// Gives the cause. HTTP/2 always has a read pending, so reads alone need to poll this.
    lapse: BoxFuture<'static, String>,
    observer: Observer,
}

impl Tls {
    /// Resolves once the peer has expired, or has been revoked or unpinned.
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

/// The same error, with any cause from `rustls` in words.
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
