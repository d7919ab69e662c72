//! Every shard of a job comes from one version of each set.

use qpso_proto::owner_client::OwnerClient;
use qpso_proto::{AddSetRequest, AddShardRequest, Cut};
use qpso_sets::Shards;

use crate::cluster::{Cluster, error};
use crate::job_consent::{spec, verdict};

const AT_B: &str = "data/b/participant.sqlite";

fn start(lanes: usize) -> Cluster {
    let cluster = Cluster::in_lanes(lanes, 600, |_| "max_shards = 4".into());
    cluster.add_sets("--shards 4");
    cluster
}

/// Runs `qpso` as `owner`, and returns the exit code, stdout and stderr.
fn said(cluster: &Cluster, owner: &str, arguments: &str) -> (i32, String, String) {
    let output = cluster.command(owner, arguments).output().unwrap();
    let [printed, said] = [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
    (output.status.code().unwrap(), printed, said)
}

#[test]
fn a_lane_that_is_restored_from_before_a_new_set_gives_no_reader_a_result() {
    let mut cluster = start(2);
    let lane = &cluster.further[0];
    std::fs::copy(lane.path(AT_B), lane.path("copy")).unwrap();
    cluster.ok("b", "set add a.txt --shards 4 --replace");
    let lane = &mut cluster.further[0];
    lane.kill("b");
    std::fs::copy(lane.path("copy"), lane.path(AT_B)).unwrap();
    lane.launch("b");

    for (owner, command) in [
        ("a", "session create a b c --shards 4 --job job-1"),
        ("a", "session create a b c --shards 4 --job job-1"),
        ("c", "session result --wait job-1"),
        ("b", "session watch job-1"),
    ] {
        let (code, printed, said) = said(&cluster, owner, command);
        assert!(
            code == 4 && printed.is_empty() && said.contains("two versions of the set of b"),
            "{command}: {said}"
        );
        assert!(!said.contains("To carry on"), "{said}");
    }
    cluster.ok("c", "session delete-result job-1");

    cluster.ok("b", "set add a.txt --shards 4 --replace");
    cluster.ok("a", "session create a b c --shards 4 --job job-2");
    assert_eq!(cluster.result("c", "job-2").1["count"], 60);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_participant_that_has_lost_its_records_cannot_carry_on_with_another_set() {
    let mut cluster = start(1);
    assert_eq!(verdict(&cluster, "a", spec("job-1", 0, 1)).await, "");
    cluster.kill("b");
    std::fs::remove_dir_all(cluster.path("data/b")).unwrap();
    cluster.launch("b");
    cluster.ok("b", "set add a.txt --shards 4");
    let (code, _, said) = said(&cluster, "a", "session create a b c --shards 4 --job job-1");
    assert!(code == 4 && said.contains("the set of b has changed since the job began"), "{said}");
    assert!(said.contains("1 of 4 shards done. This job cannot finish"), "{said}");
}

#[tokio::test(flavor = "multi_thread")]
async fn the_same_elements_carry_on_and_no_two_jobs_name_a_version_alike() {
    let cluster = start(1);
    assert_eq!(verdict(&cluster, "a", spec("job-1", 0, 1)).await, "");
    cluster.ok("b", "set remove default");
    cluster.ok("b", "set add b.txt --shards 4");
    let [first, second] = ["job-1", "job-2"].map(|id| {
        cluster.ok("a", &format!("session create a b c --shards 4 --job {id}"))["set_versions"].take()
    });
    assert!(first["a"].as_str().unwrap().len() == 64 && first["a"] != second["a"], "{first} {second}");
    assert_eq!(said(&cluster, "c", "session result -q job-1").2, "");
}

#[tokio::test(flavor = "multi_thread")]
async fn a_reader_is_warned_of_a_set_without_a_version() {
    let cluster = start(1);
    cluster.ok("b", "set remove default");
    let mut owner = OwnerClient::new(cluster.channel(&cluster.credentials("owner-b"), "b"));
    for index in 0..4 {
        let elements = ["element-0".into()].into_iter();
        let elements =
            elements.filter(|text: &String| Shards::new(4).unwrap().of_identifier(text) == index).collect();
        let part = Some(AddSetRequest { name: "default".into(), elements, last: true, ..Default::default() });
        let cut = Some(Cut { shards: 4, lanes: 1, universe: None });
        let request = AddShardRequest { part, cut, index, digest: vec![0; 32].into() };
        owner.add_shard(futures::stream::iter([request])).await.unwrap();
    }
    assert_eq!(error(cluster.qpso("a", "session create a b c --shards 4 --job job-1")).0, 0);
    let (code, printed, said) = said(&cluster, "c", "session result -q job-1");
    assert_eq!((code, &*printed), (0, "element-0\n"));
    assert!(said.contains("nothing shows that all shards came from one version of the set of b."), "{said}");
}
