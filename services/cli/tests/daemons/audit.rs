//! An owner's duties in other hands, the audit log, and following what awaits approval.

use std::io::{BufRead, BufReader};

use qpso_net::Pin;
use qpso_proto::SessionRef;
use qpso_proto::owner_client::OwnerClient;
use serde_json::{Value, json};

use crate::cluster::{Cluster, error};

const APPROVER: &str = "--credentials pki/approver-a";
const ANALYST: &str = "--credentials pki/analyst-a";
const VERIFY: &str = "pki/participant-a/cert.pem";

fn events(record: &Value) -> Vec<String> {
    let event =
        |entry: &Value| format!("{} {}", entry["event"].as_str().unwrap(), entry["by"].as_str().unwrap());
    record["log"].as_array().unwrap().iter().map(|entry| event(entry).trim().into()).collect()
}

fn ended(cluster: &Cluster, id: &str) -> Value {
    let is_logged = |record: &Value| events(record).contains(&"ended".into());
    cluster.wait_for_listed("a", &format!("session records {APPROVER}"), id, is_logged)
}

#[test]
fn the_log_has_who_decided_on_what_and_its_export_shows_any_change() {
    let mut cluster = Cluster::start(7, 60);
    let by_rule = cluster.create(&format!("--wait {ANALYST}"));
    ended(&cluster, &by_rule);
    cluster.ok("a", &format!("session delete-result {by_rule} {ANALYST}"));
    let record = ended(&cluster, &by_rule);
    assert_eq!(
        events(&record),
        ["offered analyst a", "allowed a rule", "used", "ended", "deleted analyst a"]
    );
    cluster.ok("a", &format!("session records --export first {APPROVER}"));

    // This one fails before a has sent anything, and so counts in no budget.
    let id = cluster.create("--op union --purpose Fraud");
    let shown = cluster.pending("a", &id);
    cluster.ok("a", &format!("approve {id} {APPROVER}"));
    cluster.ok("b", &format!("decline {id}"));
    let record = ended(&cluster, &id);
    let (approval, terms) = (&record["log"][1], shown["terms"].as_array().unwrap());
    assert_eq!([&record["consent"], &approval["by"]], ["owner", "approver a"]);
    assert_eq!(
        approval["key"],
        Pin::of_pem(&cluster.read("pki/approver-a/cert.pem")).unwrap().key.to_string()
    );
    assert!(terms.contains(&json!({"name": "purpose", "text": "Fraud"})));
    let logged = approval["terms"].as_array().unwrap();
    assert!(
        logged.starts_with(terms)
            && logged.last().unwrap()["text"] == *shown["exposes"].as_array().unwrap().last().unwrap()
    );
    assert!(approval["set"] == shown["set"] && shown["set"]["size"] == 4 && shown["set"]["version"] != "");

    let verify = |cluster: &Cluster, arguments: &str| cluster.qpso("none", &format!("verify {arguments}"));
    assert!(error(cluster.qpso("a", "session records --export first")).1.starts_with("first exists"));
    cluster.ok("a", "session records --export second");
    assert_eq!(verify(&cluster, &format!("second {VERIFY} --continues first")).1["lost"], 0);
    assert!(!cluster.read("second").contains("element-"));
    cluster.write("changed", &cluster.read("second").replacen("deleted", "ended", 1));
    assert_eq!(
        error(verify(&cluster, &format!("changed {VERIFY}"))),
        (3, "changed does not verify: entry 5 was changed".into())
    );
    assert!(
        error(verify(&cluster, "second pki/participant-b/cert.pem")).1.contains("signed by participant:a")
    );

    // The participant can sign a log that it has cut, which only an earlier export shows.
    cluster.kill("a");
    let database = rusqlite::Connection::open(cluster.path("data/a/participant.sqlite")).unwrap();
    database
        .execute_batch("DELETE FROM log WHERE number = 2; UPDATE log SET entry = '{}' WHERE number = 5")
        .unwrap();
    drop(database);
    cluster.launch("a");
    cluster.ok("a", "session records --export third");
    assert_eq!(verify(&cluster, &format!("third {VERIFY}")).1["lost"], 2);
    let refusal = error(verify(&cluster, &format!("third {VERIFY} --continues first")));
    assert_eq!(refusal, (3, "third does not verify: it lacks entry 2 of first".into()));
}

#[tokio::test]
async fn an_approver_sees_a_sets_size_and_none_of_its_values() {
    let cluster = Cluster::start(7, 60);
    cluster.write("t.csv", "id,kind\n1,private\n");
    cluster.ok("a", &format!("set add t.csv --name t --column id --group-by kind {ANALYST}"));
    let id = cluster.ok("a", "session create a:t b")["id"].as_str().unwrap().to_owned();
    cluster.pending("a", &id);
    for (caller, sees_values) in [("analyst-a", true), ("approver-a", false)] {
        let mut owner = OwnerClient::new(cluster.channel(&cluster.credentials(caller), "a"));
        let offer = owner.get_offer(SessionRef { session_id: id.clone() }).await.unwrap().into_inner();
        assert_eq!((format!("{offer:?}").contains("private"), offer.set.unwrap().size), (sees_values, 1));
    }
}

