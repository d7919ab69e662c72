//! Tests with CAs and revocation lists as other tools make them.

use rcgen::{CertificateRevocationListParams, KeyIdMethod, RevokedCertParams, SigningKey};

use super::*;
use crate::tls::refusal_of;

const REVOKED: Option<&str> = Some("the certificate is revoked");

/// Sets the serial number to 1, which OpenSSL gives the first certificate of every CA.
fn numbered(mut parameters: CertificateParams) -> CertificateParams {
    parameters.serial_number = Some(1.into());
    parameters
}

fn ca(name: &str, days: i64, parent: Option<&CertificateAuthority>) -> CertificateAuthority {
    ca_with(KeyPair::generate().unwrap(), name, days, parent)
}

fn ca_with(
    key: KeyPair,
    name: &str,
    days: i64,
    parent: Option<&CertificateAuthority>,
) -> CertificateAuthority {
    let mut parameters = parameters(name, days);
    parameters.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
    let certificate = match parent {
        Some(parent) => numbered(parameters.clone()).signed_by(&key, &parent.issuer),
        None => parameters.self_signed(&key),
    };
    CertificateAuthority { certificate: certificate.unwrap().pem(), issuer: Issuer::new(parameters, key) }
}

/// Makes a party that has a year's certificate from `issuer`, and trusts the CAs in `trusted`.
fn party(issuer: &CertificateAuthority, trusted: &[&CertificateAuthority]) -> Credentials {
    let key = KeyPair::generate().unwrap();
    let certificate = issuer.certify(numbered(leaf_parameters(&Identity::Tp, 365).unwrap()), &key).unwrap();
    let ca = trusted.iter().map(|ca| ca.certificate.as_str()).collect();
    Credentials { identity: Identity::Tp, ca, certificate, key: key.serialize_pem().into() }
}

fn list(ca: &CertificateAuthority, serial: u64) -> rcgen::CertificateRevocationList {
    let now = OffsetDateTime::now_utc();
    let entry = RevokedCertParams {
        serial_number: serial.into(),
        revocation_time: now,
        reason_code: None,
        invalidity_date: None,
    };
    let list = CertificateRevocationListParams {
        this_update: now,
        next_update: now + Duration::days(1),
        crl_number: 1.into(),
        issuing_distribution_point: None,
        revoked_certs: vec![entry],
        key_identifier_method: KeyIdMethod::Sha256,
    };
    list.signed_by(&ca.issuer).unwrap()
}

fn der(tag: u8, parts: &[&[u8]]) -> Vec<u8> {
    let content = parts.concat();
    let length = u8::try_from(content.len()).unwrap();
    [if length < 128 { vec![tag, length] } else { vec![tag, 0x81, length] }, content].concat()
}

/// Makes an X.509 version 1 list, which has no version field and no extensions. It revokes serial number 1.
fn list_of_version_1(ca: &CertificateAuthority) -> String {
    let ecdsa_with_sha_384 = der(0x30, &[&der(0x06, &[&[0x2a, 0x86, 0x48, 0xce, 0x3d, 0x04, 0x03, 0x03]])]);
    let (own, time) = (read_pem(&ca.certificate).unwrap(), der(0x17, &[b"260101000000Z"]));
    let entries = der(0x30, &[&der(0x30, &[&der(0x02, &[&[1]]), &time])]);
    let body =
        der(0x30, &[&ecdsa_with_sha_384, parse(&own).unwrap().subject().as_raw(), &time, &time, &entries]);
    let signature = der(0x03, &[&[0], &ca.issuer.key().sign(&body).unwrap()]);
    pem::encode(&pem::Pem::new("X509 CRL", der(0x30, &[&body, &ecdsa_with_sha_384, &signature])))
}

#[test]
fn an_expired_ca_certifies_nobody_and_is_named() {
    let (good, expired) = (ca("good", 400, None), ca("old", -1, None));
    let (judge, peer) = (party(&good, &[&good, &expired]), party(&expired, &[&expired]));
    assert_eq!(refusal_of(&judge, "", &judge), None);
    assert!(refusal_of(&judge, "", &peer).unwrap().starts_with("its CA CN=old in ca.pem is valid only from"));
    assert!(refusal_of(&peer, "", &peer).unwrap().starts_with("no CA is valid now: CN=old"));
    assert!(judge.expiry_warning().unwrap().starts_with("the CA CN=old in ca.pem ends on"));
    assert_eq!(party(&good, &[&good]).expiry_warning(), None);

    let heir = ca("heir", 400, Some(&expired));
    let refusal = refusal_of(&party(&good, &[&heir, &good, &expired]), "", &party(&heir, &[]));
    assert!(refusal.unwrap().starts_with("its CA CN=old"));
}

