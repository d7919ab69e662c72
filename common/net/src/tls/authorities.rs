//! The CAs in `ca.pem`, and whether they certify a peer at a given time.
//!
//! `rustls` trusts a root CA for ever, so each check hands it only the CAs that are neither expired nor
//! revoked.

use std::sync::Arc;

use rustls::client::WebPkiServerVerifier;
use rustls::client::danger::ServerCertVerifier;
use rustls::crypto::CryptoProvider;
use rustls::pki_types::{CertificateDer, CertificateRevocationListDer, ServerName, UnixTime};
use rustls::server::WebPkiClientVerifier;
use rustls::{CertificateError, DistinguishedName, Error, OtherError, RootCertStore};
use x509_parser::parse_x509_certificate;
use x509_parser::prelude::{ASN1Time, X509Certificate};

use super::revoked::{self, Revoked};
use qpso_daemon::SetupError;

#[derive(Debug)]
pub(super) struct Authorities {
    certificates: Vec<CertificateDer<'static>>,
    /// For each certificate: whether it is revoked, and the indices of any other CAs here that issued it.
    lineage: Vec<(bool, Vec<usize>)>,
    revoked: Revoked,
    pub names: Vec<DistinguishedName>,
    pub provider: Arc<CryptoProvider>,
}

/// Makes a `rustls` certificate error that carries our own message.
pub(super) fn refusal(cause: SetupError) -> Error {
    CertificateError::Other(OtherError(Arc::new(cause))).into()
}

fn parse<'a>(
    certificates: impl IntoIterator<Item = &'a CertificateDer<'a>>,
) -> Option<Vec<X509Certificate<'a>>> {
    certificates.into_iter().map(|der| Some(parse_x509_certificate(der).ok()?.1)).collect()
}

/// Returns why a CA is outside its validity period, or `None` if it is within it.
fn lapse(ca: &X509Certificate, now: UnixTime) -> Option<String> {
    let (name, validity) = (qpso_daemon::quoted(&ca.subject().to_string()), ca.validity());
    let is_valid = ASN1Time::from_timestamp(now.as_secs() as i64).is_ok_and(|now| validity.is_valid_at(now));
    (!is_valid).then(|| {
        format!("{name} in ca.pem is valid only from {} to {}", validity.not_before, validity.not_after)
    })
}

impl Authorities {
    /// Fails unless some CA is valid now. A CA without a revocation list has revoked nothing.
    pub fn new(
        mut certificates: Vec<CertificateDer<'static>>,
        lists: Vec<CertificateRevocationListDer<'static>>,
        provider: Arc<CryptoProvider>,
    ) -> Result<Self, SetupError> {
        let mut roots = RootCertStore::empty();
        certificates.retain(|der| parse([der]).is_some() && roots.add(der.clone()).is_ok());
        let cas = parse(&certificates).unwrap_or_default();
        let lapses: Option<Vec<String>> = cas.iter().map(|ca| lapse(ca, UnixTime::now())).collect();
        if let Some(lapses) = lapses {
            let causes = ["no CA is valid now".into()].into_iter().chain(lapses);
            return Err(SetupError(causes.collect::<Vec<_>>().join(": ")));
        }
        let revoked = Revoked::new(lists, &cas)?;
        let lineage = cas.iter().enumerate().map(|(index, ca)| {
            let issuers = revoked::issuers(&cas, ca);
            (revoked.contains(ca, &cas), if issuers.contains(&index) { Vec::new() } else { issuers })
        });
        Ok(Self { lineage: lineage.collect(), revoked, names: roots.subjects(), certificates, provider })
    }

    /// Checks a peer's certificate `own` and its intermediates. `server` is the expected name, or `None` for
    /// a client.
    pub fn verify(
        &self,
        own: &CertificateDer,
        issuers: &[CertificateDer],
        server: Option<&ServerName>,
        now: UnixTime,
    ) -> Result<(), Error> {
        let known = parse(self.certificates.iter().chain([own]).chain(issuers));
        let known = known.ok_or(CertificateError::BadEncoding)?;
        let (cas, chain) = known.split_at(self.certificates.len());
        let objections = self.objections(cas, now);
        let under = |is_root: &dyn Fn(usize) -> bool| self.verify_under(is_root, own, issuers, server, now);
        if let Err(error) = under(&|index| objections[index].is_none()) {
            let mut lapsed =
                objections.iter().enumerate().filter_map(|(index, cause)| Some((index, cause.as_ref()?)));
            let cause = lapsed.find(|&(lapsed, _)| under(&|index| index == lapsed).is_ok());
            return Err(cause.map_or(error, |(_, cause)| refusal(SetupError(format!("its CA {cause}")))));
        }
        let is_revoked = |certificate| self.revoked.contains(certificate, &known);
        if chain.iter().any(is_revoked) { Err(CertificateError::Revoked.into()) } else { Ok(()) }
    }

    /// Returns, for each CA, why it cannot certify anyone now. An intermediate CA also cannot once none of
    /// its issuers can.
    fn objections(&self, cas: &[X509Certificate], now: UnixTime) -> Vec<Option<String>> {
        let own = |(ca, (is_revoked, _)): (&X509Certificate, &(bool, _))| match is_revoked {
            true => Some(format!("{} in ca.pem is revoked", qpso_daemon::quoted(&ca.subject().to_string()))),
            false => lapse(ca, now),
        };
        let mut objections: Vec<Option<String>> = cas.iter().zip(&self.lineage).map(own).collect();
        // Go over the list once for each CA, since each time may reach only one level further down a chain.
        for (index, (_, issuers)) in cas.iter().flat_map(|_| self.lineage.iter().enumerate()) {
            if objections[index].is_none() && issuers.iter().all(|&issuer| objections[issuer].is_some()) {
                objections[index] = issuers.first().and_then(|&issuer| objections[issuer].clone());
            }
        }
        objections
    }

    fn verify_under(
        &self,
        is_root: &dyn Fn(usize) -> bool,
        own: &CertificateDer,
        issuers: &[CertificateDer],
        server: Option<&ServerName>,
        now: UnixTime,
    ) -> Result<(), Error> {
        let mut roots = RootCertStore::empty();
        let chosen = self.certificates.iter().enumerate().filter(|&(index, _)| is_root(index));
        roots.add_parsable_certificates(chosen.map(|(_, der)| der.clone()));
        let (roots, provider) = (Arc::new(roots), self.provider.clone());
        let no_roots = |_| CertificateError::UnknownIssuer;
        match server {
            None => {
                let verifier = WebPkiClientVerifier::builder_with_provider(roots, provider).build();
                verifier.map_err(no_roots)?.verify_client_cert(own, issuers, now).map(drop)
            }
            Some(name) => {
                let verifier = WebPkiServerVerifier::builder_with_provider(roots, provider).build();
                verifier.map_err(no_roots)?.verify_server_cert(own, issuers, name, &[], now).map(drop)
            }
        }
    }
}
