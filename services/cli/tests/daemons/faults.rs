//! Sessions whose daemons are killed or stopped, or whose links break. The TA's unit tests cover the
//! timing of grace periods and deadlines, on a paused clock.

use std::sync::atomic::Ordering;

use rustix::process::{Pid, Signal, kill_process};
use serde_json::json;

use crate::cluster::{Cluster, DAEMONS, intersection};
use crate::proxy::Direction;

#[test]
fn a_session_survives_one_participant_killed_after_submitting() {
    let mut cluster = Cluster::start(1, 2);
    // This circuit takes seconds, which leaves time to kill c before the session ends.
    let id = cluster.create("--circuit v-chain --threshold 2");
    cluster.wait_for_listed("a", "session list", &id, |session| {
        session["submitted"].as_array().unwrap().len() == 3
    });
    cluster.kill("c");
    let (code, session) = cluster.qpso("a", &format!("session watch {id}"));
    assert_eq!((code, &session["excluded"]), (0, &json!([{"participant": "c", "cheated": false}])));
    assert_eq!(cluster.result("a", &id).1["elements"], intersection(1));

    // The result waits for c across a restart of the TA, and a's stays across its own.
    ["ta", "a"].into_iter().for_each(|name| cluster.kill(name));
    ["a", "c", "ta"].into_iter().for_each(|name| cluster.launch(name));
    for owner in ["a", "b", "c"] {
        assert_eq!(cluster.result(owner, &id).1["elements"], intersection(1));
    }
}

fn wait_for_phase(cluster: &Cluster, id: &str, phase: &str) {
    cluster.log("ta").wait_for(|line| line["phase"] == phase && line["span"]["id"] == id);
}

/// Asserts that `owner` gets the right result, or a failure that blames `victim`. Returns the exit code.
fn assert_right_or_blames(cluster: &Cluster, owner: &str, id: &str, size: usize, victim: &str) -> i32 {
    let (code, outcome) = cluster.result(owner, id);
    let name = if victim.len() == 2 { victim.to_uppercase() } else { victim.into() };
    let blames = code == 4 && outcome["failure"]["culprits"] == json!([name]);
    assert!(
        blames || (code == 0 && outcome["elements"] == intersection(size)),
        "{victim} killed; {owner} has {outcome}"
    );
    code
}

#[test]
fn any_role_killed_in_any_phase_leaves_everyone_the_result_or_the_cause() {
    let mut cluster = Cluster::start(100, 60);
    let mut codes = Vec::new();
    for victim in ["ta", "tp", "b"] {
        for phase in ["agreement", "key-generation", "encryption", "evaluation", "verification", "decryption"]
        {
            let id = cluster.create("--timeout 120");
            wait_for_phase(&cluster, &id, phase);
            cluster.kill(victim);
            cluster.launch(victim);
            let outcomes =
                ["a", "b", "c"].map(|owner| assert_right_or_blames(&cluster, owner, &id, 100, victim));
            assert_eq!(
                outcomes,
                [cluster.qpso("a", &format!("session watch {id}")).0; 3],
                "{victim} in {phase}"
            );
            codes.push(outcomes[0]);
        }
    }
    assert!(codes.contains(&0) && codes.contains(&4));
    assert_eq!(cluster.result("b", &cluster.create("")).1["elements"], intersection(100));
}

#[test]
fn a_role_that_never_returns_is_named_within_the_deadline() {
    let mut cluster = Cluster::start(8, 1);
    // The participants give up on the TA after the deadline, and the TA on the TP after the grace period.
    for (victim, timeout) in [("ta", 4), ("tp", 120)] {
        let id = cluster.create(&format!("--circuit v-chain --timeout {timeout}"));
        cluster.wait_for_listed("a", "session list", &id, |session| session["phase"] != "agreement");
        cluster.kill(victim);
        assert_eq!(["a", "c"].map(|owner| assert_right_or_blames(&cluster, owner, &id, 8, victim)), [4; 2]);
        cluster.launch(victim);
    }
}

#[test]
fn a_stalled_verifier_is_not_waited_for() {
    let cluster = Cluster::start(1, 1);
    let id = cluster.create("--circuit relative-phase");
    cluster.wait_for_listed("a", "session list", &id, |session| {
        session["submitted"].as_array().unwrap().len() == 3
    });
    let signal = |signal| kill_process(Pid::from_child(&cluster.processes["c"].child), signal).unwrap();
    signal(Signal::STOP);
    assert_eq!(cluster.ok("a", &format!("session watch {id}"))["excluded"][0]["participant"], "c");
    signal(Signal::CONT);
    assert_eq!(cluster.result("c", &id).1["elements"], intersection(1));
}

#[test]
fn lost_requests_and_lost_responses_are_retried() {
    let cluster = Cluster::start(30_000, 120);
    for direction in [Direction::Requests, Direction::Responses] {
        cluster.proxies.values().for_each(|proxy| *proxy.losing.lock().unwrap() = Some(direction));
        let cuts = || cluster.proxies.values().map(|proxy| proxy.cuts.load(Ordering::Relaxed)).sum::<usize>();
        let enough = cuts() + 6;
        while cuts() < enough {
            let (code, result) = cluster.result("b", &cluster.create(""));
            assert!(
                code == 0 && result["elements"] == intersection(30_000) && result["excluded"] == json!([]),
                "{}",
                result["error"]
            );
        }
    }
}

#[test]
fn sigterm_ends_a_daemon_cleanly_and_tells_the_others() {
    let mut cluster = Cluster::start(8, 120);
    for (victim, cause) in [("tp", "the TP has shut down"), ("ta", "the TA has shut down")] {
        let id = cluster.create("--circuit v-chain");
        wait_for_phase(&cluster, &id, "key-generation");
        assert!(cluster.stop(victim, Signal::TERM).success());
        cluster.launch(victim);
        let (code, outcome) = cluster.result("b", &id);
        assert!(code == 4 && outcome["error"].as_str().unwrap().contains(cause), "{outcome}");
    }
}

#[test]
#[ignore = "slow: 200 sessions"]
fn two_hundred_sessions_are_right_and_leave_memory_flat() {
    let cluster = Cluster::start(1000, 120);
    let run = |each: usize| {
        std::thread::scope(|scope| {
            for _ in 0..8 {
                scope.spawn(|| {
                    (0..each).for_each(|_| {
                        assert_eq!(cluster.result("b", &cluster.create("")).1["elements"], intersection(1000))
                    })
                });
            }
        });
        DAEMONS.map(|name| {
            let status =
                std::fs::read_to_string(format!("/proc/{}/status", cluster.processes[name].child.id()))
                    .unwrap();
            status
                .lines()
                .find_map(|line| line.strip_prefix("VmRSS:")?.trim().strip_suffix(" kB")?.parse::<u64>().ok())
                .unwrap()
        })
    };
    let (early, late) = (run(5), run(20));
    println!("resident kB of {DAEMONS:?} after 40 sessions {early:?}, after 200 {late:?}");
    // A session that was not freed would hold a megabyte or more at each daemon.
    assert!(early.iter().zip(late).all(|(early, late)| late < early + 48 * 1024));
}
