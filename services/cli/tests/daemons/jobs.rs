//! Jobs of shards on two lanes, as their owners see them.

use rustix::process::Signal;
use serde_json::{Value, json};

use crate::cluster::{Cluster, error, eventually, intersection_by_bytes};

const ID: &str = "job-1";
const CREATE: &str = "session create a b c --shards 4 --job job-1";

fn allowing(_: &str) -> String {
    "max_shards = 4".into()
}

fn attempts(job: &Value) -> Vec<usize> {
    job["attempts"].as_array().unwrap().iter().map(|of_shard| of_shard.as_array().unwrap().len()).collect()
}

#[test]
fn the_owner_sees_one_set_one_job_one_approval_and_one_result() {
    let cluster = Cluster::in_lanes(2, 600, |name| if name == "b" { String::new() } else { allowing(name) });
    cluster.add_sets("--shards 4 --universe all.txt");
    let sets = cluster.ok("b", "set list")["sets"].take();
    assert_eq!(sets, json!([cluster.ok("b", "set add b.txt --shards 4 --universe all.txt")]));
    assert_eq!([&sets[0]["size"], &sets[0]["shards_held"]], [200, 4]);
    assert_eq!(
        sets[0]["universe"]["digest"],
        cluster.ok("b", "check --universe all.txt")["universe"]["digest"]
    );

    let creating = cluster.begin("a", &format!("{CREATE} --universe all.txt"));
    let pending = cluster.pending("b", ID);
    assert_eq!(pending["awaiting_approval"], "it has more shards than are allowed");
    assert!(pending["exposes"].to_string().contains("4 shards, each with about"), "{pending}");
    assert_eq!(cluster.ok("b", "session list --pending")["sessions"].as_array().unwrap().len(), 1);
    let (code, early) = cluster.qpso("b", "session result job-1");
    assert!(code == 2 && early["elements"].is_null(), "{early}");
    cluster.ok("b", "approve job-1");

    assert_eq!(cluster.result("c", ID).1["elements"], crate::cluster::intersection(600));
    let (code, job) = creating.finish();
    assert_eq!((code, attempts(&job), &job["checks"]["transcript"]), (0, vec![1; 4], &json!("passed")));
    assert_eq!(cluster.ok("b", "session watch job-1")["shards_done"], 4);
    assert_eq!(cluster.ok("a", "session list")["sessions"], json!([job]));
    assert_eq!(cluster.result("b", ID).1["count"], 20);
    let records = cluster.ok("b", "session records")["sessions"].take();
    assert_eq!([&records[0]["consent"], &records[1]], [&json!("owner"), &Value::Null]);
    assert_eq!(records[0]["released"], "elements to a, b, c, of 4 of 4 shards");

    cluster.ok("b", "session delete-result job-1");
    assert_eq!(error(cluster.result("b", ID)), (2, "the result has been deleted".into()));
    cluster.ok("b", "set remove default");
    assert_eq!(cluster.ok("b", "set list")["sets"], json!([]));
}

#[test]
fn parties_that_disagree_on_shards_or_lanes_are_told_before_any_key() {
    let cluster = Cluster::in_lanes(2, 100, allowing);
    cluster.add_sets("--shards 4");
    let lanes = cluster.addresses("c");
    for (flags, cause) in [
        ("--shards 3".into(), "has 3 shards on 2 lanes, and the job has 4 shards on 2 lanes"),
        (format!("--shards 4 --participant {},{}", lanes[1], lanes[0]), "lanes in different orders"),
        ("--shards 4 --universe all.txt".into(), "is over a universe, and the job has none"),
        ("--shards 1".into(), "its set \"default\" is not in shards|no set named"),
        (format!("--shards 4 --participant {}", lanes[0]), "has 4 shards on 1 lane,|no set named"),
    ] {
        cluster.ok("c", &format!("set add c.txt --replace {flags}"));
        let (code, message) = error(cluster.qpso("a", "session create a b c --shards 4"));
        assert!(code == 4 && cause.split('|').any(|cause| message.contains(cause)), "{flags}: {message}");
    }
    for lane in [&cluster, &cluster.further[0]] {
        assert!(!lane.log("ta").text().contains("making keys"));
    }
    assert!(error(cluster.qpso("a", "session create a b c --wait")).1.contains("give --shards"));
    assert!(error(cluster.qpso("a", "set add b.txt --shards 4")).1.contains("another set named"));
}

