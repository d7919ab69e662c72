//! The limits that a participant enforces on a job, whatever sessions its creator makes.

use qpso_proto::attendance_client::AttendanceClient;
use qpso_proto::owner_client::OwnerClient;
use qpso_proto::report_request::Event;
use qpso_proto::sessions_client::SessionsClient;
use qpso_proto::*;
use qpso_sets::Shards;

use crate::cluster::{Cluster, error};

pub fn spec(job: &str, index: u32, lanes: u32) -> SessionSpec {
    SessionSpec {
        participants: ["a", "b", "c"].map(|name| Member { name: name.into(), set: String::new() }).into(),
        shard: Some(Shard { job_id: job.into(), index, cut: Some(Cut { shards: 4, lanes, universe: None }) }),
        ..SessionSpec::default()
    }
}

async fn create(lane: &Cluster, owner: &str, spec: SessionSpec) -> String {
    let mut ta = SessionsClient::new(lane.channel(&lane.credentials(&format!("owner-{owner}")), "ta"));
    let request = CreateSessionRequest { request_id: String::new(), spec: Some(spec) };
    ta.create_session(request).await.unwrap().into_inner().id
}

/// Creates a session and waits for its end. Returns why it failed, or an empty text.
pub async fn verdict(cluster: &Cluster, owner: &str, spec: SessionSpec) -> String {
    let id = create(cluster, owner, spec).await;
    error(cluster.qpso(owner, &format!("session watch {id}"))).1
}

/// Starts one lane, and adds the TOML lines `keys` to b's rule.
fn start(keys: &str) -> Cluster {
    let cluster =
        Cluster::in_lanes(1, 600, |name| format!("max_shards = 4\n{}", if name == "b" { keys } else { "" }));
    cluster.add_sets("--shards 4");
    cluster
}

#[tokio::test(flavor = "multi_thread")]
async fn a_shard_is_released_once_on_one_set_of_terms_from_one_set() {
    let mut cluster = start("");
    assert_eq!(verdict(&cluster, "a", spec("job-1", 0, 1)).await, "");
    ["a", "b", "c"].into_iter().for_each(|name| cluster.restart(name));
    assert!(verdict(&cluster, "a", spec("job-1", 0, 1)).await.contains("released already"));
    let narrower = SessionSpec { recipients: vec!["a".into()], ..spec("job-1", 1, 1) };
    assert!(verdict(&cluster, "a", narrower).await.contains("other terms"));
    assert!(verdict(&cluster, "b", spec("job-1", 1, 1)).await.contains("another creator"));
    assert_eq!(verdict(&cluster, "a", spec("job-1", 1, 1)).await, "");
    cluster.ok("b", "set add a.txt --shards 4 --replace");
    assert!(verdict(&cluster, "a", spec("job-1", 2, 1)).await.contains("has changed since the job began"));
    cluster.ok("c", "decline job-1 --reason enough");
    cluster.ok("b", "set add b.txt --shards 4 --replace");
    assert!(verdict(&cluster, "a", spec("job-1", 2, 1)).await.contains("c declined: enough"));
    assert!(error(cluster.qpso("c", "approve job-1")).1.contains("has declined the job"));
}

#[tokio::test(flavor = "multi_thread")]
async fn one_attempt_is_open_at_a_time_and_none_follows_a_rejection() {
    let cluster = start("");
    cluster.limit_tp(1000);
    let first = create(&cluster, "a", spec("job-1", 0, 1)).await;
    cluster.wait_for_listed("a", "session list", "job-1", |job| job["phase"] == "encryption");
    let second = SessionSpec { timeout_seconds: 60, ..spec("job-1", 0, 1) };
    assert!(verdict(&cluster, "a", second).await.contains("an earlier attempt"));

    let failure =
        Failure { check: Check::Transcript.into(), ..Failure::new(FailureKind::Rejected, "cheating") };
    let report =
        ReportRequest { session_id: first, event: Some(Event::Failed(failure)), ..Default::default() };
    let verifier = cluster.channel(&cluster.credentials("participant-c"), "ta");
    AttendanceClient::new(verifier).report(report).await.unwrap();
    cluster.limit_tp(0);
    assert_eq!(cluster.result("b", "job-1").0, 3);
    let (code, job) = cluster.qpso("a", "session create a b c --shards 4 --job job-1");
    assert!(code == 3 && job["checks"]["transcript"] == "failed", "{job}");
    assert!(verdict(&cluster, "a", spec("job-1", 1, 1)).await.contains("has rejected a shard"));
}

#[test]
fn a_budget_counts_a_job_once_and_only_if_it_began() {
    let cluster = start("max_sessions = 1");
    assert_eq!(cluster.qpso("a", "session create a b c --shards 3").0, 4);
    cluster.ok("a", "session create a b c --shards 4");
    let _second = cluster.begin("a", "session create a b c --shards 4 --job job-2");
    assert_eq!(
        cluster.pending("b", "job-2")["awaiting_approval"],
        "it has joined as many such sessions as are allowed"
    );
}

