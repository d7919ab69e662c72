//! The `rustls` client and server configurations, built from one snapshot of a party's credential files.

use std::sync::Arc;

use rustls::client::Resumption;
use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::crypto::{WebPkiSupportedAlgorithms, aws_lc_rs, verify_tls12_signature, verify_tls13_signature};
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer, ServerName, UnixTime};
use rustls::server::NoServerSessionStorage;
use rustls::server::danger::{ClientCertVerified, ClientCertVerifier};
use rustls::{
    CertificateError, ClientConfig, DigitallySignedStruct, DistinguishedName, Error, ServerConfig,
    SignatureScheme, version,
};

use super::authorities::{Authorities, refusal};
use super::credentials::Files;
use super::pins::{Pin, Pins};
use crate::Credentials;
use qpso_daemon::SetupError;

const HTTP_2: &[u8] = b"h2";

pub(super) struct Trust {
    pub files: Files,
    pub client: Arc<ClientConfig>,
    pub server: Arc<ServerConfig>,
    verifier: Arc<Verifier>,
}

impl Trust {
    pub fn new(files: Files, require_post_quantum: bool) -> Result<Self, SetupError> {
        let Credentials { ca, certificate, key, .. } = &files.credentials;
        // The default provider prefers the post-quantum hybrid key exchange.
        let (mut provider, mut versions) = (aws_lc_rs::default_provider(), rustls::DEFAULT_VERSIONS);
        if require_post_quantum {
            static ONLY_1_3: [&rustls::SupportedProtocolVersion; 1] = [&version::TLS13];
            provider.kx_groups = vec![aws_lc_rs::kx_group::X25519MLKEM768];
            versions = &ONLY_1_3;
        }
        let provider = Arc::new(provider);
        let lists =
            files.revoked.as_ref().map(|text| read_all(text, Credentials::REVOKED_FILE)).transpose()?;
        let cas = read_all(ca, Credentials::CA_FILE)?;
        let authorities = Authorities::new(cas, lists.unwrap_or_default(), provider.clone())?;
        let pins = Pins::new(files.pins.as_deref(), Pin::of_pem(certificate).ok())?;
        let verifier = Arc::new(Verifier { authorities, pins });

        let chain: Vec<CertificateDer> = read_all(certificate, Credentials::CERTIFICATE_FILE)?;
        // The parser's error could quote a line of the key.
        let key = PrivateKeyDer::from_pem_slice(key.as_bytes())
            .map_err(|_| SetupError("key.pem holds no unencrypted PEM key".into()))?;
        let configs = || {
            let client = ClientConfig::builder_with_provider(provider.clone())
                .with_protocol_versions(versions)?
                .dangerous()
                .with_custom_certificate_verifier(verifier.clone())
                .with_client_auth_cert(chain.clone(), key.clone_key())?;
            let server = ServerConfig::builder_with_provider(provider)
                .with_protocol_versions(versions)?
                .with_client_cert_verifier(verifier.clone())
                .with_single_cert(chain, key)?;
            Ok::<_, Error>((client, server))
        };
        let (mut client, mut server) = configs().map_err(|error| match error {
            Error::InconsistentKeys(_) => SetupError("key.pem is not the key of cert.pem".into()),
            other => SetupError(format!("cannot use the certificate and key: {other}")),
        })?;
        client.alpn_protocols = vec![HTTP_2.into()];
        server.alpn_protocols = vec![HTTP_2.into()];
        // A resumed TLS session would skip the checks of a certificate that has since expired or been
        // revoked.
        client.resumption = Resumption::disabled();
        server.session_storage = Arc::new(NoServerSessionStorage {});
        server.send_tls13_tickets = 0;
        Ok(Self { files, client: client.into(), server: server.into(), verifier })
    }

    pub fn pins(&self) -> &Pins {
        &self.verifier.pins
    }

    /// Checks that a peer's chain is valid now, and its key pinned. `server` is the expected name, or `None`
    /// for a client.
    pub fn check(&self, chain: &[CertificateDer], server: Option<&ServerName>) -> Result<(), Error> {
        let (own, issuers) = chain.split_first().ok_or(Error::NoCertificatesPresented)?;
        self.verifier.authorities.verify(own, issuers, server, UnixTime::now())?;
        self.verifier.check_pin(own)
    }
}

