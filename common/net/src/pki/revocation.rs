//! A CA's revocation list.

use rcgen::{
    CertificateParams, CertificateRevocationListParams, DnType, Issuer, KeyIdMethod, KeyUsagePurpose,
    RevokedCertParams, SerialNumber,
};
use time::{Duration, OffsetDateTime};
use x509_parser::certificate::X509Certificate;
use x509_parser::parse_x509_crl;

use super::{CertificateAuthority, parse, read_pem};
use qpso_daemon::SetupError;

impl CertificateAuthority {
    /// Returns a revocation list of `certificates` and of all that the `earlier` list has. A serial number is
    /// derived from the key, so this revokes every certificate, past or future, that this CA gives those
    /// keys.
    pub fn revoke(&self, earlier: Option<&str>, certificates: &[String]) -> Result<String, SetupError> {
        let (own, now) = (read_pem(&self.certificate)?, OffsetDateTime::now_utc());
        let own = parse(&own)?;
        let mut revoked = earlier.map_or(Ok(Vec::new()), |list| entries_of(list, &own))?;
        for certificate in certificates {
            let pem = read_pem(certificate)?;
            let certificate = parse(&pem)?;
            if certificate.is_ca() || certificate.verify_signature(Some(own.public_key())).is_err() {
                return Err(SetupError(format!(
                    "{} is no party that this CA has certified",
                    certificate.subject()
                )));
            }
            let added = entry(certificate.raw_serial(), now);
            if revoked.iter().all(|other| other.serial_number != added.serial_number) {
                revoked.push(added);
            }
        }
        let list = CertificateRevocationListParams {
            this_update: now,
            next_update: own.validity.not_after.to_datetime().max(now + Duration::days(1)),
            crl_number: SerialNumber::from(revoked.len() as u64),
            issuing_distribution_point: None,
            revoked_certs: revoked,
            key_identifier_method: KeyIdMethod::Sha256,
        };
        self.sign_list(&list, &own).map_err(SetupError::doing("cannot sign the revocation list"))
    }

    /// Signs a revocation list, also for an older CA: one that is named just "qpso CA" lacks the key usage
    /// for signing lists. `rcgen` demands that usage, but `rustls` does not ask it of a root.
    fn sign_list(
        &self,
        list: &CertificateRevocationListParams,
        own: &X509Certificate,
    ) -> Result<String, rcgen::Error> {
        const OLDER_CA_NAME: &str = "qpso CA";
        if own.subject().to_string() != format!("CN={OLDER_CA_NAME}") {
            return list.signed_by(&self.issuer)?.pem();
        }
        let mut parameters = CertificateParams::default();
        parameters.distinguished_name.push(DnType::CommonName, OLDER_CA_NAME);
        parameters.key_usages = vec![KeyUsagePurpose::CrlSign];
        list.signed_by(&Issuer::new(parameters, self.issuer.key()))?.pem()
    }
}

fn entry(serial: &[u8], revocation_time: OffsetDateTime) -> RevokedCertParams {
    let serial_number = SerialNumber::from_slice(serial);
    RevokedCertParams { serial_number, revocation_time, reason_code: None, invalidity_date: None }
}

fn entries_of(list: &str, ca: &X509Certificate) -> Result<Vec<RevokedCertParams>, SetupError> {
    let pem = read_pem(list)?;
    let list =
        parse_x509_crl(&pem.contents).ok().filter(|(_, list)| list.verify_signature(ca.public_key()).is_ok());
    let (_, list) =
        list.ok_or_else(|| SetupError("the earlier crl.pem is damaged, or another CA's".into()))?;
    let entries = list.iter_revoked_certificates();
    Ok(entries.map(|revoked| entry(revoked.raw_serial(), revoked.revocation_date.to_datetime())).collect())
}

#[cfg(test)]
mod tests {
    use rcgen::{BasicConstraints, IsCa, KeyPair};

    use super::*;
    use crate::tls::refusal_of;
    use crate::{Credentials, Identity};

    fn ca_of_the_first_release() -> CertificateAuthority {
        let (mut parameters, key) = (crate::pki::parameters("qpso CA", 1), KeyPair::generate().unwrap());
        parameters.is_ca = IsCa::Ca(BasicConstraints::Constrained(0));
        parameters.key_usages = vec![KeyUsagePurpose::KeyCertSign];
        CertificateAuthority::from_pem(parameters.self_signed(&key).unwrap().pem(), &key.serialize_pem())
            .unwrap()
    }

    #[test]
    fn a_list_grows_and_stops_its_own_certificates_alone() {
        let other_ca = CertificateAuthority::new(1).unwrap();
        for ca in [CertificateAuthority::new(1).unwrap(), ca_of_the_first_release()] {
            let [first, second, kept, foreign] =
                [&ca, &ca, &ca, &other_ca].map(|ca| ca.issue(&Identity::Tp, 1).unwrap());
            let revoke =
                |earlier, party: &Credentials| ca.revoke(earlier, std::slice::from_ref(&party.certificate));
            let earlier = revoke(None, &first).unwrap();
            let list = revoke(Some(&earlier), &second).unwrap();
            assert!(revoke(None, &foreign).unwrap_err().0.contains("no party that this CA has certified"));
            assert!(other_ca.revoke(Some(&list), &[]).unwrap_err().0.contains("another CA's"));

            let judge = Credentials { ca: ca.certificate.clone() + &other_ca.certificate, ..kept.clone() };
            let refusals = [first, second, kept, foreign]
                .map(|peer| refusal_of(&judge, &(earlier.clone() + &list), &peer));
            let revoked = Some("the certificate is revoked");
            assert_eq!(refusals.each_ref().map(Option::as_deref), [revoked, revoked, None, None]);
        }
    }
}
