//! Databases as each released format version left them. Their dumps are never edited.

use serde_json::json;

use crate::cluster::Cluster;

fn restore(cluster: &Cluster, file: &str, dump: &str) {
    let path = cluster.path("data").join(file);
    std::fs::create_dir_all(path.parent().unwrap()).unwrap();
    rusqlite::Connection::open(path).unwrap().execute_batch(dump).unwrap();
}

/// One session has ended. b has its result, and the TA still holds it for a.
#[test]
fn format_1_opens_whole() {
    let mut cluster = Cluster::prepare(1, 60);
    restore(&cluster, "ta/ta.sqlite", include_str!("stored/ta-1.sql"));
    restore(&cluster, "a/participant.sqlite", include_str!("stored/participant-waiting-1.sql"));
    restore(&cluster, "b/participant.sqlite", include_str!("stored/participant-1.sql"));
    for name in ["a", "b"] {
        cluster.write(&format!("{name}.toml"), "");
    }
    ["ta", "tp", "a", "b"].into_iter().for_each(|name| cluster.launch(name));

    let session = cluster.ok("a", "session list")["sessions"][0].take();
    assert_eq!([&session["phase"], &session["spec"]["expression"]], ["succeeded", "a & b"]);
    for owner in ["a", "b"] {
        assert_eq!(
            cluster.result(owner, session["id"].as_str().unwrap()).1["elements"],
            json!(["pear", "fig"])
        );
    }

    cluster.write("fruit.txt", "pear\nfig\napple\nplum\n");
    let id = cluster.ok("a", "session create a b --universe fruit.txt --expr a^b")["id"].take();
    let id = id.as_str().unwrap();
    for owner in ["a", "b"] {
        cluster.wait_for_listed(owner, "session list --pending", id, |_| true);
        cluster.ok(owner, &format!("approve {id}"));
    }
    assert_eq!(cluster.result("a", id).1["elements"], json!(["apple"]));
}
