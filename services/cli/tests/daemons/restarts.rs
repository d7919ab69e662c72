//! Restarts while a session waits for consent.

use qpso_protocol::VERSION_2;
use rustix::process::Signal;
use serde_json::json;

use crate::cluster::{Cluster, error};
use crate::rogue::Attending;

fn approve(cluster: &Cluster, owner: &str, id: &str) {
    cluster.ok(owner, &format!("approve {id}"));
}

#[test]
fn an_approval_outlasts_its_participant_also_if_the_others_approve_meanwhile() {
    let mut cluster = Cluster::start(7, 120);
    for signal in [Signal::KILL, Signal::TERM] {
        let id = cluster.create("--op union --timeout 60");
        approve(&cluster, "b", &id);
        cluster.wait_for_listed("a", "session list", &id, |it| it["accepted"].as_array().unwrap().len() == 2);
        cluster.stop("b", signal);
        cluster.wait_for_listed("a", "session list", &id, |session| session["waits"]["b"] == "not-connected");
        ["a", "c"].into_iter().for_each(|owner| approve(&cluster, owner, &id));
        cluster.launch("b");
        assert_eq!(cluster.result("b", &id).1["count"], 6);
    }
}

#[test]
fn a_session_that_waits_for_consent_outlasts_the_ta_with_its_approvals_and_its_deadline() {
    let mut cluster = Cluster::start(7, 120);
    for signal in [Signal::KILL, Signal::TERM] {
        let id = cluster.create("--op union --timeout 60");
        approve(&cluster, "a", &id);
        let waits_for_two = |cluster: &Cluster| {
            cluster.wait_for_listed("a", "session list", &id, |session| {
                session["failure"].is_object()
                    || (session["waits"] == json!({"b": "approval", "c": "approval"})
                        && session["waiting_for"].as_array().unwrap().len() == 2)
            })
        };
        let before = waits_for_two(&cluster);
        cluster.stop("ta", signal);
        cluster.launch("ta");
        let after = waits_for_two(&cluster);
        assert_eq!(
            [&after["failure"], &after["created_unix_seconds"]],
            [&json!(null), &before["created_unix_seconds"]]
        );
        ["b", "c"].into_iter().for_each(|owner| approve(&cluster, owner, &id));
        assert_eq!(cluster.result("b", &id).1["count"], 6);
    }
}

/// A party of protocol version 2 never accepts again, so the session would otherwise wait for its deadline.
#[tokio::test(flavor = "multi_thread")]
async fn a_restart_fails_a_session_that_a_party_of_version_2_has_accepted() {
    let mut cluster = Cluster::without("c", 7);
    let id = cluster.create("--op union --timeout 60");
    Attending::new(&cluster, "c", &id).await.accept(VERSION_2, None).await;
    cluster.restart("ta");
    assert!(error(cluster.result("a", &id)).1.contains("the TA has restarted"));
}
