//! Full disks, simulated by a limit of 0 on the size of a daemon's files.
#![cfg(target_os = "linux")]

use rustix::process::{Pid, Resource, Rlimit, prlimit};
use serde_json::json;

use crate::cluster::{Cluster, error, eventually, intersection};

fn set_disk_full(cluster: &Cluster, daemon: &str, is_full: bool) {
    let limit = Rlimit { current: is_full.then_some(0), maximum: None };
    prlimit(Some(Pid::from_child(&cluster.processes[daemon].child)), Resource::Fsize, limit).unwrap();
}

/// Creates a session that a and b have accepted, and that starts when c is launched.
fn session_awaiting_c(cluster: &Cluster) -> String {
    let id = cluster.create("");
    cluster.wait_for_listed("a", "session list", &id, |session| session["waiting_for"] == json!(["c"]));
    id
}

#[test]
fn a_result_waits_for_its_recipients_disk_and_says_so() {
    let mut cluster = Cluster::without("c", 100);
    let id = session_awaiting_c(&cluster);
    set_disk_full(&cluster, "a", true);
    cluster.launch("c");
    let waiting = cluster.begin("a", &format!("session result --wait {id}"));
    waiting.log.mentions("the database of a failed: its disk is full or failing");
    assert!(cluster.unhealthy("a").unwrap().contains("it cannot write to its database"));

    set_disk_full(&cluster, "a", false);
    assert_eq!(waiting.finish().1["elements"], intersection(100));
    eventually(|| cluster.unhealthy("a").is_none().then_some(()));
}

#[test]
fn a_result_waits_for_the_tas_disk() {
    let mut cluster = Cluster::without("c", 100);
    let id = session_awaiting_c(&cluster);
    set_disk_full(&cluster, "ta", true);
    cluster.launch("c");
    cluster.log("ta").mentions("the database of TA failed: its disk is full or failing");
    assert!(cluster.unhealthy("ta").is_some());
    set_disk_full(&cluster, "ta", false);
    assert_eq!(cluster.result("c", &id).1["elements"], intersection(100));
}

#[test]
fn a_disk_that_stays_full_fails_the_session_under_its_owners_name() {
    let cluster = Cluster::start(7, 1);
    set_disk_full(&cluster, "b", true);
    let id = cluster.create("");
    for owner in ["a", "b"] {
        let (code, message) = error(cluster.result(owner, &id));
        assert!(code == 1 && message.contains("the database of b failed: its disk is full"), "{message}");
    }
}

#[test]
fn a_session_whose_end_the_ta_could_not_store_does_not_wait_again_after_a_restart() {
    let mut cluster = Cluster::without("c", 7);
    let id = session_awaiting_c(&cluster);
    set_disk_full(&cluster, "ta", true);
    cluster.ok("a", &format!("session cancel {id}"));
    assert_eq!(cluster.result("a", &id).0, 1);
    cluster.restart("ta");
    let ended = cluster.wait_for_listed("a", "session list", &id, |session| session["failure"].is_object());
    assert_eq!(ended["failure"]["kind"], "declined");
}
