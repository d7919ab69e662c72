//! Databases that are damaged while their daemon is down.

use rusqlite::Connection;
use serde_json::json;

use crate::cluster::{Cluster, element, error, intersection};

const AT_A: &str = "data/a/participant.sqlite";

/// Changes rows as a bad disk would: without a new checksum.
fn damage(cluster: &mut Cluster, daemon: &'static str, file: &str, sql: &str) {
    cluster.kill(daemon);
    assert!(Connection::open(cluster.path(file)).unwrap().execute(sql, []).unwrap() > 0, "{sql}");
    cluster.launch(daemon);
}

#[test]
fn a_database_that_is_cut_short_is_refused() {
    let mut cluster = Cluster::prepare(100_000, 60);
    cluster.launch("a");
    cluster.ok("a", "set add a.txt --name mine --universe all.txt");
    cluster.kill("a");
    let file = std::fs::File::options().write(true).open(cluster.path(AT_A)).unwrap();
    file.set_len(file.metadata().unwrap().len() - 2000).unwrap();
    let output = cluster.daemon_command("a").output().unwrap();
    let said = String::from_utf8(output.stderr).unwrap();
    assert!(output.status.code() == Some(2) && said.contains("participant.sqlite: it is damaged"), "{said}");
}

#[test]
fn a_damaged_set_is_named_and_never_used_and_can_be_replaced() {
    let mut cluster = Cluster::prepare(8, 60);
    let rule = "[[allow]]\nset = 'mine'\npeers = ['b']\nexpressions = ['a & b']\nwithout_universe = true";
    for name in ["a", "b"] {
        cluster.write(&format!("{name}.toml"), &rule.replace("['b']", "['a', 'b']"));
    }
    ["ta", "tp", "a", "b"].into_iter().for_each(|name| cluster.launch(name));
    // The first keeps the number of elements, so that only a checksum can tell.
    for (universe, sql) in [
        (" --universe all.txt", "UPDATE sets SET bits = x'0f'"),
        (" --universe all.txt", "UPDATE universes SET size = 7"),
        ("", "UPDATE list_pages SET identifiers = cast(replace(identifiers, '-6', '-7') AS BLOB)"),
        ("", "DELETE FROM list_pages"),
    ] {
        let add = |cluster: &Cluster, name| {
            cluster.ok(name, &format!("set add {name}.txt --name mine --replace{universe}"))
        };
        let run =
            |cluster: &Cluster| cluster.qpso("b", &format!("session create a:mine b:mine --wait{universe}"));
        _ = (add(&cluster, "a"), add(&cluster, "b"));
        damage(&mut cluster, "a", AT_A, sql);
        let named =
            "the session failed (reported by a): the database of a failed: its set \"mine\" is damaged";
        assert_eq!(error(run(&cluster)), (1, named.into()), "{sql}");
        add(&cluster, "a");
        let id = run(&cluster).1["id"].take();
        assert_eq!(cluster.result("a", id.as_str().unwrap()).1["elements"], json!([0, 6].map(element)));
    }
    damage(&mut cluster, "a", AT_A, "UPDATE bare_sets SET pad_to = 9");
    assert!(error(cluster.qpso("a", "set list")).1.ends_with("its set \"mine\" is damaged"));
    cluster.ok("a", "set remove mine");
    assert_eq!(cluster.ok("a", "set list")["sets"], json!([]));
}

#[test]
fn a_damaged_result_is_named_and_never_printed() {
    let mut cluster = Cluster::start(100, 60);
    for (sql, named) in [
        (
            "UPDATE pages SET elements = cast(replace(elements, '-30', '-31') AS BLOB)",
            "the result is damaged",
        ),
        ("DELETE FROM pages", "the result is damaged"),
        ("UPDATE sessions SET release = x'1001'", "its record of the session is damaged"),
    ] {
        let id = cluster.create("");
        assert_eq!(cluster.result("a", &id).1["elements"], intersection(100));
        damage(&mut cluster, "a", AT_A, sql);
        let (code, message) = error(cluster.result("a", &id));
        assert!(code == 1 && message.ends_with(named), "{sql}: {message}");
    }
    let listed = cluster.ok("a", "session records")["sessions"][0].take();
    assert_eq!(listed["released"], "unknown: failed (reported by a): its stored record is damaged");
}

#[test]
fn damage_at_the_ta_reaches_no_recipient_as_a_result_and_stops_no_other_session() {
    let mut cluster = Cluster::start(1, 1);
    let id = cluster.finish_without_c();
    damage(&mut cluster, "ta", "data/ta/ta.sqlite", "UPDATE sessions SET release = x'1a0100'");
    cluster.launch("c");
    let listed = cluster.ok("a", "session list")["sessions"][0].take();
    assert_eq!([&listed["id"], &listed["failure"]["message"]], [&id, "its stored record is damaged"]);
    assert_eq!(cluster.result("c", &cluster.create("")).1["elements"], intersection(1));
    assert!(error(cluster.result("c", &id)).1.contains("the TA no longer has this session"));
}
