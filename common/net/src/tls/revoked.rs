//! The revocation lists in `crl.pem`.
//!
//! They are checked here because `rustls` accepts no X.509 version 1 list, matches lists to CAs by name
//! alone, and never checks a certificate in `ca.pem` for revocation.

use std::cmp::Reverse;
use std::collections::HashSet;

use rustls::pki_types::CertificateRevocationListDer;
use x509_parser::oid_registry::{OID_X509_EXT_DELTA_CRL_INDICATOR, OID_X509_EXT_ISSUER_DISTRIBUTION_POINT};
use x509_parser::parse_x509_crl;
use x509_parser::prelude::{
    CertificateRevocationList, SubjectPublicKeyInfo, X509Certificate, X509Error, X509Name,
};

use qpso_daemon::SetupError;

/// All revocation lists, newest first.
#[derive(Debug)]
pub(super) struct Revoked(Vec<List>);

#[derive(Debug)]
struct List {
    der: CertificateRevocationListDer<'static>,
    /// The revoked serial numbers, so that checking a certificate that is on no list needs no parsing.
    serials: HashSet<Vec<u8>>,
}

/// Returns the indices of the `cas` named `name` whose key passes `verify`. If none does, returns the CAs
/// that may have signed, since the parser cannot check every kind of signature.
fn signers(
    cas: &[X509Certificate],
    name: &X509Name,
    verify: impl Fn(&SubjectPublicKeyInfo) -> Result<(), X509Error>,
) -> Vec<usize> {
    let named = cas.iter().enumerate().filter(|(_, ca)| ca.subject() == name);
    let outcomes: Vec<_> = named.map(|(index, ca)| (index, verify(ca.public_key()))).collect();
    let is_certain = outcomes.iter().any(|(_, outcome)| outcome.is_ok());
    let wanted = if is_certain { Ok(()) } else { Err(X509Error::SignatureUnsupportedAlgorithm) };
    outcomes.into_iter().filter(|(_, outcome)| *outcome == wanted).map(|(index, _)| index).collect()
}

pub(super) fn issuers(cas: &[X509Certificate], certificate: &X509Certificate) -> Vec<usize> {
    signers(cas, certificate.issuer(), |key| certificate.verify_signature(Some(key)))
}

fn has_signed(ca: &X509Certificate, list: &CertificateRevocationList) -> bool {
    ca.subject() == list.issuer() && list.verify_signature(ca.public_key()).is_ok()
}

/// Returns a list's issuing distribution point, which limits it to some of its CA's certificates.
fn scope<'a>(list: &'a CertificateRevocationList) -> Option<&'a [u8]> {
    let mut extensions = list.tbs_cert_list.extensions().iter();
    extensions.find(|extension| extension.oid == OID_X509_EXT_ISSUER_DISTRIBUTION_POINT).map(|it| it.value)
}

impl Revoked {
    /// Parses the lists, and checks them against `cas`, the certificates in `ca.pem`.
    pub fn new(
        lists: Vec<CertificateRevocationListDer<'static>>,
        cas: &[X509Certificate],
    ) -> Result<Self, SetupError> {
        let mut dated = Vec::new();
        for der in lists {
            let (_, list) =
                parse_x509_crl(&der).map_err(|_| SetupError("crl.pem has a damaged list".into()))?;
            let is_named = cas.iter().any(|ca| ca.subject() == list.issuer());
            if is_named && signers(cas, list.issuer(), |key| list.verify_signature(key)).is_empty() {
                let name = qpso_daemon::quoted(&list.issuer().to_string());
                return Err(SetupError(format!(
                    "crl.pem has a list in the name of {name} that no CA in ca.pem has signed"
                )));
            }
            if list.extensions().iter().any(|extension| extension.oid == OID_X509_EXT_DELTA_CRL_INDICATOR) {
                return Err(SetupError("crl.pem has a delta list: give it the CA's full one".into()));
            }
            let serials =
                list.iter_revoked_certificates().map(|entry| entry.serial().to_bytes_be()).collect();
            let date = (list.last_update().timestamp(), list.crl_number().cloned());
            dated.push((date, List { der, serials }));
        }
        // X.509 version 1 lists have no number, so of two from the same second the longer counts as newer.
        dated.sort_by_cached_key(|(date, list)| Reverse((date.clone(), list.serials.len())));
        Ok(Self(dated.into_iter().map(|(_, list)| list).collect()))
    }

    /// Whether `certificate` is revoked. Its issuer is sought in `known`: the certificates in `ca.pem`, and
    /// any that the peer sent.
    pub fn contains(&self, certificate: &X509Certificate, known: &[X509Certificate]) -> bool {
        let serial = certificate.serial.to_bytes_be();
        if self.0.iter().all(|list| !list.serials.contains(&serial)) {
            return false;
        }
        let lists = self.0.iter().filter_map(|list| Some((parse_x509_crl(&list.der).ok()?.1, &list.serials)));
        let lists: Vec<_> = lists.filter(|(list, _)| list.issuer() == certificate.issuer()).collect();
        let is_revoked_by = |issuer: &X509Certificate| {
            let mut scopes = HashSet::new();
            let own = lists.iter().filter(|(list, _)| has_signed(issuer, list));
            own.filter(|(list, _)| scopes.insert(scope(list))).any(|(_, serials)| serials.contains(&serial))
        };
        // A list whose signature is damaged, or cannot be checked, may be the issuer's. It supersedes no other.
        let mut unsigned = lists.iter().filter(|(list, _)| !known.iter().any(|ca| has_signed(ca, list)));
        issuers(known, certificate).into_iter().any(|issuer| is_revoked_by(&known[issuer]))
            || unsigned.any(|(_, serials)| serials.contains(&serial))
    }
}
