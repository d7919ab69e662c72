use std::process::Command;

#[test]
fn a_missing_setting_is_named_with_its_flag() {
    let output = Command::new(env!("CARGO_BIN_EXE_qpso-tp")).args(["--credentials", "pki"]).output().unwrap();
    assert_eq!(output.status.code(), Some(2));
    assert!(
        String::from_utf8_lossy(&output.stderr)
            .contains("the setting ta is missing (The address of the TA): give --ta")
    );
}
