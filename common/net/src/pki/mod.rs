//! A small certificate authority (CA). All keys, requests and certificates here are PEM text.

use rcgen::{
    BasicConstraints, CertificateParams, CertificateSigningRequestParams, DistinguishedName, DnType,
    ExtendedKeyUsagePurpose, IsCa, Issuer, KeyPair, KeyUsagePurpose, PublicKeyData, SanType,
    SubjectPublicKeyInfo,
};
use time::{Duration, OffsetDateTime};
use x509_parser::pem::{Pem, parse_x509_pem};
use x509_parser::prelude::{FromDer, X509Certificate, X509CertificationRequest};
use zeroize::Zeroizing;

use crate::{Credentials, Identity, Pin};
use qpso_daemon::SetupError;

mod revocation;
mod root;
#[cfg(test)]
mod trust_tests;

#[doc(hidden)]
pub use root::Root;

pub struct CertificateAuthority {
    pub certificate: String,
    issuer: Issuer<'static, KeyPair>,
}

/// A new key, and a request for its certificate. The key stays with whoever made it.
pub struct Request {
    pub key: Zeroizing<String>,
    pub request: String,
}

/// Makes the parameters of a certificate. It is valid from a day ago, to allow for clocks that differ.
fn parameters(name: &str, days: i64) -> CertificateParams {
    let mut parameters = CertificateParams::default();
    parameters.distinguished_name = DistinguishedName::new();
    parameters.distinguished_name.push(DnType::CommonName, name);
    parameters.not_after = OffsetDateTime::now_utc() + Duration::days(days);
    parameters.not_before = parameters.not_after.min(OffsetDateTime::now_utc()) - Duration::days(1);
    parameters
}

fn leaf_parameters(identity: &Identity, days: i64) -> Result<CertificateParams, rcgen::Error> {
    let mut parameters = parameters(&identity.to_string(), days);
    parameters.subject_alt_names = vec![SanType::DnsName(identity.dns_name().try_into()?)];
    Ok(parameters)
}

fn read_pem(text: &str) -> Result<Pem, SetupError> {
    parse_x509_pem(text.as_bytes()).map(|(_, pem)| pem).map_err(|_| SetupError("a file is not PEM".into()))
}

fn parse(pem: &Pem) -> Result<X509Certificate<'_>, SetupError> {
    pem.parse_x509().map_err(|_| SetupError("a file that should be a certificate is none".into()))
}

/// Reads the public key from a signing request. `rcgen` would guess its curve from the signature's hash.
fn requested_key(request: &str) -> Result<SubjectPublicKeyInfo, SetupError> {
    let pem = read_pem(request)?;
    let (_, request) = X509CertificationRequest::from_der(&pem.contents)
        .map_err(SetupError::doing("cannot read the signing request"))?;
    SubjectPublicKeyInfo::from_der(request.certification_request_info.subject_pki.raw)
        .map_err(SetupError::doing("cannot certify this kind of key"))
}

impl Request {
    pub fn new(identity: &Identity) -> Result<Self, SetupError> {
        Self::with(KeyPair::generate(), identity).map_err(SetupError::doing("cannot make a key"))
    }

    /// Makes a new request for a key that exists.
    #[doc(hidden)]
    pub fn for_key(key: &str, identity: &Identity) -> Result<Self, SetupError> {
        // The parser's error could quote a line of the key.
        Self::with(KeyPair::from_pem(key), identity).map_err(|_| SetupError("it holds no PEM key".into()))
    }

    fn with(key: Result<KeyPair, rcgen::Error>, identity: &Identity) -> Result<Self, rcgen::Error> {
        let key = Zeroizing::new(key?);
        let request = leaf_parameters(identity, 0)?.serialize_request(&*key)?.pem()?;
        Ok(Self { key: Zeroizing::new(key.serialize_pem()), request })
    }
}

