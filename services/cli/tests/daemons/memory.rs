//! How much of the TA's memory one party's padding can take.

use crate::cluster::{Cluster, error, eventually};

fn start(max_memory_mib: &str) -> Cluster {
    let mut cluster = Cluster::prepare(7, 60);
    for name in ["a", "b"] {
        let rule = "[[allow]]\npeers = ['a', 'b']\nexpressions = ['union']\nwithout_universe = true";
        cluster.write(&format!("{name}.toml"), rule);
    }
    cluster.write("long.txt", &"x".repeat(256));
    cluster.launch_with("ta", &[("--max-memory-mib", max_memory_mib)]);
    ["tp", "a", "b"].into_iter().for_each(|name| cluster.launch(name));
    cluster.ok("a", "set add a.txt");
    cluster
}

#[test]
fn a_session_above_the_cap_is_refused_and_the_room_of_one_below_it_is_given_back() {
    let cluster = start("200");
    cluster.ok("b", "set add long.txt --pad-to 49000000");
    let (code, message) = error(cluster.qpso("a", "session create a b --op union --wait"));
    assert!(code == 4 && message.contains("MiB at the TA, whose max_memory_mib is 200"), "{message}");

    // This padding makes a release of 5 MB.
    cluster.ok("b", "set add long.txt --pad-to 20000 --replace");
    let id = cluster.ok("a", "session create a b --op union")["id"].take();
    assert_eq!(["a", "b"].map(|owner| cluster.result(owner, id.as_str().unwrap()).1["count"].take()), [5, 5]);
    eventually(|| (cluster.path("data/ta/ta.sqlite").metadata().unwrap().len() < 100_000).then_some(()));
}

#[test]
fn sessions_that_fit_only_alone_take_turns() {
    let cluster = start("70");
    cluster.ok("b", "set add long.txt --pad-to 20000");
    // Without the TP's answers the first session keeps its memory.
    cluster.wait_until_connected();
    let tp = std::mem::take(&mut *cluster.proxies["tp"].target.lock().unwrap());
    let create = || cluster.ok("a", "session create a b --op union")["id"].as_str().unwrap().to_owned();
    let first = create();
    cluster.wait_for_listed("a", "session list", &first, |session| session["phase"] != "agreement");
    let second = create();
    let waiting = cluster.wait_for_listed("a", "session list", &second, |session| {
        session["phase"] != "agreement"
            && (session["waits"]["TA"] == "queue" || session["waiting_for"][0] != "TA")
    });
    assert_eq!(waiting["waits"]["TA"], "queue", "{waiting}");
    *cluster.proxies["tp"].target.lock().unwrap() = tp;
    assert_eq!([first, second].map(|id| cluster.result("a", &id).1["count"].take()), [5, 5]);
}
