//! Sessions without a universe.

use std::collections::BTreeSet;

use serde_json::{Value, json};

use crate::cluster::{Cluster, DAEMONS, element};
use crate::rows;

/// Starts a cluster. `set` and `rule` are further lines for each participant's `[sets.default]` and
/// `[[allow]]`.
fn start(size: usize, set: &str, rule: &str) -> Cluster {
    let mut cluster = Cluster::prepare(size, 2);
    for name in ["a", "b", "c"] {
        let rule = format!("peers = ['a', 'b', 'c']\nexpressions = ['intersection', 'union']\n{rule}");
        let config = format!("[sets.default]\nfile = '{name}.txt'\n{set}\n[[allow]]\n{rule}");
        cluster.write(&format!("{name}.toml"), &config);
    }
    DAEMONS.into_iter().for_each(|name| cluster.launch(name));
    cluster
}

fn create(cluster: &Cluster, arguments: &str) -> String {
    cluster.ok("a", &format!("session create {arguments}"))["id"].as_str().unwrap().into()
}

fn multiples(size: usize, steps: &[usize]) -> Value {
    let numbers = steps.iter().flat_map(|&step| (0..size).step_by(step));
    numbers.map(element).collect::<BTreeSet<_>>().into_iter().collect()
}

#[test]
fn each_reveal_is_right_over_several_runs_and_no_log_has_an_identifier() {
    const SIZE: usize = 34_000;
    let cluster = start(SIZE, "pad_to = 1000", "without_universe = true");
    let (_, both) = cluster.result("b", &create(&cluster, "a b c"));
    assert_eq!((&both["elements"], &both["protocol"]), (&multiples(SIZE, &[30]), &json!(3)));
    assert_eq!(both["sizes"][1], json!({"participant": "b", "slots": 12_000, "label_bytes": 0}));
    assert_eq!(both["checks"]["holders"], "passed");

    let union = multiples(SIZE, &[2, 3, 5]);
    assert_eq!(cluster.result("c", &create(&cluster, "a b c --op union")).1["elements"], union);
    let (_, own) = cluster.result("c", &create(&cluster, "a b c --op union --reveal own"));
    assert_eq!(own["elements"], multiples(SIZE, &[5]));
    assert_eq!(own["count"], union.as_array().unwrap().len());
    for name in DAEMONS {
        assert!(!cluster.log(name).text().contains("element-"), "{name}");
    }
}

#[test]
fn a_recipient_killed_after_submitting_reads_its_result_against_the_set_it_had() {
    const SIZE: usize = 60_000;
    let mut cluster = start(SIZE, "", "without_universe = true");
    cluster.limit_tp(600_000);
    let id = create(&cluster, "a b c --threshold 2");
    cluster.wait_for_listed("a", "session list", &id, |session| {
        session["submitted"].as_array().unwrap().contains(&json!("c"))
    });
    cluster.kill("c");
    cluster.limit_tp(0);
    let (_, session) = cluster.qpso("a", &format!("session watch {id}"));
    assert_eq!(session["phase"], "succeeded");
    assert_eq!(session["excluded"], json!([{"participant": "c", "cheated": false}]));

    cluster.write("c.txt", "another\nset\n");
    cluster.kill("ta");
    ["c", "ta"].into_iter().for_each(|name| cluster.launch(name));
    assert_eq!(cluster.result("c", &id).1["elements"], multiples(SIZE, &[30]));
}

#[test]
fn a_peer_above_the_cap_is_declined_before_any_slot_is_sent() {
    let cluster = start(60, "", "without_universe = true\nmax_peer_size = 24");
    let (_, ended) = cluster.result("a", &create(&cluster, "a b c"));
    assert_eq!(ended["failure"]["kind"], "declined");
    assert!(ended["error"].as_str().unwrap().contains("a peer's announced size is too large"), "{ended}");
    assert!(["b", "c"].iter().all(|name| !cluster.log(name).text().contains("sending slots")));
}

#[test]
fn added_sets_need_approval_and_serve_only_sessions_of_their_kind() {
    let cluster = start(12, "", "");
    cluster.write("a.csv", "id,note\nelement-6,six\nelement-2,two\nelement-0,nil\n");
    for _ in 0..2 {
        assert_eq!(cluster.ok("a", "set add a.csv --column id --name own --pad-to 50")["size"], 3);
    }
    assert_ne!(cluster.qpso("a", "set add b.txt --name own").0, 0);
    assert_ne!(cluster.qpso("a", "set add b.txt --name own --universe all.txt").0, 0);

    let approved = |arguments| {
        let id = create(&cluster, arguments);
        for owner in ["b", "a"] {
            cluster.wait_for_listed(owner, "session list --pending", &id, |_| true);
            cluster.ok(owner, &format!("approve {id}"));
        }
        (cluster.result("a", &id).1, id)
    };
    let (result, id) = approved("a:own b");
    assert_eq!((&result["elements"], &result["sizes"][0]["slots"]), (&multiples(12, &[6]), &json!(50)));
    let rows = crate::rows::result(&cluster, &id, "--rows a.csv --column id").1.replace('"', "");
    assert_eq!(rows, "id,note\nelement-0,nil\nelement-6,six\n");

    cluster.ok("a", "set add a.txt --name own --universe all.txt --replace");
    let problem = cluster.pending("a", &create(&cluster, "a:own b"))["set_problem"].take();
    assert_eq!(problem, "its set \"own\" is over a universe, and the session has none");
    assert_eq!(cluster.result("a", &id).1["elements"], multiples(12, &[6]));
}

#[test]
fn sets_in_different_forms_are_declined_and_the_same_form_matches() {
    let cluster = start(12, "normalize = 'lower'", "without_universe = true");
    let (_, ended) = cluster.result("a", &create(&cluster, "a b c"));
    assert_eq!((&ended["failure"]["kind"], &ended["submitted"]), (&json!("declined"), &json!([])));
    assert!(ended["error"].as_str().unwrap().contains("normalized as lower, and the session asks for none"));

    let id = create(&cluster, "a b c --normalize lower");
    assert_eq!(cluster.result("a", &id).1["elements"], multiples(12, &[30]));
    cluster.write("own.csv", "id\nELEMENT-0\n");
    assert_eq!(rows::result(&cluster, &id, "--rows own.csv --column id").1, "\"id\"\n\"ELEMENT-0\"\n");

    for universe in ["", " --universe all.txt"] {
        let add = |flags: &str| cluster.qpso("a", &format!("set add b.txt --name own{universe}{flags}"));
        assert_eq!(add(" --replace --normalize lower").1["normalize"], "lower");
        assert_ne!(add("").0, 0, "the same elements in another form are another set");
    }
}
