//! TLS between two participants, inside frames that the TA relays.
//!
//! Nobody in between is trusted, and nor is any CA: each end must be the expected participant under a pinned
//! key. The only key exchange is X25519MLKEM768, and nothing is resumed.

use std::io::{self, ErrorKind, Read, Write};
use std::sync::Arc;

use qpso_daemon::SetupError;
use qpso_proto::{Bytes, Check};
use qpso_protocol::direct::FRAME_BYTES;
use rustls::pki_types::ServerName;
use rustls::{ClientConfig, ClientConnection, Connection, ServerConfig, ServerConnection};
use tokio::sync::mpsc;
use zeroize::Zeroizing;

use super::current::Tls;
use super::trust::{Trust, explain};
use crate::Identity;

/// Keeps a relay from joining one end of a tunnel to a gRPC port that has the same certificate.
const PROTOCOL: &[u8] = b"qpso-direct/3";

/// The frames to and from one other participant.
pub struct Pipe {
    pub outgoing: mpsc::Sender<Bytes>,
    pub incoming: mpsc::Receiver<Bytes>,
}

/// Opens the tunnels of one session, under one snapshot of the credentials.
pub struct Tunnels {
    trust: Trust,
    client: Arc<ClientConfig>,
    server: Arc<ServerConfig>,
}

#[derive(Debug)]
pub enum TunnelError {
    Rejected {
        check: Check,
        detail: String,
    },
    /// The pipe has closed.
    Cut,
}

impl Tls {
    /// Fails unless each of `peers` has a pinned key.
    #[doc(hidden)]
    pub fn tunnels(&self, peers: impl IntoIterator<Item = Identity>) -> Result<Tunnels, SetupError> {
        let trust = Trust::new(self.trust().files.clone(), true)?;
        if let Some(peer) = peers.into_iter().find(|peer| !trust.pins().has(peer)) {
            return Err(SetupError(format!(
                "it has no pin of {peer}, so a CA could pose as that peer. The direct engine needs every \
                 participant's key in pins.txt, from `qpso join` or `qpso pki pin`"
            )));
        }
        let (mut client, mut server) = ((*trust.client).clone(), (*trust.server).clone());
        (client.alpn_protocols, server.alpn_protocols) = (vec![PROTOCOL.into()], vec![PROTOCOL.into()]);
        Ok(Tunnels { trust, client: client.into(), server: server.into() })
    }
}

impl Tunnels {
    /// Shakes hands with `peer`. Exactly one of the two ends must be the client.
    ///
    /// No alert is sent on a failure, so that the session ends with the cause that this end has found.
    pub async fn open(&self, peer: &Identity, is_client: bool, pipe: Pipe) -> Result<Tunnel, TunnelError> {
        let name = ServerName::try_from(peer.dns_name()).expect("an identity has a valid DNS name");
        let mut connection: Connection = match is_client {
            true => ClientConnection::new(self.client.clone(), name.clone())?.into(),
            false => ServerConnection::new(self.server.clone())?.into(),
        };
        connection.set_buffer_limit(None);
        let mut tunnel = Tunnel { connection, pipe, unread: Bytes::new(), unsent: 0 };
        while tunnel.connection.is_handshaking() {
            tunnel.send_handshake().await?;
            if tunnel.unread.is_empty() {
                tunnel.unread = tunnel.pipe.incoming.recv().await.ok_or(TunnelError::Cut)?;
            }
            tunnel.decrypt_some()?;
        }
        // The handshake checks neither a server's pin nor which participant a client is.
        let chain = tunnel.connection.peer_certificates().unwrap_or_default();
        self.trust.check(chain, is_client.then_some(&name))?;
        if Identity::of_certificate(&chain[0]).as_ref() != Some(peer) {
            return Err(TunnelError::Rejected {
                check: Check::Pins,
                detail: "the certificate is another party's".into(),
            });
        }
        if tunnel.connection.alpn_protocol() != Some(PROTOCOL) {
            return Err(rustls::Error::NoApplicationProtocol.into());
        }
        tunnel.send_handshake().await?;
        Ok(tunnel)
    }
}

impl From<rustls::Error> for TunnelError {
    fn from(error: rustls::Error) -> Self {
        let is_of_a_key =
            matches!(error, rustls::Error::InvalidCertificate(_) | rustls::Error::NoCertificatesPresented);
        Self::Rejected {
            check: if is_of_a_key { Check::Pins } else { Check::Links },
            detail: describe(&error),
        }
    }
}

