//! `qpso run` and `qpso check`, as a user calls them.

mod direct;
mod hosted;
#[cfg(feature = "lab")]
mod lab;
mod reading;
mod shards;
mod silent_zero;
mod totals;

use std::io::{BufRead, BufReader, Write};
use std::process::{Command, Stdio};

use rustix::process::{Pid, Signal, kill_process};
use serde_json::{Value, json};
use tempfile::TempDir;

/// Runs a command, and returns its exit code, stdout and stderr.
fn outcome(command: &mut Command) -> (i32, String, String) {
    let output = command.output().unwrap();
    let [result, errors] = [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
    (output.status.code().unwrap(), result, errors)
}

struct Files(TempDir);

impl Files {
    fn new() -> Self {
        let files = Self(tempfile::tempdir().unwrap());
        for (name, text) in [
            ("all.txt", "pear\nfig\napple\nplum\n"),
            ("a.txt", "apple\npear\nfig\n"),
            ("b.txt", "pear\napple\n"),
            ("empty.txt", ""),
        ] {
            files.write(name, text);
        }
        files
    }

    fn write(&self, name: &str, text: &str) {
        std::fs::write(self.0.path().join(name), text).unwrap();
    }

    fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.0.path().join(name)).unwrap()
    }

    fn command(&self, arguments: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_qpso"));
        command
            .current_dir(self.0.path())
            .args(arguments.split(' '))
            .env("XDG_STATE_HOME", self.0.path().join("state"))
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped());
        command
    }

    fn qpso(&self, arguments: &str) -> (i32, String, String) {
        outcome(&mut self.command(arguments))
    }

    fn result(&self, arguments: &str) -> String {
        let (code, result, errors) = self.qpso(&format!("run --quiet --universe all.txt {arguments}"));
        let is_empty = |file| ["empty.txt", "-"].contains(&file);
        let warnings: Vec<_> = errors.lines().map(|line| line.ends_with(": the set is empty")).collect();
        assert_eq!(
            (code, warnings),
            (0, vec![true; arguments.split(' ').filter(|&it| is_empty(it)).count()]),
            "{errors}"
        );
        result
    }
}

#[test]
fn each_operation_prints_its_result_alone_in_the_universes_order() {
    let files = Files::new();
    assert_eq!(files.result("a.txt b.txt"), "pear\napple\n");
    assert_eq!(files.result("--op union b.txt empty.txt"), "pear\napple\n");
    assert_eq!(files.result("a.txt empty.txt"), "");
    assert_eq!(files.result("--expr a-b|!a --recipient b a.txt b.txt"), "fig\nplum\n");
    assert_eq!(files.result("--at-least 2 --reveal count a.txt b.txt empty.txt"), "2\n");
    assert_eq!(files.result("--expr a^a_2 a.txt a.txt"), "");
}

#[test]
fn json_has_the_elements_their_count_and_each_verdict() {
    let object: Value =
        serde_json::from_str(&Files::new().result("--json --min-size 2 a.txt b.txt")).unwrap();
    assert_eq!(
        [&object["elements"], &object["count"], &object["withheld"]],
        [&json!(["pear", "apple"]), &json!(2), &json!(false)]
    );
    let checks = object["checks"].as_object().unwrap();
    assert!(checks.contains_key("transcript") && checks.values().all(|verdict| verdict == "passed"));
}

#[test]
fn a_small_result_is_withheld() {
    let files = Files::new();
    let (code, result, errors) = files.qpso("run -q --universe all.txt --min-size 3 a.txt b.txt");
    assert_eq!(
        (code, result.as_str(), errors.as_str()),
        (0, "", "qpso: the result is withheld: it has fewer than 3 elements\n")
    );
    let object: Value =
        serde_json::from_str(&files.qpso("run --json --universe all.txt --min-size 3 a.txt b.txt").1)
            .unwrap();
    assert!(object["withheld"] == true && object.get("count").is_none() && object.get("elements").is_none());
}

#[test]
fn mistakes_exit_with_2_and_say_what_to_do() {
    let files = Files::new();
    files.write("bad.txt", "pear\n\nkiwi\n");
    for (arguments, expected) in [
        ("a.txt bad.txt", "bad.txt, line 3: this element is not in the universe. Mend the file"),
        ("a.txt missing.txt", "missing.txt: there is no such file"),
        ("a.txt", "a session needs 2 to 32 participants, not 1"),
        ("--threshold 3 a.txt b.txt", "the threshold must be from 2 to 2"),
        ("--expr a&&b a.txt b.txt", "at column 3 of the expression\n  a&&b\n    ^"),
        ("--at-least 3 a.txt b.txt", "--at-least must be from 1 to 2"),
        ("--op union --at-least 1 a.txt b.txt", "cannot be used with"),
        ("--output nowhere/x.txt a.txt b.txt", "cannot write nowhere/x.txt"),
        ("--output a.txt a.txt b.txt", "--output names one of the input files"),
        ("- -", "only one file can be -"),
    ] {
        let (code, result, errors) = files.qpso(&format!("run --universe all.txt {arguments}"));
        assert!(code == 2 && result.is_empty() && errors.contains(expected), "{arguments}: {errors}");
    }
}

