//! The warnings and refusals that keep an owner from a bad approval, rule or upload.

use serde_json::json;

use crate::cluster::{Cluster, error, intersection};

#[test]
fn an_approval_without_a_set_that_fits_is_refused_and_the_session_stays_open() {
    let mut cluster = Cluster::prepare(100, 60);
    cluster.write("b.toml", "");
    ["ta", "tp", "a", "b", "c"].into_iter().for_each(|name| cluster.launch(name));
    let id = cluster.create("--timeout 7200");
    for (flags, problem) in [
        (None, "it has no set named \"default\""),
        (Some(""), "has no universe, and the session has one"),
        (Some(" --universe b.txt"), "is over another universe"),
        (Some(" --universe all.txt --normalize lower"), "is normalized as lower"),
        (Some(" --universe all.txt --shards 2"), "give --shards"),
    ] {
        flags.inspect(|flags| _ = cluster.ok("b", &format!("set add b.txt --replace{flags}")));
        assert!(cluster.pending("b", &id)["set_problem"].as_str().unwrap().contains(problem), "{problem}");
        let (code, message) = error(cluster.qpso("b", &format!("approve {id}")));
        assert!(code == 2 && message.contains("cannot join yet") && message.contains(problem), "{message}");
    }

    cluster.ok("b", "set add b.txt --replace --universe all.txt");
    let pending = cluster.pending("b", &id);
    let created = pending["created_unix_seconds"].as_i64().unwrap();
    assert_eq!([&pending["set"]["size"], &pending["set_problem"]], [&json!(34), &json!(null)]);
    assert_eq!(pending["deadline_unix_seconds"], created + 7200);
    assert!(
        (created..=qpso_net::unix_seconds())
            .contains(&pending["set"]["added_unix_seconds"].as_i64().unwrap())
    );
    let text =
        String::from_utf8(cluster.command("b", "session list --pending").output().unwrap().stdout).unwrap();
    assert!(text.contains(" UTC, in 2 hours\n") && text.contains("default: 34 elements, "), "{text}");
    cluster.ok("b", &format!("approve {id}"));
    assert_eq!(cluster.result("b", &id).1["elements"], intersection(100));
}

#[test]
fn a_job_is_approved_on_no_lane_while_one_lacks_its_shards() {
    let cluster = Cluster::in_lanes(2, 100, |name| if name == "b" { "" } else { "max_shards = 4" }.into());
    cluster.add_sets("--shards 4");
    cluster.further[0].ok("b", "set remove default");
    let creating = cluster.begin("a", "session create a b c --shards 4 --job job-1");
    cluster.further[0].pending("b", "job-1");
    let (code, message) = error(cluster.qpso("b", "approve job-1"));
    assert!(code == 2 && message.contains("no set named \"default\" on this lane"), "{message}");
    assert_eq!(cluster.pending("b", "job-1")["consent"], "none");

    cluster.ok("b", "set add b.txt --shards 4");
    assert_eq!(cluster.pending("b", "job-1")["set"]["size"], 34);
    cluster.ok("b", "approve job-1");
    assert_eq!(creating.finish().0, 0);
}

#[test]
fn a_rule_that_may_give_more_than_it_says_is_warned_of_and_reveals_holds_a_forgetful_creator() {
    let mut cluster = Cluster::prepare(100, 60);
    for (name, keys) in [("a", ""), ("b", "reveals = ['own']")] {
        let rule = "peers = ['a', 'b', 'c']\nexpressions = ['at_least(2, a, b, c)']\nwithout_universe = true";
        cluster.write(&format!("{name}.toml"), &format!("[[allow]]\n{rule}\n{keys}"));
    }
    ["ta", "a", "b"].into_iter().for_each(|name| cluster.launch(name));
    let is_warned = |name| cluster.log(name).text().contains("allow rule 1 lets a peer be given identifiers");
    assert_eq!(["a", "b"].map(is_warned), [true, false]);
    cluster.kill("a");
    let id = cluster.ok("a", "session create a b c --at-least 2")["id"].take();
    assert_eq!(
        cluster.pending("b", id.as_str().unwrap())["awaiting_approval"],
        "what it reveals is not allowed"
    );
}

#[test]
fn an_empty_export_is_warned_of_and_min_elements_keeps_the_old_set() {
    let mut cluster = Cluster::prepare(100, 60);
    cluster.launch("a");
    for flags in ["", " --universe all.txt", " --shards 2", " --shards 2 --universe all.txt"] {
        let add = |source: &str| {
            let output = cluster
                .command("a", &format!("set add {source} --name x --replace -q{flags}"))
                .output()
                .unwrap();
            (output.status.code().unwrap(), String::from_utf8(output.stderr).unwrap())
        };
        assert_eq!(add("a.txt --min-elements 50"), (0, String::new()));
        let (code, said) = add("b.txt --min-elements 50");
        assert!(code == 2 && said.contains("has 34 elements, and --min-elements asks for 50"), "{said}");
        assert_eq!(cluster.ok("a", "set list")["sets"][1]["size"], 50);
        assert_eq!(add("-"), (0, "qpso: warning: standard input: the set is empty\n".into()));
    }
}

#[test]
fn an_approval_of_a_union_is_refused_while_an_identifier_is_too_long_for_a_label() {
    let mut cluster = Cluster::prepare(1, 60);
    ["ta", "a"].into_iter().for_each(|name| cluster.launch(name));
    cluster.write("long.txt", &"x".repeat(257));
    cluster.ok("a", "set add long.txt --name long");
    let id = cluster.ok("a", "session create a:long b --op union")["id"].take();
    let (code, message) = error(cluster.qpso("a", &format!("approve {}", id.as_str().unwrap())));
    assert!(
        code == 2 && message.contains("nothing is approved: an identifier is longer than 256"),
        "{message}"
    );
}
