//! Mutual TLS, which every link uses and nothing turns off.

use std::path::Path;
use std::time::Duration;

use tonic::transport::{self, Certificate, Channel, ClientTlsConfig, Endpoint, Server, ServerTlsConfig};
use x509_parser::pem::parse_x509_pem;
use zeroize::Zeroizing;

use crate::{Identity, SetupError};

/// A silent link is given up after these two together.
const PING_INTERVAL: Duration = Duration::from_secs(5);
const PING_TIMEOUT: Duration = Duration::from_secs(15);
const HANDSHAKE_TIMEOUT: Duration = Duration::from_secs(10);
/// What a peer may send before it is read.
const STREAM_WINDOW: u32 = 2 << 20;
const CONNECTION_WINDOW: u32 = 8 << 20;
const FRAME: u32 = 256 << 10;

/// One party's certificate and key, and the CAs that it trusts, as PEM.
#[derive(Clone)]
pub struct Credentials {
    pub identity: Identity,
    pub ca: String,
    pub certificate: String,
    pub key: Zeroizing<String>,
}

impl Credentials {
    pub const CA_FILE: &str = "ca.pem";
    pub const CERTIFICATE_FILE: &str = "cert.pem";
    pub const KEY_FILE: &str = "key.pem";

    /// Reads the three files of a directory.
    pub fn load(directory: &Path) -> Result<Self, SetupError> {
        let read = |file: &str| {
            let path = directory.join(file);
            std::fs::read_to_string(&path)
                .map_err(SetupError::doing(format!("cannot read {}, which `qpso pki` makes", path.display())))
        };
        let loaded = Self::from_pem(
            read(Self::CA_FILE)?,
            read(Self::CERTIFICATE_FILE)?,
            Zeroizing::new(read(Self::KEY_FILE)?),
        );
        loaded.map_err(SetupError::doing(directory.display()))
    }

    pub fn from_pem(ca: String, certificate: String, key: Zeroizing<String>) -> Result<Self, SetupError> {
        let fault = |problem: &str| SetupError(problem.into());
        parse_x509_pem(ca.as_bytes())
            .ok()
            .filter(|(_, pem)| pem.parse_x509().is_ok())
            .ok_or(fault("ca.pem holds no PEM certificate"))?;
        let (_, pem) = parse_x509_pem(certificate.as_bytes()).map_err(|_| fault("cert.pem is not PEM"))?;
        let validity = pem.parse_x509().map_err(|_| fault("cert.pem holds no certificate"))?.validity.clone();
        if !validity.is_valid() {
            return Err(SetupError(format!(
                "the certificate is valid only from {} to {}",
                validity.not_before, validity.not_after
            )));
        }
        let identity = Identity::of_certificate(&pem.contents)
            .ok_or(fault("the certificate needs exactly one role name under .qpso.internal"))?;
        Ok(Self { identity, ca, certificate, key })
    }

    fn own(&self) -> transport::Identity {
        transport::Identity::from_pem(&self.certificate, &self.key)
    }

    /// Connects on first use, and again whenever the link has broken. `address` is HOST:PORT.
    pub fn channel(&self, address: &str, server: &Identity) -> Result<Channel, SetupError> {
        let endpoint = Endpoint::from_shared(format!("https://{address}")).ok();
        let endpoint =
            endpoint.filter(|endpoint| endpoint.uri().port().is_some() && endpoint.uri().path() == "/");
        let endpoint = endpoint.ok_or_else(|| {
            SetupError(format!("the address of {server} must be HOST:PORT, not {address:?}"))
        })?;
        let tls = ClientTlsConfig::new()
            .ca_certificate(Certificate::from_pem(&self.ca))
            .identity(self.own())
            .domain_name(server.dns_name())
            .timeout(HANDSHAKE_TIMEOUT);
        let endpoint = endpoint
            .tls_config(tls)
            .map_err(SetupError::doing("cannot use the certificate and key"))?
            .connect_timeout(HANDSHAKE_TIMEOUT)
            .http2_keep_alive_interval(PING_INTERVAL)
            .keep_alive_timeout(PING_TIMEOUT)
            .initial_stream_window_size(STREAM_WINDOW)
            .initial_connection_window_size(CONNECTION_WINDOW)
            .max_frame_size(FRAME);
        Ok(endpoint.connect_lazy())
    }

    pub(crate) fn server(&self) -> Result<Server, SetupError> {
        let tls = ServerTlsConfig::new()
            .client_ca_root(Certificate::from_pem(&self.ca))
            .identity(self.own())
            .timeout(HANDSHAKE_TIMEOUT);
        Ok(Server::builder()
            .tls_config(tls)
            .map_err(SetupError::doing("cannot use the certificate and key"))?
            .http2_keepalive_interval(Some(PING_INTERVAL))
            .http2_keepalive_timeout(Some(PING_TIMEOUT))
            .initial_stream_window_size(STREAM_WINDOW)
            .initial_connection_window_size(CONNECTION_WINDOW)
            .max_frame_size(FRAME)
            .max_concurrent_streams(2048)
            // A session that ends drops its waiting calls all at once.
            .http2_max_pending_accept_reset_streams(Some(2048)))
    }
}
