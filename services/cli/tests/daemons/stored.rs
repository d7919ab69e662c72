//! Opening databases of each format version that has shipped. Their SQL dumps must never be edited.

use serde_json::json;

use crate::cluster::Cluster;

fn restore(cluster: &Cluster, file: &str, dump: &str) {
    let path = cluster.path("data").join(file);
    std::fs::create_dir_all(path.parent().unwrap()).unwrap();
    rusqlite::Connection::open(path).unwrap().execute_batch(dump).unwrap();
}

/// In the dump, one session has ended. b has its result, and the TA still holds the result for a.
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

    cluster.ok("b", &format!("session delete-result {}", session["id"].as_str().unwrap()));
    cluster.ok("b", "session records --export log");
    assert!(cluster.read("log").contains("before this log began") && cluster.read("log").contains("a & b"));

    cluster.write("fruit.txt", "pear\nfig\napple\nplum\n");
    let id = cluster.ok("a", "session create a b --universe fruit.txt --expr a^b")["id"].take();
    let id = id.as_str().unwrap();
    for owner in ["a", "b"] {
        cluster.wait_for_listed(owner, "session list --pending", id, |_| true);
        cluster.ok(owner, &format!("approve {id}"));
    }
    assert_eq!(cluster.result("a", id).1["elements"], json!(["apple"]));
}

/// Gives c the key that it had in the dump of format 4: Ed25519, from 32 bytes of 1.
fn install_key_of_c(cluster: &Cluster) {
    let pkcs_8 = [&hex::decode("302e020100300506032b657004220420").unwrap()[..], &[1; 32]].concat();
    let key = rcgen::KeyPair::try_from(pkcs_8).unwrap();
    let ca_key = rcgen::KeyPair::from_pem(&cluster.read("ca/ca-key.pem")).unwrap();
    let issuer = rcgen::Issuer::from_ca_cert_pem(&cluster.read("ca/ca.pem"), ca_key).unwrap();
    let parameters = rcgen::CertificateParams::new([Cluster::identity("c").dns_name()]).unwrap();
    cluster.write("pki/participant-c/cert.pem", &parameters.signed_by(&key, &issuer).unwrap().pem());
    cluster.write("pki/participant-c/key.pem", &key.serialize_pem());
}

/// In the dump, a and b have a set of each kind, and the result of a session on each. The TA still holds a
/// result without a universe for c, which has stored its positions from alignment.
#[test]
fn format_4_opens_whole() {
    let mut cluster = Cluster::prepare(1, 60);
    restore(&cluster, "ta/ta.sqlite", include_str!("stored/ta-4.sql"));
    restore(&cluster, "a/participant.sqlite", include_str!("stored/participant-a-4.sql"));
    restore(&cluster, "b/participant.sqlite", include_str!("stored/participant-b-4.sql"));
    restore(&cluster, "c/participant.sqlite", include_str!("stored/participant-waiting-4.sql"));
    install_key_of_c(&cluster);
    let rule = "[[allow]]\npeers = ['a', 'b']\nexpressions = ['intersection']\nwithout_universe = true\n\
                max_shards = 2\nmax_sessions = 2";
    for (name, config) in [("a", rule), ("b", rule), ("c", "")] {
        cluster.write(&format!("{name}.toml"), config);
    }
    // The dump's result is older than the default of `keep_results_seconds` allows.
    cluster.launch_with("ta", &[("--keep-results-seconds", "4000000000")]);
    ["tp", "a", "b", "c"].into_iter().for_each(|name| cluster.launch(name));

    let sessions = cluster.ok("a", "session list")["sessions"].take();
    let ids: Vec<&str> = sessions.as_array().unwrap().iter().map(|it| it["id"].as_str().unwrap()).collect();
    let results = json!([["Fig"], ["fig", "pear"], ["apple", "fig", "pear", "plum"], ["pear", "fig"]]);
    for owner in ["a", "b"] {
        assert_eq!(
            json!(ids.iter().map(|id| cluster.result(owner, id).1["elements"].take()).collect::<Vec<_>>()),
            results
        );
    }
    assert_eq!(cluster.result("c", ids[0]).1["elements"], results[0]);
    let sets = cluster.ok("a", "set list")["sets"].take();
    let described = |set: &serde_json::Value| {
        json!([set["name"], set["size"], set["pad_to"], set["normalize"], set["shards_held"]])
    };
    assert_eq!(
        json!(sets.as_array().unwrap().iter().map(described).collect::<Vec<_>>()),
        json!([
            ["bare", 3, 4, "lower", null],
            ["default", 3, 0, "", 2],
            ["one", 1, 1, "", null],
            ["over", 3, 0, "", null]
        ])
    );

    // The job in the dump counts as the first of the budget.
    cluster.ok("a", "session create a b --shards 2 --job job-2");
    assert_eq!(cluster.result("b", "job-2").1["elements"], results[1]);
    let _third = cluster.begin("a", "session create a b --shards 2 --job job-3");
    assert_eq!(
        cluster.pending("b", "job-3")["set"],
        json!({"name": "default", "size": 3, "added_unix_seconds": null, "version": null})
    );
}