impl CertificateAuthority {
    pub fn new(days: i64) -> Result<Self, SetupError> {
        // Other TLS libraries match revocation lists to CAs by name, so each CA gets a random name.
        let mut parameters = parameters(&format!("qpso CA {:08x}", rand::random::<u32>()), days);
        parameters.is_ca = IsCa::Ca(BasicConstraints::Constrained(0));
        parameters.key_usages = vec![KeyUsagePurpose::KeyCertSign, KeyUsagePurpose::CrlSign];
        let key = KeyPair::generate().map_err(SetupError::doing("cannot make a key"))?;
        let certificate = parameters.self_signed(&key).map_err(SetupError::doing("cannot sign"))?.pem();
        Ok(Self { certificate, issuer: Issuer::new(parameters, key) })
    }

    pub fn from_pem(certificate: String, key: &str) -> Result<Self, SetupError> {
        let key = KeyPair::from_pem(key).map_err(SetupError::doing("cannot read the CA's key"))?;
        if parse(&read_pem(&certificate)?)?.public_key().raw != key.subject_public_key_info() {
            return Err(SetupError("the CA's key is not that of its certificate".into()));
        }
        let issuer = Issuer::from_ca_cert_pem(&certificate, key)
            .map_err(SetupError::doing("cannot read the CA's certificate"))?;
        Ok(Self { certificate, issuer })
    }

    pub fn key(&self) -> Zeroizing<String> {
        Zeroizing::new(self.issuer.key().serialize_pem())
    }

    /// Returns when this CA expires, or an error if it has expired.
    #[doc(hidden)]
    pub fn end(&self) -> Result<OffsetDateTime, SetupError> {
        let end = parse(&read_pem(&self.certificate)?)?.validity.not_after;
        if end.to_datetime() < OffsetDateTime::now_utc() {
            return Err(SetupError(format!("the CA expired on {end}: make a new one with `qpso pki init`")));
        }
        Ok(end.to_datetime())
    }

    /// Certifies the request's public key, and takes nothing else from the request. The caller gives the
    /// identity, and the request must agree, so a request can never obtain another role or the powers of a
    /// CA. The certificate expires with the CA at the latest.
    pub fn sign(&self, request: &str, identity: &Identity, days: i64) -> Result<String, SetupError> {
        let asked = CertificateSigningRequestParams::from_pem(request)
            .map_err(SetupError::doing("cannot read the signing request"))?;
        let mut parameters = leaf_parameters(identity, days).map_err(SetupError::doing("cannot sign"))?;
        parameters.not_after = parameters.not_after.min(self.end()?);
        if asked.params.subject_alt_names != parameters.subject_alt_names {
            return Err(SetupError(format!(
                "the request is not for {identity}: its one DNS name must be {}",
                identity.dns_name()
            )));
        }
        let certificate = self.certify(parameters, &requested_key(request)?);
        let certificate = certificate.map_err(SetupError::doing("cannot sign"))?;
        if Pin::of_pem(&certificate)? != Pin::of_pem(request)? {
            return Err(SetupError(
                "cannot certify this kind of key: make one with `qpso pki request`".into(),
            ));
        }
        Ok(certificate)
    }

    fn certify(
        &self,
        mut parameters: CertificateParams,
        key: &impl PublicKeyData,
    ) -> Result<String, rcgen::Error> {
        parameters.is_ca = IsCa::ExplicitNoCa;
        parameters.use_authority_key_identifier_extension = true;
        parameters.key_usages = vec![KeyUsagePurpose::DigitalSignature];
        parameters.extended_key_usages =
            vec![ExtendedKeyUsagePurpose::ServerAuth, ExtendedKeyUsagePurpose::ClientAuth];
        Ok(parameters.signed_by(key, &self.issuer)?.pem())
    }

    /// Makes a new key and certifies it.
    pub fn issue(&self, identity: &Identity, days: i64) -> Result<Credentials, SetupError> {
        let Request { key, request } = Request::new(identity)?;
        Ok(Credentials {
            identity: identity.clone(),
            ca: self.certificate.clone(),
            certificate: self.sign(&request, identity, days)?,
            key,
        })
    }
}

#[cfg(test)]
mod tests {
    use rand::{Rng, SeedableRng, rngs::StdRng};

    use super::*;