fn read_all<T: PemObject>(text: &str, file: &str) -> Result<Vec<T>, SetupError> {
    let objects: Result<Vec<T>, _> = T::pem_slice_iter(text.as_bytes()).collect();
    let objects = objects.ok().filter(|objects| !objects.is_empty());
    objects.ok_or_else(|| SetupError(format!("{file} is empty, cut short or of another kind")))
}

/// Words a TLS error for operators. `rustls` prints some errors as Rust code.
pub(super) fn explain(error: &Error) -> String {
    match error {
        Error::InvalidCertificate(CertificateError::Other(cause)) => cause.to_string(),
        Error::InvalidCertificate(CertificateError::Revoked) => "the certificate is revoked".into(),
        Error::InvalidCertificate(CertificateError::UnknownIssuer | CertificateError::BadSignature) => {
            "the certificate is not from a CA in ca.pem".into()
        }
        Error::PeerIncompatible(_) | Error::AlertReceived(rustls::AlertDescription::HandshakeFailure) => {
            format!("{error}; require_post_quantum at one end needs X25519MLKEM768 at the other")
        }
        Error::AlertReceived(_) => format!("the other end refused this one, and its log says why ({error})"),
        _ => error.to_string(),
    }
}

/// Checks peers during a handshake. A client's pin is checked there too, so that a refused client gets an
/// alert.
#[derive(Debug)]
struct Verifier {
    authorities: Authorities,
    pins: Pins,
}

impl Verifier {
    fn check_pin(&self, certificate: &[u8]) -> Result<(), Error> {
        self.pins.check(certificate).map_err(refusal)
    }

    fn algorithms(&self) -> &WebPkiSupportedAlgorithms {
        &self.authorities.provider.signature_verification_algorithms
    }
}

/// Implements the methods that `ClientCertVerifier` and `ServerCertVerifier` have in common.
macro_rules! verify_signatures {
    () => {
        fn verify_tls12_signature(
            &self,
            message: &[u8],
            certificate: &CertificateDer,
            signature: &DigitallySignedStruct,
        ) -> Result<HandshakeSignatureValid, Error> {
            verify_tls12_signature(message, certificate, signature, self.algorithms())
        }

        fn verify_tls13_signature(
            &self,
            message: &[u8],
            certificate: &CertificateDer,
            signature: &DigitallySignedStruct,
        ) -> Result<HandshakeSignatureValid, Error> {
            verify_tls13_signature(message, certificate, signature, self.algorithms())
        }

        fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
            self.algorithms().supported_schemes()
        }
    };
}

impl ClientCertVerifier for Verifier {
    fn verify_client_cert(
        &self,
        own: &CertificateDer,
        issuers: &[CertificateDer],
        now: UnixTime,
    ) -> Result<ClientCertVerified, Error> {
        self.authorities.verify(own, issuers, None, now)?;
        self.check_pin(own).map(|()| ClientCertVerified::assertion())
    }

    fn root_hint_subjects(&self) -> &[DistinguishedName] {
        &self.authorities.names
    }

    verify_signatures!();
}

impl ServerCertVerifier for Verifier {
    fn verify_server_cert(
        &self,
        own: &CertificateDer,
        issuers: &[CertificateDer],
        name: &ServerName,
        _ocsp_response: &[u8],
        now: UnixTime,
    ) -> Result<ServerCertVerified, Error> {
        self.authorities.verify(own, issuers, Some(name), now).map(|()| ServerCertVerified::assertion())
    }

    verify_signatures!();
}

/// Returns why `judge`, with the lists in `revoked`, refuses `peer`, or `None` if it accepts it. Asserts that
/// the answer is the same for a client and a server.
#[cfg(test)]
pub(crate) fn refusal_of(judge: &Credentials, revoked: &str, peer: &Credentials) -> Option<String> {
    let revoked = (!revoked.is_empty()).then(|| revoked.into());
    let trust = match Trust::new(Files { credentials: judge.clone(), revoked, pins: None }, false) {
        Ok(trust) => trust,
        Err(error) => return Some(error.0),
    };
    let chain = read_all(&peer.certificate, "").unwrap();
    let name = ServerName::try_from(peer.identity.dns_name()).unwrap();
    let [caller, server] =
        [None, Some(&name)].map(|name| trust.check(&chain, name).err().as_ref().map(explain));
    assert_eq!(caller, server);
    caller
}
