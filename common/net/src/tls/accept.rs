//! The server's side of TLS: accepting handshakes, and logging the refused ones.

use std::collections::HashSet;
use std::io;
use std::net::IpAddr;
use std::time::{Duration, Instant};

use futures::{Stream, stream};
use tokio::net::{TcpListener, TcpStream};
use tokio::task::JoinSet;
use tokio_rustls::TlsAcceptor;
use tokio_rustls::server::TlsStream;
use tonic::transport::Server;

use super::connection::*;
use super::current::Tls;
use super::socket::{Socket, WRITE_BUFFER};
use qpso_daemon::quoted;

const LOG_PERIOD: Duration = Duration::from_secs(60);
const MAX_LINES_PER_PERIOD: usize = 20;

type Accepted = Connection<TlsStream<Socket>>;

pub(crate) fn server() -> Server {
    Server::builder()
        .http2_keepalive_interval(Some(PING_INTERVAL))
        .http2_keepalive_timeout(Some(PING_TIMEOUT))
        .initial_stream_window_size(STREAM_WINDOW)
        .initial_connection_window_size(CONNECTION_WINDOW)
        .max_frame_size(FRAME)
        .max_concurrent_streams(2048)
        // A session that ends drops its waiting calls all at once.
        .http2_max_pending_accept_reset_streams(Some(2048))
}

impl Tls {
    /// Returns the stream of accepted connections. It never yields an error, since `tonic` would stop serving
    /// even at a passing one, such as too many open files.
    pub(crate) fn incoming(&self, listener: TcpListener) -> impl Stream<Item = io::Result<Accepted>> + use<> {
        let acceptor = Acceptor {
            tls: self.clone(),
            listener,
            handshakes: JoinSet::new(),
            refusals: RefusalLimiter::default(),
        };
        stream::unfold(acceptor, |mut acceptor| async { Some((Ok(acceptor.next().await), acceptor)) })
    }

    async fn accept(self, socket: TcpStream) -> io::Result<Accepted> {
        let acceptor = TlsAcceptor::from(self.trust().server.clone());
        let handshake =
            acceptor.accept_with(Socket::new(socket)?, |link| link.set_buffer_limit(WRITE_BUFFER));
        let stream = tokio::time::timeout(HANDSHAKE_TIMEOUT, handshake).await?.map_err(explained)?;
        let lapse = self.lapse(stream.get_ref().1, None);
        Ok(Connection::new(stream, lapse, Box::new(|_| {})))
    }
}

/// Accepts TCP connections, and performs their TLS handshakes concurrently.
struct Acceptor {
    tls: Tls,
    listener: TcpListener,
    handshakes: JoinSet<(IpAddr, io::Result<Accepted>)>,
    refusals: RefusalLimiter,
}

impl Acceptor {
    async fn next(&mut self) -> Accepted {
        loop {
            tokio::select! {
                arrived = self.listener.accept() => match arrived {
                    Ok((socket, from)) => {
                        let handshake = self.tls.clone().accept(socket);
                        self.handshakes.spawn(async move { (from.ip(), handshake.await) });
                    }
                    Err(error) => {
                        tracing::warn!(%error, "cannot accept a connection");
                        tokio::time::sleep(Duration::from_millis(200)).await;
                    }
                },
                Some(Ok((from, handshake))) = self.handshakes.join_next() => match handshake {
                    Ok(connection) => return connection,
                    Err(error) => self.log_refusal(from, &error),
                },
            }
        }
    }

    fn log_refusal(&mut self, from: IpAddr, error: &io::Error) {
        // A port probe hangs up by itself, which is not a refusal.
        if matches!(error.kind(), io::ErrorKind::UnexpectedEof | io::ErrorKind::ConnectionReset) {
            return;
        }
        let cause = quoted(&error.to_string());
        if let Some(left_out) = self.refusals.admit(from, &cause, Instant::now()) {
            tracing::warn!(%from, cause, left_out, "refused a handshake");
        }
    }
}

/// Limits the logging of refused handshakes, which anyone can cause. Each address and cause is logged once a
/// period, so that one peer's retries do not crowd out the rest.
#[derive(Default)]
struct RefusalLimiter {
    period_began: Option<Instant>,
    logged: HashSet<(IpAddr, String)>,
    left_out: u64,
}

impl RefusalLimiter {
    /// Returns `None` if this refusal is not to be logged, and otherwise how many were skipped since the last
    /// that was.
    fn admit(&mut self, from: IpAddr, cause: &str, now: Instant) -> Option<u64> {
        if self.period_began.is_none_or(|began| now - began >= LOG_PERIOD) {
            self.period_began = Some(now);
            self.logged.clear();
        }
        // Some causes include the time of day, so digits are ignored.
        let kind = cause.replace(|c: char| c.is_ascii_digit(), "");
        if self.logged.len() < MAX_LINES_PER_PERIOD && self.logged.insert((from, kind)) {
            return Some(std::mem::take(&mut self.left_out));
        }
        self.left_out += 1;
        None
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn refusals_are_logged_at_a_bounded_rate_and_the_rest_are_counted() {
        let (mut refusals, start) = (RefusalLimiter::default(), Instant::now());
        let from = |host: u8| IpAddr::from([127, 0, 0, host]);
        assert_eq!(refusals.admit(from(0), "expired at 1", start), Some(0));
        assert_eq!(refusals.admit(from(0), "expired at 2", start), None);
        assert_eq!(refusals.admit(from(0), "revoked", start), Some(1));
        assert_eq!((1..=100).filter_map(|host| refusals.admit(from(host), "revoked", start)).count(), 18);
        assert_eq!(refusals.admit(from(0), "revoked", start + LOG_PERIOD), Some(82));
    }
}
