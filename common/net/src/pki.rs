//! A small certificate authority. Everything here is PEM text.

use rcgen::{
    BasicConstraints, CertificateParams, CertificateSigningRequestParams, DistinguishedName, DnType,
    ExtendedKeyUsagePurpose, IsCa, Issuer, KeyPair, KeyUsagePurpose, PublicKeyData, SanType,
};
use time::{Duration, OffsetDateTime};
use zeroize::Zeroizing;

use crate::{Credentials, Identity, SetupError};

pub struct CertificateAuthority {
    pub certificate: String,
    issuer: Issuer<'static, KeyPair>,
}

/// A new key, and a request for its certificate. The key stays with whoever made it.
pub struct Request {
    pub key: Zeroizing<String>,
    pub request: String,
}

/// Valid from a day ago, to allow for clocks that differ.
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

impl Request {
    pub fn new(identity: &Identity) -> Result<Self, SetupError> {
        let make = || {
            let key = Zeroizing::new(KeyPair::generate()?);
            let request = leaf_parameters(identity, 0)?.serialize_request(&*key)?.pem()?;
            Ok::<_, rcgen::Error>(Self { key: Zeroizing::new(key.serialize_pem()), request })
        };
        make().map_err(SetupError::doing("cannot make a key"))
    }
}

impl CertificateAuthority {
    pub fn new(days: i64) -> Result<Self, SetupError> {
        let mut parameters = parameters("qpso CA", days);
        parameters.is_ca = IsCa::Ca(BasicConstraints::Constrained(0));
        parameters.key_usages = vec![KeyUsagePurpose::KeyCertSign];
        let key = KeyPair::generate().map_err(SetupError::doing("cannot make a key"))?;
        let certificate = parameters.self_signed(&key).map_err(SetupError::doing("cannot sign"))?.pem();
        Ok(Self { certificate, issuer: Issuer::new(parameters, key) })
    }

    pub fn from_pem(certificate: String, key: &str) -> Result<Self, SetupError> {
        let key = KeyPair::from_pem(key).map_err(SetupError::doing("cannot read the CA's key"))?;
        let issuer = Issuer::from_ca_cert_pem(&certificate, key)
            .map_err(SetupError::doing("cannot read the CA's certificate"))?;
        Ok(Self { certificate, issuer })
    }

    pub fn key(&self) -> Zeroizing<String> {
        Zeroizing::new(self.issuer.key().serialize_pem())
    }

    /// Takes only the public key from the request. The signer says whose it is, and the request
    /// must agree, so a request can never obtain another role or the powers of a CA.
    pub fn sign(&self, request: &str, identity: &Identity, days: i64) -> Result<String, SetupError> {
        let request = CertificateSigningRequestParams::from_pem(request)
            .map_err(SetupError::doing("cannot read the signing request"))?;
        let parameters = leaf_parameters(identity, days).map_err(SetupError::doing("cannot sign"))?;
        if request.params.subject_alt_names != parameters.subject_alt_names {
            return Err(SetupError(format!(
                "the request is not for {identity}: its one DNS name must be {}",
                identity.dns_name()
            )));
        }
        self.certify(parameters, &request.public_key).map_err(SetupError::doing("cannot sign"))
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

    /// A new key with its certificate.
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
        for text in ["ta", "tp", "participant:a_1", "owner:ta", "client:7"] {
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