#[test]
fn an_approver_is_not_told_whether_a_result_was_withheld() {
    let cluster = Cluster::start(7, 60);
    let [stored, withheld] = [1, 7].map(|least| {
        let id = cluster.create(&format!("--wait --min-size {least}"));
        let (record, repeated) = (ended(&cluster, &id), cluster.ok("a", &format!("approve {id} {APPROVER}")));
        assert_eq!(record["released"], format!("elements to a, b, c, unless below {least}"));
        assert_eq!([&record["result"], &repeated["result"]], ["hidden"; 2]);
        (record["log"][3]["note"].clone(), cluster.wait_for_listed("a", "session records", &id, |_| true))
    });
    assert_eq!([&stored.1["result"], &withheld.1["result"]], ["stored", "withheld"]);
    assert!(stored.0.is_string() && stored.0 == withheld.0);
}

#[test]
fn only_an_owner_approves_as_it_creates_and_a_failure_leaves_no_offer_open() {
    let cluster = Cluster::start(7, 60);
    let create = |flags: &str| {
        error(cluster.qpso("a", &format!("session create --approve --universe all.txt {flags}")))
    };
    assert!(create(&format!("a b {ANALYST}")).1.ends_with("you are analyst a"));
    assert!(create(&format!("a b --purpose {}", "é".repeat(501))).1.contains("limit of 500"));
    assert!(create("a:missing b").1.contains("no set named"));
    let sessions = cluster.ok("a", "session list")["sessions"].take();
    assert_eq!([&sessions[0]["failure"]["kind"], &sessions[1]], [&json!("cancelled"), &Value::Null]);

    // Without an id, anything but a yes leaves a session open.
    let id = cluster.create("--op union");
    cluster.pending("a", &id);
    for (answer, code) in [("", 2), ("\n", 0), ("no\n", 0)] {
        cluster.write("answer", answer);
        let stdin = std::fs::File::open(cluster.path("answer")).unwrap();
        assert_eq!(cluster.command("a", "approve").stdin(stdin).output().unwrap().status.code(), Some(code));
    }
    assert_eq!(events(&cluster.pending("a", &id)), ["offered owner a"]);
}

#[test]
fn a_refusal_that_comes_before_the_creators_approval_is_what_it_is_told() {
    let mut cluster = Cluster::prepare(7, 60);
    cluster.launch("ta");
    cluster.launch_with("c", &[("--unmatched", "decline")]);
    cluster.wait_until_connected();
    // The approval is tried in vain for some seconds, in which c declines.
    let arguments = "session create a c --approve --participant 127.0.0.1:1";
    let (code, message) = error(cluster.qpso("a", arguments));
    assert!(code == 4 && message.contains("c declined"), "{message}");
}

#[test]
fn a_notifier_hears_of_each_session_and_job_once_across_a_restart() {
    let mut cluster = Cluster::in_lanes(2, 60, |_| String::new());
    cluster.add_sets("--shards 4");
    let create = |cluster: &Cluster| cluster.ok("b", "session create a b --op union")["id"].take();
    let first = create(&cluster);
    let mut notifier = cluster.begin("a", &format!("session list --pending --follow {APPROVER}"));
    let mut lines = BufReader::new(notifier.child.stdout.take().unwrap()).lines();
    let mut next = || serde_json::from_str::<Value>(&lines.next().unwrap().unwrap()).unwrap()["id"].take();
    assert_eq!(next(), first);

    let job = cluster.begin("b", "session create a b c --shards 4 --job job-1");
    assert_eq!(next(), "job-1");
    // Each lane asks about the job, and only the first is heard.
    cluster.further[0].wait_for_listed("a", "session list --pending", "job-1", |_| true);
    let second = create(&cluster);
    assert_eq!(next(), second);
    for (owner, flags) in [("a", APPROVER), ("b", ""), ("c", "")] {
        cluster.ok(owner, format!("approve job-1 {flags}").trim());
    }
    assert_eq!(job.finish().0, 0);
    assert_eq!(
        events(&ended(&cluster, "job-1")),
        ["offered owner b", "approved approver a", "used", "ended"]
    );

    let address = cluster.processes["a"].address.clone();
    cluster.kill("a");
    cluster.launch_with("a", &[("--listen", &address)]);
    let third = create(&cluster);
    // An open one is told again if the restarted daemon had not yet asked about it anew.
    assert_eq!(std::iter::repeat_with(next).find(|id| ![&first, &second].contains(&id)), Some(third));
}
