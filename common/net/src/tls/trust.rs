//! One reading of a party's files, as the settings of `rustls`.

use std::cmp::Reverse;
use std::sync::Arc;

use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerifier};
use rustls::client::{Resumption, WebPkiServerVerifier};
use rustls::crypto::{CryptoProvider, aws_lc_rs};
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, CertificateRevocationListDer, PrivateKeyDer, ServerName, UnixTime};
use rustls::server::danger::{ClientCertVerified, ClientCertVerifier};
use rustls::server::{NoServerSessionStorage, WebPkiClientVerifier};
use rustls::{
    CertificateError, ClientConfig, DigitallySignedStruct, DistinguishedName, Error, OtherError,
    RootCertStore, ServerConfig, SignatureScheme, version,
};

use super::credentials::Files;
use super::pins::{Pin, Pins};
use crate::{Credentials, SetupError};

const HTTP_2: &[u8] = b"h2";

pub(super) struct Trust {
    pub files: Files,
    pub client: Arc<ClientConfig>,
    pub server: Arc<ServerConfig>,
    callers: Arc<Pinned>,
    servers: Arc<WebPkiServerVerifier>,
}

impl Trust {
    pub fn new(files: Files, require_post_quantum: bool) -> Result<Self, SetupError> {
        let Credentials { ca, certificate, key, .. } = &files.credentials;
        // The default has the hybrid exchange first.
        let (mut provider, mut versions) = (aws_lc_rs::default_provider(), rustls::DEFAULT_VERSIONS);
        if require_post_quantum {
            static ONLY_1_3: [&rustls::SupportedProtocolVersion; 1] = [&version::TLS13];
            provider.kx_groups = vec![aws_lc_rs::kx_group::X25519MLKEM768];
            versions = &ONLY_1_3;
        }
        let provider = Arc::new(provider);
        let (certified, servers) = verifiers(ca, files.revoked.as_deref(), &provider)?;
        let pins = Pins::new(files.pins.as_deref(), Pin::of_pem(certificate).ok())?;
        let callers = Arc::new(Pinned { certified, pins });

        let chain: Vec<CertificateDer> = read_all(certificate, Credentials::CERTIFICATE_FILE)?;
        // The parser's error could quote a line of the key.
        let key = PrivateKeyDer::from_pem_slice(key.as_bytes())
            .map_err(|_| SetupError("key.pem holds no unencrypted PEM key".into()))?;
        let configs = || {
            let client = ClientConfig::builder_with_provider(provider.clone())
                .with_protocol_versions(versions)?
                .with_webpki_verifier(servers.clone())
                .with_client_auth_cert(chain.clone(), key.clone_key())?;
            let server = ServerConfig::builder_with_provider(provider)
                .with_protocol_versions(versions)?
                .with_client_cert_verifier(callers.clone())
                .with_single_cert(chain, key)?;
            Ok::<_, Error>((client, server))
        };
        let (mut client, mut server) = configs().map_err(|error| match error {
            Error::InconsistentKeys(_) => SetupError("key.pem is not the key of cert.pem".into()),
            other => SetupError(format!("cannot use the certificate and key: {other}")),
        })?;
        client.alpn_protocols = vec![HTTP_2.into()];
        server.alpn_protocols = vec![HTTP_2.into()];
        // A resumed session would skip the checks of a certificate that has since lapsed.
        client.resumption = Resumption::disabled();
        server.session_storage = Arc::new(NoServerSessionStorage {});
        server.send_tls13_tickets = 0;
        Ok(Self { files, client: client.into(), server: server.into(), callers, servers })
    }

    /// Whether a peer's certificates are good now: those of a caller, or of the server with this name.
    pub fn check(&self, chain: &[CertificateDer], server: Option<&ServerName>) -> Result<(), Error> {
        let (own, issuers) = chain.split_first().ok_or(Error::NoCertificatesPresented)?;
        match server {
            None => self.callers.verify_client_cert(own, issuers, UnixTime::now()).map(drop),
            Some(name) => {
                self.servers.verify_server_cert(own, issuers, name, &[], UnixTime::now())?;
                self.callers.check_pin(own)
            }
        }
    }
}

