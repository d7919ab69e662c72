use std::process::Command;

use qpso_net::Identity;
use qpso_net::pki::CertificateAuthority;

fn refusal(identity: Identity, rule: &str) -> String {
    let directory = tempfile::tempdir().unwrap();
    let credentials = CertificateAuthority::new(1).unwrap().issue(&identity, 1).unwrap();
    let config = format!(
        "credentials = '.'\ndata_dir = 'data'\nta = '127.0.0.1:1'\ntp = '127.0.0.1:1'\n\
         [[allow]]\npeers = ['b']\nexpressions = ['a & b']\n{rule}"
    );
    for (file, text) in [
        ("ca.pem", &credentials.ca),
        ("cert.pem", &credentials.certificate),
        ("key.pem", &credentials.key),
        ("a.toml", &config),
    ] {
        std::fs::write(directory.path().join(file), text).unwrap();
    }
    let output = Command::new(env!("CARGO_BIN_EXE_qpso-participant"))
        .arg("--config")
        .arg(directory.path().join("a.toml"))
        .output()
        .unwrap();
    assert_eq!(output.status.code(), Some(2));
    String::from_utf8(output.stderr).unwrap()
}

#[test]
fn a_misspelt_key_in_a_rule_is_refused_by_name() {
    assert!(
        refusal(Identity::Participant("a".into()), "min_treshold = 3")
            .contains("unknown field `min_treshold`")
    );
}

#[test]
fn another_roles_certificate_is_refused() {
    assert!(
        refusal(Identity::Owner("a".into()), "")
            .contains("needs the certificate of a participant, and was given that of owner a")
    );
}
