//! Consent, scripting and operation.

use std::io::{Read, Write};

use qpso_proto::AddSetRequest;
use qpso_proto::owner_client::OwnerClient;
use serde_json::json;

use crate::cluster::{Cluster, DAEMONS, element, error, intersection};

#[test]
fn a_session_outside_the_policy_waits_for_each_owner() {
    let cluster = Cluster::start(7, 60);
    let id = cluster.create("--expr a-b --recipient b");
    for owner in ["a", "b"] {
        assert_eq!(cluster.pending(owner, &id)["awaiting_approval"], "the expression is not allowed");
        (0..2).for_each(|_| drop(cluster.ok(owner, &format!("approve {id}"))));
    }
    let waiting =
        cluster.wait_for_listed("c", "session list", &id, |session| session["waiting_for"] == json!(["c"]));
    assert_eq!(waiting["phase"], "agreement");
    assert_eq!(cluster.qpso("b", &format!("session result {id}")).0, 2);
    cluster.pending("c", &id);
    cluster.ok("c", &format!("approve {id}"));
    assert_eq!(cluster.result("b", &id).1["elements"], json!([element(2), element(4)]));
    assert_eq!(error(cluster.result("a", &id)), (2, "a is not a recipient of this session's result".into()));

    let id = cluster.create("--op union");
    cluster.pending("c", &id);
    cluster.ok("c", &format!("decline {id} --reason too-broad"));
    assert_eq!(
        error(cluster.result("a", &id)),
        (4, "the session failed (reported by c): c declined: too-broad".into())
    );
    assert_eq!(cluster.qpso("a", &format!("approve {id}")).0, 2);

    let id = cluster.create("--op union");
    assert_eq!(cluster.ok("b", &format!("session cancel {id}"))["failure"]["kind"], "cancelled");
    assert_eq!(
        error(cluster.result("c", &id)),
        (1, "the session failed (reported by TA): owner b cancelled the session".into())
    );
}

#[test]
fn creating_is_idempotent_by_request_id_across_a_restart() {
    let mut cluster = Cluster::start(7, 60);
    let id = cluster.create("--request-id monday --wait");
    cluster.kill("ta");
    cluster.launch("ta");
    assert_eq!(cluster.create("--request-id monday"), id);
    assert!(
        error(cluster.qpso("a", "session create a b --universe all.txt --request-id monday"))
            .1
            .contains("has another spec")
    );
    assert_eq!(cluster.ok("b", "session list")["sessions"].as_array().unwrap().len(), 1);
    assert_eq!(cluster.ok("x", "session list")["sessions"], json!([]));
}

#[test]
fn sets_are_stored_and_results_outlive_them() {
    let mut cluster = Cluster::start(7, 60);
    cluster.write(
        "reversed.csv",
        &format!(
            "n,id\n{}",
            (0..7).rev().map(|number| format!("1,{}\n", element(number))).collect::<String>()
        ),
    );
    let add = "set add reversed.csv --name mine --universe reversed.csv --column id";
    let added = cluster.ok("a", add);
    assert_eq!(cluster.ok("a", add), added);
    assert!(error(cluster.qpso("a", "set add a.txt --name mine --universe all.txt")).1.contains("already"));
    cluster.kill("a");
    cluster.launch("a");
    let sets = cluster.ok("a", "set list")["sets"].take();
    assert!(sets[1] == added && added["size"] == 7 && sets[0]["universe"] == added["universe"]);

    let id = cluster.ok("a", "session create a:mine b --universe all.txt")["id"].as_str().unwrap().to_owned();
    for owner in ["a", "b"] {
        cluster.pending(owner, &id);
        cluster.ok(owner, &format!("approve {id}"));
    }
    assert_eq!(cluster.result("b", &id).1["elements"], json!([0, 3, 6].map(element)));
    cluster.ok("a", "set remove mine");
    assert_eq!(cluster.result("a", &id).1["elements"], json!([6, 3, 0].map(element)));
    assert_eq!(error(cluster.qpso("a", "set remove mine")), (2, "there is no set of that name".into()));

    cluster.write("a.toml", "unmatched = 'decline'");
    cluster.kill("a");
    cluster.launch("a");
    assert_eq!(cluster.ok("a", "set list")["sets"], json!([]));
    assert_eq!(
        error(cluster.result("b", &cluster.create(""))),
        (4, "the session failed (reported by a): a declined: no rule allows it".into())
    );
}