    #[test]
    fn a_certificate_carries_its_identity() {
        let ca = CertificateAuthority::new(1).unwrap();
        let ca = CertificateAuthority::from_pem(ca.certificate.clone(), &ca.key()).unwrap();
        for text in ["ta", "tp", "participant:a_1", "owner:ta", "client:7", "approver:a", "analyst:a"] {
            let identity: Identity = text.parse().unwrap();
            let Credentials { ca, certificate, key, .. } = ca.issue(&identity, 1).unwrap();
            assert_eq!(Credentials::from_pem(ca, certificate, key).unwrap().identity, identity);
        }
        assert_eq!(Identity::Participant("alice".into()).dns_name(), "alice.participant.qpso.internal");
    }

    #[test]
    fn a_request_is_signed_for_its_own_role_only() {
        let request = Request::new(&Identity::Ta).unwrap().request;
        let error = CertificateAuthority::new(1).unwrap().sign(&request, &Identity::Tp, 1).unwrap_err();
        assert!(error.0.starts_with("the request is not for tp"));
    }

    /// A request that OpenSSL made for a P-384 key. OpenSSL signs with SHA-256 whatever the curve.
    const P384_REQUEST: &str = "\
-----BEGIN CERTIFICATE REQUEST-----
MIIBNDCBugIBADANMQswCQYDVQQDDAJ0cDB2MBAGByqGSM49AgEGBSuBBAAiA2IA
BPWr9w4QW7abN6N0/p30Ik/lF6v3wqCUBYoHeEqifrjRDpJQpW0/GlghxacEtsoE
S+RfGLnH8mtiAxoKkqt+2eGIhVl8mCoQV4e9gF1/OyT/OYoUSckczgkldTWGddfD
e6AuMCwGCSqGSIb3DQEJDjEfMB0wGwYDVR0RBBQwEoIQdHAucXBzby5pbnRlcm5h
bDAKBggqhkjOPQQDAgNpADBmAjEAlodBtY/nA9Lyidgp7q+2rzxOx8eox3sQ8Znk
rZYnKbTRwSJddmotzVryxsaXJWllAjEAjQYzQPtW5UU1wzpOnMrKI4XtaJHljnaL
fD+mZmjAnO3Bb9wWW34uK6IhhNy4XbDF
-----END CERTIFICATE REQUEST-----
";

    #[test]
    fn a_certificate_has_the_key_of_its_request_whatever_hash_signed_that() {
        let certificate = CertificateAuthority::new(1).unwrap().sign(P384_REQUEST, &Identity::Tp, 1).unwrap();
        assert_eq!(Pin::of_pem(&certificate).unwrap(), Pin::of_pem(P384_REQUEST).unwrap());
    }

    #[test]
    fn a_ca_with_another_key_is_refused() {
        let [ca, other] = [(); 2].map(|()| CertificateAuthority::new(1).unwrap());
        let error = CertificateAuthority::from_pem(ca.certificate, &other.key()).err().unwrap();
        assert_eq!(error.0, "the CA's key is not that of its certificate");
    }

    #[test]
    fn a_damaged_certificate_has_its_own_identity_or_none() {
        let certificate = rcgen::generate_simple_self_signed([Identity::Ta.dns_name()]).unwrap().cert;
        let mut rng = StdRng::seed_from_u64(1);
        let identities: Vec<_> = (0..3000)
            .filter_map(|_| {
                let mut der = certificate.der().to_vec();
                der[rng.random_range(0..certificate.der().len())] ^= 0x80 >> rng.random_range(0..2);
                Identity::of_certificate(&der)
            })
            .collect();
        assert!(identities.len() < 2900 && identities.iter().all(|identity| *identity == Identity::Ta));
    }

    #[test]
    fn a_certificate_with_no_role_or_two_has_no_identity() {
        let identity = |names: &[&str]| {
            let names: Vec<String> = names.iter().map(|&name| name.into()).collect();
            Identity::of_certificate(rcgen::generate_simple_self_signed(names).unwrap().cert.der())
        };
        assert_eq!(identity(&["example.org", "TA.qpso.internal"]), Some(Identity::Ta));
        assert_eq!(identity(&["example.org"]), None);
        assert_eq!(identity(&["ta.qpso.internal", "tp.qpso.internal"]), None);
        assert_eq!(identity(&["a.b.participant.qpso.internal"]), None);
        assert_eq!(identity(&["participant:a.qpso.internal"]), None);
    }
}