/// a has 300 identifiers, and no shard has half as many, so no single shard exceeds a cap.
#[test]
fn a_cap_on_peers_is_for_the_whole_job_on_any_number_of_lanes() {
    for (lanes, cap, code) in [(1, 250, 4), (2, 250, 4), (2, 400, 0)] {
        let cluster = Cluster::in_lanes(lanes, 600, |_| format!("max_shards = 4\nmax_peer_size = {cap}"));
        cluster.add_sets("--shards 4");
        let (ended, message) = error(cluster.qpso("a", "session create a b c --shards 4"));
        assert!(
            ended == code && (code == 0 || message.contains("size is too large")),
            "{lanes}, {cap}: {message}"
        );
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn an_approval_goes_to_no_lane_unless_all_have_the_same_terms() {
    let cluster = Cluster::in_lanes(2, 10, |_| String::new());
    let lanes = [&cluster, &cluster.further[0]];
    create(lanes[0], "a", spec("job-1", 0, 2)).await;
    create(lanes[1], "a", SessionSpec { expression: "b".into(), ..spec("job-1", 1, 2) }).await;
    assert!(error(cluster.qpso("b", "approve job-1")).1.contains("different jobs under this id"));
    let pending = cluster
        .wait_for_listed("b", "session list --pending", "job-1", |job| job["spec"]["expression"] == "b");
    assert_eq!(pending["consent"], "none");
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "slow: waits out the time that an offer has to reach every lane"]
async fn an_approval_goes_to_no_lane_while_one_has_no_offer() {
    let cluster = Cluster::in_lanes(2, 10, |_| String::new());
    cluster.add_sets("--shards 4");
    create(&cluster, "a", spec("job-1", 0, 2)).await;
    let (code, message) = error(cluster.qpso("b", "approve job-1"));
    assert!(code == 4 && message.contains("has not been offered the job"), "{message}");
    assert_eq!(cluster.pending("b", "job-1")["consent"], "none");
}

#[tokio::test(flavor = "multi_thread")]
async fn an_element_of_another_shard_is_not_stored() {
    let cluster = Cluster::in_lanes(1, 1, |_| String::new());
    let mut owner = OwnerClient::new(cluster.channel(&cluster.credentials("owner-a"), "a"));
    let own = Shards::new(4).unwrap().of_identifier("pear");
    for (index, is_stored) in [((own + 1) % 4, false), (4, false), (own, true)] {
        let part = AddSetRequest {
            name: "x".into(),
            elements: vec![" pear".into()],
            last: true,
            ..Default::default()
        };
        let cut = Some(Cut { shards: 4, lanes: 1, universe: None });
        let request = AddShardRequest { part: Some(part), cut, index, digest: vec![0; 32].into() };
        assert_eq!(owner.add_shard(futures::stream::iter([request])).await.is_ok(), is_stored);
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn an_id_that_has_stood_for_other_terms_or_awaits_nothing_is_not_approved() {
    let mut cluster = Cluster::in_lanes(1, 10, |_| String::new());
    ["a", "c"].into_iter().for_each(|name| cluster.kill(name));
    create(&cluster, "a", SessionSpec { expression: "b".into(), ..spec("job-1", 0, 1) }).await;
    cluster.pending("b", "job-1");
    assert!(verdict(&cluster, "b", spec("job-1", 0, 1)).await.contains("other terms"));
    let mut owner = OwnerClient::new(cluster.channel(&cluster.credentials("owner-b"), "b"));
    let refusal = owner.approve(SessionRef { session_id: "job-1".into() }).await.unwrap_err();
    assert!(refusal.message().contains("other terms"), "{refusal}");
    let log = owner.get_offer(SessionRef { session_id: "job-1".into() }).await.unwrap().into_inner().log;
    let [offered] = &log[..] else { panic!("the other terms are not the job's: {log:?}") };
    assert!(offered.terms.iter().any(|term| term.name == "expression" && term.text == "b"));

    let id = create(&cluster, "a", spec("job-2", 0, 1)).await;
    cluster.pending("b", "job-2");
    cluster.ok("b", "session cancel job-2");
    cluster.result("b", &id);
    assert!(error(cluster.qpso("b", "approve job-2")).1.contains("does not await"));
}

#[tokio::test(flavor = "multi_thread")]
async fn a_lane_that_has_not_begun_a_job_learns_of_a_decline_and_of_a_new_set() {
    let cluster = Cluster::in_lanes(2, 600, |_| "max_shards = 4".into());
    cluster.add_sets("--shards 4");
    for job in ["job-1", "job-2"] {
        assert_eq!(verdict(&cluster, "a", spec(job, 0, 2)).await, "");
    }
    cluster.ok("b", "decline job-1 --reason enough");
    assert!(verdict(&cluster.further[0], "a", spec("job-1", 1, 2)).await.contains("b declined: enough"));
    cluster.ok("c", "set add a.txt --shards 4 --replace");
    assert!(verdict(&cluster.further[0], "a", spec("job-2", 1, 2)).await.contains("has changed since"));
}