#[test]
fn one_participants_fault_reaches_all_with_its_name_and_none_of_its_elements() {
    let cluster = Cluster::start(7, 60);
    cluster.write("b.txt", "element-3\nconfidential-1\n");
    let id = cluster.create("");
    for owner in ["a", "b", "c"] {
        let expected = "the session failed (reported by b): b declined: it cannot read its set \"default\"; its own log says why";
        assert_eq!(error(cluster.result(owner, &id)), (4, expected.into()));
    }
    cluster
        .log("b")
        .wait_for(|line| line["error"].as_str().is_some_and(|error| error.contains("b.txt, line 2")));

    cluster.write("b.txt", "element-0\n");
    assert_eq!(cluster.result("c", &cluster.create("")).1["elements"], intersection(7));
    let (code, message) = error(cluster.qpso("a", "session create a b c --universe 1..7 --wait"));
    assert!(code == 4 && message.contains("is over another universe"), "{message}");
    for name in DAEMONS {
        let log = cluster.log(name).text();
        assert!(!log.contains("confidential") && !log.contains("element-"), "{log}");
    }
    assert_eq!(cluster.log("ta").text().matches("making keys").count(), 1);
}

#[test]
fn health_follows_the_link_to_the_ta_and_metrics_count_sessions() {
    let mut cluster = Cluster::start(7, 60);
    cluster.create("--wait");
    assert!(DAEMONS.iter().all(|name| cluster.unhealthy(name).is_none()));

    let address = cluster.log("ta").wait_for(|line| line["message"] == "serving metrics")["address"].take();
    let (mut connection, mut page) =
        (std::net::TcpStream::connect(address.as_str().unwrap()).unwrap(), String::new());
    connection.write_all(b"GET /metrics HTTP/1.0\r\n\r\n").unwrap();
    connection.read_to_string(&mut page).unwrap();
    assert!(
        page.contains("qpso_ended_sessions_total{outcome=\"succeeded\"} 1\n")
            && page.contains("qpso_open_sessions 0\n"),
        "{page}"
    );

    let warnings = cluster.log("a").text().matches("not connected").count();
    cluster.kill("ta");
    while cluster.log("a").text().matches("not connected").count() == warnings {
        std::thread::sleep(std::time::Duration::from_millis(20));
    }
    assert!(cluster.unhealthy("a").is_some());
}

#[test]
fn a_signing_request_gives_working_credentials_and_keys_are_never_overwritten() {
    let mut cluster = Cluster::prepare(1, 60);
    cluster.ok("none", "pki request owner:y --out pki/owner-y");
    assert!(
        error(cluster.qpso("none", "pki request owner:y --out pki/owner-y")).1.contains("never overwritten")
    );
    assert!(
        error(cluster.qpso("none", "pki sign ta pki/owner-y/request.pem --ca ca --out signed"))
            .1
            .contains("the request is not for ta")
    );
    cluster.ok("none", "pki sign owner:y pki/owner-y/request.pem --ca ca --out pki/owner-y");
    cluster.launch("ta");
    assert_eq!(cluster.ok("y", "session create a b --universe 1..2")["creator"], "owner y");
}

#[test]
fn waiting_for_a_mistyped_id_ends() {
    let mut cluster = Cluster::prepare(1, 60);
    cluster.launch("a");
    let (code, message) = error(cluster.result("a", "mistyped"));
    assert!(code == 2 && message.contains("has heard of no such session"), "{message}");
}

#[tokio::test]
async fn an_upload_that_is_cut_short_stores_nothing() {
    let mut cluster = Cluster::prepare(1, 60);
    cluster.launch("a");
    let mut owner = OwnerClient::new(cluster.channel(&cluster.credentials("owner-a"), "a"));
    let first = AddSetRequest { name: "cut".into(), universe: vec!["x".into()], ..AddSetRequest::default() };
    let refusal = owner.add_set(futures::stream::iter([first])).await.unwrap_err();
    assert_eq!(refusal.message(), "the stream ended without a message marked last");
    assert_eq!(cluster.ok("a", "set list")["sets"].as_array().unwrap().len(), 1);
}

#[test]
fn one_creator_cannot_take_all_of_the_tas_sessions() {
    let mut cluster = Cluster::prepare(1, 60);
    cluster.launch("ta");
    let create = |owner| error(cluster.qpso(owner, "session create a b --universe 1..2"));
    assert!((0..64).all(|_| create("a").0 == 0));
    let (code, message) = create("a");
    assert!(code == 1 && message.contains("64 of one creator"), "{message}");
    assert_eq!(create("b").0, 0);
}