#[test]
fn elements_stay_text_in_terminals_and_spreadsheets() {
    let files = Files::new();
    files.write("all.txt", "=1+1\n-5\n-x\na;@b\n\x1b[2J\u{9b}\n");
    assert_eq!(files.result("all.txt all.txt"), "=1+1\n-5\n-x\na;@b\n\\u{1b}[2J\\u{9b}\n");
    assert_eq!(
        files.result("--output out.csv all.txt all.txt") + &files.result("-o out.json all.txt all.txt"),
        ""
    );
    assert_eq!(
        files.read("out.csv"),
        "\u{feff}\"element\"\n\"'=1+1\"\n\"-5\"\n\"'-x\"\n\"a;@b\"\n\"\\u{1b}[2J\\u{9b}\"\n"
    );
    assert!(
        files
            .read("out.json")
            .starts_with(r#"{"elements":["=1+1","-5","-x","a;@b","\u001b[2J\u009b"],"count":5"#)
    );
}

#[test]
fn standard_input_is_a_set_and_a_closed_pipe_is_no_error() {
    let files = Files::new();
    let mut child = files.command("run --universe 1..9000 --expr !stdin - empty.txt").spawn().unwrap();
    drop(child.stdout.take());
    child.stdin.take().unwrap().write_all(b"7\n8\n").unwrap();
    let output = child.wait_with_output().unwrap();
    assert!(
        output.status.success()
            && String::from_utf8_lossy(&output.stderr).contains("8,998 of 9,000 elements")
    );
}

#[test]
fn a_deadline_exits_with_4_and_ctrl_c_cancels() {
    let files = Files::new();
    let (code, _, errors) =
        files.qpso("run --universe 1..1000 --circuit v-chain --timeout 1 empty.txt empty.txt");
    assert!(
        code == 4 && errors.contains("expect roughly") && errors.contains("the deadline passed in the"),
        "{errors}"
    );

    // The session must outlast the wait for the first line of progress, on any machine.
    let mut child =
        files.command("run --universe 1..1000 --circuit v-chain empty.txt empty.txt").spawn().unwrap();
    let mut lines = BufReader::new(child.stderr.take().unwrap()).lines().map(Result::unwrap);
    lines.find(|line| line.contains("steps")).unwrap();
    kill_process(Pid::from_child(&child), Signal::INT).unwrap();
    assert_eq!(lines.last().unwrap(), "qpso: interrupted: the session is cancelled");
    assert_eq!(child.wait().unwrap().code(), Some(130));
}

#[test]
fn check_reports_without_a_session() {
    let files = Files::new();
    files.write("c.csv", "Name;n\nPEAR;1\npear;2\nkiwi;3\n");
    let report: Value = serde_json::from_str(
        &files.qpso("check --json --universe all.txt --column name --ignore-unknown c.csv").1,
    )
    .unwrap();
    let set = &report["sets"][0];
    assert_eq!([&set["elements"], &set["duplicates"], &set["other_case"], &set["unknown"]], [&json!(1); 4]);
    assert_eq!(set["form"], "a semicolon-separated table");
    assert!(files.qpso("completions bash").1.contains("--ignore-unknown"));
}

#[test]
fn rows_line_up_by_key_with_all_columns_and_duplicates() {
    let files = Files::new();
    files.write("c.csv", "n;id;note\n2;PEAR; x \n1;fig;\n-1.5;apple;=1+1\n1;pear;\"a\n\"\"b\"\n");
    assert_eq!(files.result("--column id --rows out/new c.csv b.txt"), "pear\napple\n");
    assert_eq!(
        files.read("out/new/c.csv"),
        "\"n\",\"id\",\"note\"\n\"-1.5\",\"apple\",\"'=1+1\"\n\"2\",\"PEAR\",\" x \"\n\"1\",\"pear\",\"a\n\"\"b\"\n"
    );
    assert_eq!(files.read("out/new/b.csv"), "\"apple\"\n\"pear\"\n");

    files.result("--op union --recipient b --rows one a.txt b.txt -");
    assert_eq!(files.read("one/b.csv"), "\"apple\"\n\"pear\"\n");
    assert_eq!(files.0.path().join("one").read_dir().unwrap().count(), 1);
}

#[test]
fn a_withheld_result_writes_no_rows() {
    let files = Files::new();
    files.write("a.csv", "older");
    let (code, _, errors) = files.qpso("run -q --universe all.txt --min-size 3 --rows . a.txt b.txt");
    assert!(code == 0 && errors.contains("a.csv is left as it was"), "{errors}");
    assert!(files.read("a.csv") == "older" && !files.0.path().join("b.csv").exists());
}

#[test]
fn hopeless_rows_are_refused_before_the_session() {
    let files = Files::new();
    files.write("c.csv", "pear\n");
    for (arguments, expected) in [
        ("--rows out --reveal count a.txt b.txt", "--rows needs the result's elements"),
        ("--rows . a.txt c.csv", "--rows would overwrite c.csv"),
        ("--rows out --output ./out/a.csv a.txt b.txt", "--rows would overwrite ./out/a.csv"),
        ("--rows out a.txt -", "save it as a file"),
        ("--rows a.txt a.txt b.txt", "cannot make the directory a.txt"),
        ("--rows - a.txt b.txt", "name a directory"),
    ] {
        let (code, result, errors) = files.qpso(&format!("run --universe all.txt {arguments}"));
        assert!(code == 2 && result.is_empty() && errors.contains(expected), "{arguments}: {errors}");
    }
}

#[test]
fn rows_are_not_taken_from_a_file_that_changed() {
    let files = Files::new();
    files.write("c.txt", "1\n2\n");
    let mut child =
        files.command("run --universe 1..50000 --rows out c.txt c.txt --expr c|!c_2").spawn().unwrap();
    // The result is far larger than a pipe holds, and the rows are read only after it.
    let mut result = BufReader::new(child.stdout.take().unwrap()).lines();
    result.next().unwrap().unwrap();
    files.write("c.txt", "1\n3\n");
    drop(result);
    let errors = String::from_utf8(child.wait_with_output().unwrap().stderr).unwrap();
    assert!(errors.contains("c.txt changed during the session"), "{errors}");
    assert!(!files.0.path().join("out/c.csv").exists());
}

#[test]
fn bare_identifiers_give_sorted_results_and_each_recipient_its_rows() {
    let files = Files::new();
    files.write("x.csv", "mail,plan\nz@example.com,gold\nk@example.com,free\nz@example.com,old\n");
    files.write("y.csv", "city,mail\nOslo,z@example.com\nRiga,b@example.com\n");
    let printed = |flags: &str| files.qpso(&format!("run --column mail x.csv y.csv {flags}")).1;
    assert_eq!(printed("--op union"), "b@example.com\nk@example.com\nz@example.com\n");
    assert_eq!(printed("--expr !x --recipient y"), "b@example.com\n");
    assert_eq!(printed("--op union --reveal count"), "3\n");
    assert_eq!(printed("--min-size 2"), "");
    assert_eq!(printed("--expr x^y --reveal own --rows out"), "k@example.com\n");
    let rows = |name: &str| files.read(name).replace('"', "").lines().collect::<Vec<_>>().join(" ");
    assert_eq!(rows("out/x.csv"), "mail,plan k@example.com,free");
    assert_eq!(rows("out/y.csv"), "city,mail Riga,b@example.com");
}

#[test]
fn what_alignment_cannot_do_is_refused_with_its_cause() {
    let files = Files::new();
    files.write("long.txt", &"x".repeat(257));
    for (arguments, cause) in [
        ("a.txt b.txt --universe all.txt --reveal own", "needs alignment"),
        ("a.txt b.txt --op union --circuit v-chain", "cannot safely"),
        ("a.txt long.txt --op union", "long: an identifier is longer than 256 bytes"),
        ("a.txt b.txt --pad-to 25000001", "50000000 identifiers in all"),
    ] {
        let (code, _, error) = files.qpso(&format!("run {arguments}"));
        assert!(code == 2 && error.contains(cause), "{arguments}: {error}");
    }
}

#[test]
fn slow_reading_is_not_silent() {
    let files = Files::new();
    let mut child = files.command("run a.txt -").spawn().unwrap();
    let mut notes = BufReader::new(child.stderr.take().unwrap()).lines().map(Result::unwrap);
    assert!(notes.any(|note| note.starts_with("qpso: reading standard input (")));
    drop(child.stdin.take());
    assert!(child.wait().unwrap().success());
}

#[test]
fn a_withheld_result_is_told_of_even_with_quiet() {
    let (code, printed, errors) = Files::new().qpso("run --quiet --min-size 9 a.txt b.txt");
    assert_eq!(
        (code, &*printed, &*errors),
        (0, "", "qpso: the result is withheld: it has fewer than 9 elements\n")
    );
}
