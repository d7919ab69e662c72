//! Tests of `qpso session result --rows`.

use std::process::Command;

use crate::cluster::Cluster;

/// Runs `qpso session result` as a's owner, without `--json`. Returns the exit code, stdout and stderr.
pub fn result(cluster: &Cluster, id: &str, flags: &str) -> (i32, String, String) {
    let output = Command::new(env!("CARGO_BIN_EXE_qpso"))
        .current_dir(cluster.path(""))
        .args(["session", "result", "--quiet", "--wait", id])
        .args(flags.split(' '))
        .env("QPSO_CLIENT_CREDENTIALS", "pki/owner-a")
        .env("QPSO_CLIENT_TA", &cluster.proxies["ta"].address)
        .env("QPSO_CLIENT_PARTICIPANT", &cluster.processes["a"].address)
        .output()
        .unwrap();
    let text = |bytes| String::from_utf8(bytes).unwrap();
    (output.status.code().unwrap(), text(output.stdout), text(output.stderr))
}

#[test]
fn an_owner_gets_the_matching_rows_of_its_own_file() {
    let cluster = Cluster::start(31, 60);
    let id = cluster.create("");
    cluster.write("own.csv", "id,n\nelement-30,2\nelement-2,5\nelement-0,\nelement-30,1\n");
    cluster.write("upper.txt", "ELEMENT-30\n");
    let rows = "\"id\",\"n\"\n\"element-0\",\"\"\n\"element-30\",\"2\"\n\"element-30\",\"1\"\n";
    assert_eq!(result(&cluster, &id, "--rows own.csv --column id"), (0, rows.into(), String::new()));
    assert_eq!(result(&cluster, &id, "--rows own.csv --column id -o out.csv").0, 0);
    assert_eq!(std::fs::read_to_string(cluster.path("out.csv")).unwrap(), rows);
    assert_eq!(
        result(&cluster, &id, "--rows upper.txt --universe all.txt"),
        (0, "\"ELEMENT-30\"\n".into(), "qpso: upper.txt has rows for 1 of the result's 2 elements\n".into())
    );

    let (counted, withheld) = (cluster.create("--reveal count"), cluster.create("--min-size 3"));
    for (id, flags, exit_code, expected) in [
        (&id, "--rows upper.txt", 2, "Add --universe FILE"),
        (&id, "--rows upper.txt --universe b.txt", 2, "not this session's universe"),
        (&id, "--rows own.csv --column id -o own.csv", 2, "--output names one of the input files"),
        (&id, "--rows a.txt -o out.json", 2, "--rows writes CSV"),
        (&id, "--rows missing.txt", 2, "no existing file"),
        (&id, "--column id", 2, "add --rows FILE"),
        (&counted, "--rows a.txt", 2, "--rows needs the result's elements"),
        (&withheld, "--rows a.txt", 0, "the result is withheld"),
    ] {
        let (code, printed, errors) = result(&cluster, id, flags);
        assert!(code == exit_code && printed.is_empty() && errors.contains(expected), "{flags}: {errors}");
    }
}