#[test]
fn restarts_and_a_dead_client_cost_only_the_shard_that_was_open() {
    let mut cluster = Cluster::in_lanes(2, 600, allowing);
    cluster.add_sets("--shards 4");
    cluster.further[0].limit_tp(12_000);
    let creating = cluster.begin("a", CREATE);
    let until_under_way = |cluster: &Cluster, attempt: usize| {
        cluster.wait_for_listed("a", "session list", ID, |job| {
            job["shards_done"] == 2 && job["attempts"][1][attempt]["phase"] == "encryption"
        })
    };
    for (attempt, daemon) in ["tp", "ta", "c"].into_iter().enumerate() {
        until_under_way(&cluster, attempt);
        cluster.further[0].restart(daemon);
    }
    until_under_way(&cluster, 3);
    drop(creating);
    ["ta", "b"].into_iter().for_each(|daemon| cluster.restart(daemon));
    assert!(error(cluster.qpso("a", &format!("{CREATE} --op union"))).1.contains("other terms"));
    assert!(error(cluster.qpso("b", CREATE)).1.contains("only its creator"));

    cluster.further[0].limit_tp(0);
    assert_eq!(attempts(&cluster.ok("a", CREATE)), [1, 4, 1, 1]);
    for owner in ["b", "c"] {
        assert_eq!(cluster.result(owner, ID).1["elements"], intersection_by_bytes(600));
    }
    let one_lane = format!("session result job-1 --participant {}", cluster.addresses("b")[0]);
    assert!(error(cluster.qpso("b", &one_lane)).1.contains("4 shards on 2 lanes, and this command names 1"));
}

#[test]
fn attempts_are_bounded_and_a_cancelled_job_can_carry_on() {
    let mut cluster = Cluster::in_lanes(1, 100, allowing);
    cluster.add_sets("--shards 4");
    cluster.limit_tp(12_000);
    let until_under_way = |cluster: &Cluster, attempt: usize| {
        cluster.wait_for_listed("a", "session list", ID, |job| {
            job["attempts"][0][attempt]["phase"] == "encryption"
        })
    };
    let creating = cluster.begin("a", CREATE);
    for attempt in 0..5 {
        until_under_way(&cluster, attempt);
        cluster.restart("tp");
    }
    assert_eq!(creating.finish().0, 4);

    let creating = cluster.begin("a", CREATE);
    until_under_way(&cluster, 5);
    cluster.ok("b", "session cancel job-1");
    assert_eq!(creating.finish().1["failure"]["kind"], "cancelled");
    eventually(|| (cluster.qpso("c", "session result job-1").0 == 1).then_some(()));
    cluster.limit_tp(0);
    assert_eq!(attempts(&cluster.ok("a", CREATE)), [7, 1, 1, 1]);
}

#[test]
fn a_job_that_can_never_finish_says_so_and_one_that_may_says_how() {
    let cluster = Cluster::in_lanes(1, 100, allowing);
    let advice = || String::from_utf8(cluster.command("a", CREATE).output().unwrap().stderr).unwrap();
    assert!(advice().contains("If the cause below can be mended, then repeat the command with --job job-1"));
    cluster.add_sets("--shards 4");
    cluster.ok("b", "decline job-1");
    let said = advice();
    assert!(
        said.contains("0 of 4 shards done. This job cannot finish") && !said.contains("carry on,"),
        "{said}"
    );
}

#[test]
fn a_shard_whose_result_the_ta_has_dropped_ends_the_job_for_its_reader() {
    let mut cluster = Cluster::in_lanes(1, 100, allowing);
    cluster.add_sets("--shards 4");
    cluster.limit_tp(100_000);
    let creating = cluster.begin("a", CREATE);
    cluster.wait_for_listed("a", "session list", ID, |job| {
        job["submitted"].as_array().unwrap().contains(&json!("c"))
    });
    cluster.stop("c", Signal::TERM);
    cluster.limit_tp(0);
    cluster.wait_for_listed("a", "session list", ID, |job| {
        job["waits"]["c"] == "not-connected" && job["phase"] == "agreement"
    });
    drop(creating);
    cluster.ok("a", "session cancel job-1");
    cluster.kill("ta");
    cluster.launch_with("ta", &[("--keep-results-seconds", "1")]);
    cluster.log("ta").mentions("dropped an unclaimed result");
    cluster.launch("c");
    let (code, job) = cluster.result("c", ID);
    assert!(code == 4 && job["error"].as_str().unwrap().contains("not fetched in time"), "{job}");
    // `ends_job` is what makes a command stop waiting for the job.
    assert_eq!(job["failure"]["ends_job"], true);
}
