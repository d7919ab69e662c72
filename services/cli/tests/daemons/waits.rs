//! What a waiting session reports, and waits that depend on real links. The TA's unit tests cover the
//! timing of grace periods and deadlines, on a paused clock.

use std::sync::atomic::Ordering;

use serde_json::json;

use crate::cluster::{Cluster, error, intersection};
use crate::proxy::Proxy;

#[test]
fn a_wait_names_those_that_it_waits_for_and_why() {
    let mut cluster = Cluster::without("c", 7);
    let id = cluster.create("--op union");
    cluster.ok("a", &format!("approve {id}"));
    let (watching, waiting) = (format!("session watch {id}"), format!("session result --wait {id}"));
    let (watching, waiting) = (cluster.begin("a", &watching), cluster.begin("a", &waiting));
    for command in [&watching, &waiting] {
        command.log.mentions("agreement, waiting for b (awaiting approval), c (not connected)");
    }
    let listed = cluster.ok("a", "session list")["sessions"][0].take();
    assert_eq!(listed["waits"], json!({"b": "approval", "c": "not-connected"}));

    cluster.kill("ta");
    watching.log.mentions("waiting for TA (unreachable)");
    waiting.log.mentions("your participant is held up: the TA is unreachable");
}

#[test]
fn a_session_that_queues_says_so() {
    let mut cluster = Cluster::prepare(8, 120);
    cluster.launch_with("ta", &[("--max-sessions", "1")]);
    ["tp", "a", "b", "c"].into_iter().for_each(|name| cluster.launch(name));
    // Without the TP's answers the first session keeps its turn.
    cluster.proxies["tp"].target.lock().unwrap().clear();
    let first = cluster.create("");
    cluster.wait_for_listed("a", "session list", &first, |session| session["phase"] == "encryption");
    let second = cluster.begin("a", &format!("session watch {}", cluster.create("")));
    second.log.mentions("waiting for TA (busy with other sessions)");
}

#[test]
fn a_wrong_address_of_the_tp_is_reported_to_everyone() {
    let mut cluster = Cluster::prepare(7, 2);
    ["ta", "tp", "a", "b"].into_iter().for_each(|name| cluster.launch(name));
    let (dead_end, the_ta) = (Proxy::start().address.clone(), cluster.proxies["ta"].address.clone());
    for (address, cause) in [(dead_end, ""), (the_ta, "not valid for name")] {
        cluster.kill("c");
        cluster.launch_with("c", &[("--tp", &address)]);
        let (code, message) = error(cluster.result("a", &cluster.create("--timeout 120")));
        let expected = format!("(reported by c): c cannot reach the TP at {address}: ");
        assert!(code == 4 && message.contains(&expected) && message.contains(cause), "{message}");
    }
}

#[test]
fn verifiers_that_all_lose_the_tp_after_submitting_say_so() {
    let cluster = Cluster::start(1, 1);
    let id = cluster.create("--circuit v-chain --timeout 120");
    cluster.wait_for_listed("a", "session list", &id, |session| {
        session["submitted"].as_array().unwrap().len() == 3
    });
    cluster.proxies["tp"].target.lock().unwrap().clear();
    cluster.proxies["tp"].cut_all();
    assert!(error(cluster.result("a", &id)).1.contains("cannot reach the TP"));
}

#[test]
fn a_verifier_with_four_sessions_on_slow_links_is_not_left_behind() {
    let mut cluster = Cluster::prepare(100, 2);
    ["ta", "tp", "a", "b"].into_iter().for_each(|name| cluster.launch(name));
    let [ta, tp] = ["ta", "tp"].map(|server| {
        let slow = Proxy::start();
        slow.target.lock().unwrap().clone_from(&cluster.processes[server].address);
        // The four logs then take several grace periods.
        slow.bytes_per_second.store(120_000, Ordering::Relaxed);
        slow.address.clone()
    });
    cluster.launch_with("c", &[("--ta", &ta), ("--tp", &tp)]);
    cluster.wait_until_connected();
    for id in [(); 4].map(|()| cluster.create("")) {
        let result = cluster.result("c", &id).1;
        assert_eq!([&result["elements"], &result["excluded"]], [&intersection(100), &json!([])]);
    }
}

#[test]
fn the_ta_drops_a_result_that_nobody_fetches_and_its_recipient_is_told() {
    let mut cluster = Cluster::start(1, 1);
    let id = cluster.finish_without_c();
    cluster.kill("ta");
    cluster.launch_with("ta", &[("--keep-results-seconds", "1")]);
    cluster.log("ta").mentions("dropped an unclaimed result");
    cluster.launch("c");
    let (code, message) = error(cluster.result("c", &id));
    assert!(code == 4 && message.contains("drops one that is not fetched in time"), "{message}");
    assert_eq!(cluster.ok("c", "session records")["sessions"][0]["released"], "elements to a, b, c");
}