#[test]
fn a_certificate_does_not_outlast_its_ca() {
    let brief = CertificateAuthority::new(1).unwrap();
    let issued = read_pem(&brief.issue(&Identity::Tp, 365).unwrap().certificate).unwrap();
    assert_eq!(parse(&issued).unwrap().validity.not_after.to_datetime(), brief.end().unwrap());
    assert!(ca("old", -1, None).issue(&Identity::Tp, 1).err().unwrap().0.starts_with("the CA expired on"));
}

#[test]
fn a_revoked_intermediate_certifies_nobody_wherever_its_certificate_is() {
    let root = ca("root", 9, None);
    let middle = ca("middle", 9, Some(&root));
    let lower = ca("lower", 9, Some(&middle));
    let (revoking, sparing) = (list(&root, 1).pem().unwrap(), list(&root, 2).pem().unwrap());
    for (trusted, issuer, sent) in [
        (&[&root][..], &middle, &middle.certificate[..]),
        (&[&root, &middle], &middle, &middle.certificate),
        (&[&root, &middle], &middle, ""),
        (&[&lower, &middle, &root], &lower, ""),
    ] {
        let (judge, mut peer) = (party(&root, trusted), party(issuer, &[]));
        peer.certificate += sent;
        assert_eq!(refusal_of(&judge, &sparing, &peer), None);
        assert!(refusal_of(&judge, &revoking, &peer).unwrap().ends_with("is revoked"));
    }
}

#[test]
fn a_list_of_version_1_revokes() {
    let root = ca("root", 9, None);
    let (revoked, kept) = (party(&root, &[&root]), root.issue(&Identity::Tp, 1).unwrap());
    let refusals = [&revoked, &kept].map(|peer| refusal_of(&kept, &list_of_version_1(&root), peer));
    assert_eq!(refusals.each_ref().map(Option::as_deref), [REVOKED, None]);
}

#[test]
fn two_cas_of_one_name_each_revoke_their_own() {
    let kinds = [&rcgen::PKCS_ECDSA_P384_SHA384, &rcgen::PKCS_ED25519];
    for kinds in [[kinds[0]; 2], kinds, [kinds[1], kinds[0]]] {
        let [first, second] =
            kinds.map(|kind| ca_with(KeyPair::generate_for(kind).unwrap(), "same", 9, None));
        let [revoked, kept] = [&first, &second].map(|issuer| party(issuer, &[&first, &second]));
        let lists = [list(&first, 1), list(&second, 2)].map(|list| list.pem().unwrap());
        for both in [lists.concat(), lists[1].clone() + &lists[0]] {
            let refusals = [&revoked, &kept].map(|peer| refusal_of(&kept, &both, peer));
            assert_eq!(refusals.each_ref().map(Option::as_deref), [REVOKED, None]);
        }
    }
}

#[test]
fn a_list_in_a_trusted_name_must_be_that_cas() {
    let (trusted, other) = (ca("same", 9, None), ca("same", 9, None));
    let judge = party(&trusted, &[&trusted]);
    let refusal = refusal_of(&judge, &list(&other, 2).pem().unwrap(), &judge);
    assert!(refusal.unwrap().ends_with("that no CA in ca.pem has signed"));
}

#[test]
fn a_list_whose_signature_cannot_be_checked_still_revokes_and_hides_no_other() {
    let [first, second] = [(); 2]
        .map(|()| ca_with(KeyPair::generate_for(&rcgen::PKCS_ECDSA_P521_SHA512).unwrap(), "same", 9, None));
    let revoked = party(&first, &[&first, &second]);
    let lists = [list(&first, 1), list(&second, 2)].map(|list| list.pem().unwrap());
    assert_eq!(refusal_of(&revoked, &lists[1], &revoked), None);
    for both in [lists.concat(), lists[1].clone() + &lists[0]] {
        assert_eq!(refusal_of(&revoked, &both, &revoked).as_deref(), REVOKED);
    }
}
