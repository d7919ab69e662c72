use std::process::Command;

#[test]
fn an_unknown_variable_is_refused_by_name() {
    let output = Command::new(env!("CARGO_BIN_EXE_qpso-ta")).env("QPSO_GRACE", "5").output().unwrap();
    assert_eq!(output.status.code(), Some(2));
    assert!(
        String::from_utf8_lossy(&output.stderr)
            .starts_with("qpso-ta: unknown setting QPSO_GRACE; the settings are listen,")
    );
}