fn read_all<T: PemObject>(text: &str, file: &str) -> Result<Vec<T>, SetupError> {
    let objects: Result<Vec<T>, _> = T::pem_slice_iter(text.as_bytes()).collect();
    let objects = objects.ok().filter(|objects| !objects.is_empty());
    objects.ok_or_else(|| SetupError(format!("{file} is empty, cut short or of another kind")))
}

/// A CA without a revocation list has revoked nothing.
fn verifiers(
    ca: &str,
    revoked: Option<&str>,
    provider: &Arc<CryptoProvider>,
) -> Result<(Arc<dyn ClientCertVerifier>, Arc<WebPkiServerVerifier>), SetupError> {
    let mut roots = RootCertStore::empty();
    roots.add_parsable_certificates(read_all(ca, Credentials::CA_FILE)?);
    let roots = Arc::new(roots);
    let mut lists: Vec<CertificateRevocationListDer> =
        revoked.map_or(Ok(Vec::new()), |text| read_all(text, Credentials::REVOKED_FILE))?;
    // `rustls` reads only the first list of each CA, so that must be the newest.
    lists.sort_by_cached_key(|list| {
        let parsed = x509_parser::parse_x509_crl(list).ok();
        Reverse(parsed.map(|(_, list)| (list.last_update().timestamp(), list.crl_number().cloned())))
    });
    let callers = WebPkiClientVerifier::builder_with_provider(roots.clone(), provider.clone())
        .with_crls(lists.clone())
        .allow_unknown_revocation_status();
    let servers = WebPkiServerVerifier::builder_with_provider(roots, provider.clone())
        .with_crls(lists)
        .allow_unknown_revocation_status();
    let verifiers = callers.build().and_then(|callers| Ok((callers, servers.build()?)));
    verifiers.map_err(SetupError::doing("cannot use ca.pem and crl.pem"))
}

/// The cause in words. `rustls` shows some of them as code.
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

/// Holds callers against the pins within the handshake, so that a refused one is told.
#[derive(Debug)]
struct Pinned {
    certified: Arc<dyn ClientCertVerifier>,
    pins: Pins,
}

impl Pinned {
    fn check_pin(&self, certificate: &[u8]) -> Result<(), Error> {
        let checked = self.pins.check(certificate);
        checked.map_err(|cause| CertificateError::Other(OtherError(Arc::new(cause))).into())
    }
}

impl ClientCertVerifier for Pinned {
    fn verify_client_cert(
        &self,
        own: &CertificateDer,
        issuers: &[CertificateDer],
        now: UnixTime,
    ) -> Result<ClientCertVerified, Error> {
        let verified = self.certified.verify_client_cert(own, issuers, now)?;
        self.check_pin(own).map(|()| verified)
    }

    fn root_hint_subjects(&self) -> &[DistinguishedName] {
        self.certified.root_hint_subjects()
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        self.certified.verify_tls12_signature(message, certificate, signature)
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        self.certified.verify_tls13_signature(message, certificate, signature)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.certified.supported_verify_schemes()
    }
}

/// What a party with this revocation list says of a peer, which must be the same for caller and server.
#[cfg(test)]
pub(crate) fn refusal_of(judge: &Credentials, revoked: &str, peer: &Credentials) -> Option<String> {
    let files = Files { credentials: judge.clone(), revoked: Some(revoked.into()), pins: None };
    let (trust, chain) = (Trust::new(files, false).unwrap(), read_all(&peer.certificate, "").unwrap());
    let name = ServerName::try_from(peer.identity.dns_name()).unwrap();
    let [caller, server] =
        [None, Some(&name)].map(|name| trust.check(&chain, name).err().as_ref().map(explain));
    assert_eq!(caller, server);
    caller
}