fn describe(error: &rustls::Error) -> String {
    match error {
        rustls::Error::DecryptError => "a TLS record is damaged, missing, repeated or out of order".into(),
        _ => qpso_daemon::quoted(&explain(error)),
    }
}

/// An open tunnel. Reading and writing block, so they belong on a thread of their own. A read fails with
/// `InvalidData` if the records were tampered with.
pub struct Tunnel {
    connection: Connection,
    pipe: Pipe,
    /// The rest of the latest frame.
    unread: Bytes,
    /// How many bytes have been written since the last frame.
    unsent: usize,
}

impl Tunnel {
    /// A key that only the two ends have, from the TLS exporter.
    pub fn key(&self) -> Zeroizing<[u8; 32]> {
        let exported =
            self.connection.export_keying_material(Zeroizing::new([0; 32]), b"EXPORTER-qpso-direct", None);
        exported.expect("the handshake is complete")
    }

    fn next_frame(&mut self) -> Option<Bytes> {
        let mut frame = Vec::with_capacity(self.unsent + self.unsent / 512 + 256);
        while self.connection.wants_write() {
            self.connection.write_tls(&mut frame).expect("a vector takes every write");
        }
        self.unsent = 0;
        (!frame.is_empty()).then(|| frame.into())
    }

    async fn send_handshake(&mut self) -> Result<(), TunnelError> {
        let Some(frame) = self.next_frame() else { return Ok(()) };
        self.pipe.outgoing.send(frame).await.map_err(|_| TunnelError::Cut)
    }

    fn decrypt_some(&mut self) -> Result<(), rustls::Error> {
        // To `rustls`, reading nothing means that the stream has ended.
        if !self.unread.is_empty() {
            let read = self.connection.read_tls(&mut &self.unread[..]);
            match read.map_err(|error| rustls::Error::General(error.to_string()))? {
                0 => return Err(rustls::Error::General("the other end has closed the link".into())),
                read => _ = self.unread.split_to(read),
            }
        }
        self.connection.process_new_packets().map(drop)
    }
}

impl Read for Tunnel {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        loop {
            match self.connection.reader().read(buffer) {
                Err(error) if error.kind() == ErrorKind::WouldBlock => {}
                read => return read,
            }
            if self.unread.is_empty() {
                self.unread = self.pipe.incoming.blocking_recv().ok_or(ErrorKind::BrokenPipe)?;
            }
            self.decrypt_some().map_err(|error| io::Error::new(ErrorKind::InvalidData, describe(&error)))?;
        }
    }
}

impl Write for Tunnel {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if self.unsent == FRAME_BYTES {
            self.flush()?;
        }
        let written = self.connection.writer().write(&bytes[..bytes.len().min(FRAME_BYTES - self.unsent)])?;
        self.unsent += written;
        Ok(written)
    }

    fn flush(&mut self) -> io::Result<()> {
        let Some(frame) = self.next_frame() else { return Ok(()) };
        self.pipe.outgoing.blocking_send(frame).map_err(|_| ErrorKind::BrokenPipe.into())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::pki::CertificateAuthority;
    use crate::{Pin, TlsConfig};

    #[tokio::test]
    async fn a_pinned_peer_that_does_not_name_the_protocol_is_refused() {
        let ca = CertificateAuthority::new(1).unwrap();
        let [a, b] = ["a", "b"].map(|name| ca.issue(&Identity::Participant(name.into()), 1).unwrap());
        let pins = [&a, &b].map(|party| Pin::of_pem(&party.certificate).unwrap()).into();
        let config = TlsConfig { pins, ..TlsConfig::default() };
        let [at_a, at_b, mut unnamed] =
            [&a, &b, &b].map(|party| Tls::new(party.clone(), &config).unwrap().tunnels([]).unwrap());
        Arc::make_mut(&mut unnamed.server).alpn_protocols.clear();

        let open_at_a = async |server: &Tunnels| {
            let ((to_b, from_a), (to_a, from_b)) = (mpsc::channel(8), mpsc::channel(8));
            let own = at_a.open(&b.identity, true, Pipe { outgoing: to_b, incoming: from_b });
            let other = server.open(&a.identity, false, Pipe { outgoing: to_a, incoming: from_a });
            tokio::join!(own, other).0
        };
        assert!(open_at_a(&at_b).await.is_ok());
        let refusal = open_at_a(&unnamed).await.err();
        assert!(matches!(refusal, Some(TunnelError::Rejected { check: Check::Links, .. })), "{refusal:?}");
    }
}
