//! Tests of `qpso run --shards`.

use super::*;

fn multiples(files: &Files) {
    for (name, step) in [("x", 2), ("y", 3), ("z", 5)] {
        let rows = (1..200).filter(|number| number % step == 0).map(|number| format!("{number},n{number}\n"));
        files.write(&format!("{name}.csv"), &("id,note\n".to_owned() + &rows.collect::<String>()));
    }
}

fn jobs_kept(files: &Files) -> usize {
    std::fs::read_dir(files.0.path().join("state/qpso")).map_or(0, Iterator::count)
}

#[test]
fn shards_change_neither_the_result_nor_its_rows() {
    let files = Files::new();
    multiples(&files);
    for flags in [
        "--rows out",
        "--expr (x|y)-z --output out.json",
        "--at-least 2 --reveal count",
        "--op union --reveal own --recipient y --recipient z --rows out --pad-to 50",
        "--universe 1..200 --expr !x^y --rows out",
    ] {
        let run = |shards: &str| {
            let (code, printed, errors) =
                files.qpso(&format!("run --column id x.csv y.csv z.csv {flags} --shards {shards}"));
            assert_eq!(code, 0, "{errors}");
            match printed.is_empty() {
                true => {
                    serde_json::from_str::<Value>(&files.read("out.json")).unwrap()["elements"].to_string()
                }
                false => printed + &files.read("out/y.csv") + &files.read("out/z.csv"),
            }
        };
        assert_eq!(run("3"), run("1"), "{flags}");
    }
    assert_eq!(jobs_kept(&files), 0);
}

#[test]
fn a_universe_smaller_than_its_shards_runs_on_both_families_and_matches_other_case() {
    let files = Files::new();
    files.write("c.txt", "PEAR\nfig\n");
    for flags in ["--shards 9", "--shards 5 --circuit v-chain --layer interactive"] {
        assert_eq!(files.result(&format!("{flags} --expr !b|c b.txt c.txt")), "fig\npear\nplum\n");
    }
}

#[test]
fn what_shards_cannot_do_is_refused_before_any_runs() {
    let files = Files::new();
    files.write("long.txt", &"x".repeat(257));
    for (arguments, cause) in [
        ("a.txt missing.txt --shards 2 --min-size 1", "cannot span shards"),
        ("a.txt long.txt --shards 2 --op union", "long: an identifier is longer"),
        ("a.txt b.txt --shards 2 --pad-to 25000001", "shard 0: a session holds"),
        ("a.txt b.txt --shards 4097", "not in 1..=4096"),
        ("a.txt b.txt --shards 2 --universe 1..100000001", "give more --shards"),
        ("a.txt b.txt --shards 2 --job ../x", "a job's id is"),
        ("a.txt b.txt --job job-1", "give its --shards too"),
    ] {
        let (code, _, error) = files.qpso(&format!("run {arguments}"));
        assert!(code == 2 && error.contains(cause), "{arguments}: {error}");
    }
    assert_eq!(jobs_kept(&files), 0);
}

/// The first command cannot write its output, so it fails only once every shard is done.
#[test]
fn a_job_carries_on_from_its_state_and_only_with_the_same_sets() {
    let files = Files::new();
    multiples(&files);
    let arguments = "run --json --column id x.csv y.csv --shards 4 --job job-1";
    let (code, _, errors) = files.qpso(&format!("{arguments} --output /dev/full"));
    assert!(code == 1 && errors.contains("job-1 keeps the job's sets"), "{errors}");

    let rows = files.read("y.csv");
    files.write("y.csv", &format!("{rows}200,new\n"));
    assert!(files.qpso(arguments).2.contains("not those with which this job began"));
    files.write("y.csv", &rows);
    assert!(files.qpso(&format!("{arguments} --op union")).2.contains("other terms"));

    let (code, printed, errors) = files.qpso(arguments);
    assert!(code == 0 && errors.contains("4 of 4 shards done") && errors.contains(" 0 B sent"), "{errors}");
    assert_eq!(serde_json::from_str::<Value>(&printed).unwrap()["count"], 33);
    assert_eq!(jobs_kept(&files), 0);
}

#[test]
fn a_killed_job_prints_nothing_and_then_carries_on() {
    let files = Files::new();
    multiples(&files);
    let arguments = "run --column id x.csv y.csv --reveal count --shards 12 --job job-1";
    let mut child = files.command(arguments).spawn().unwrap();
    let mut notes = BufReader::new(child.stderr.take().unwrap()).lines();
    notes.find(|line| line.as_ref().unwrap().contains("shards done")).unwrap().unwrap();
    child.kill().unwrap();
    assert!(child.wait_with_output().unwrap().stdout.is_empty());
    let (code, printed, errors) = files.qpso(arguments);
    assert!(code == 0 && printed == "33\n" && errors.contains("carrying on with job-1"), "{errors}");
}
