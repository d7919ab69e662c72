//! Budgets, the terms that an owner is shown, and the records that remain.

use qpso_proto::owner_client::OwnerClient;
use qpso_proto::sessions_client::SessionsClient;
use qpso_proto::{CreateSessionRequest, SessionRef};
use serde_json::json;

use crate::cluster::{Cluster, DAEMONS, element, error};

const SPENT: &str = "it has joined as many such sessions as are allowed";

#[test]
fn a_budget_holds_against_sessions_at_once_and_across_a_restart() {
    let mut cluster = Cluster::prepare(7, 60);
    cluster.narrow_rule("b", "max_sessions = 2\ncreators = ['owner:a']\nmust_receive = true");
    ["ta", "tp", "a", "b"].into_iter().for_each(|name| cluster.launch(name));
    let objection =
        |cluster: &Cluster, flags| cluster.pending("b", &cluster.create(flags))["awaiting_approval"].take();
    assert_eq!(objection(&cluster, "--recipient a"), "it is not among the recipients");
    assert_eq!(objection(&cluster, "--credentials pki/client-x"), "the creator is not allowed");

    // A session that ends before all have accepted counts in no budget.
    let cancelled = cluster.create("");
    cluster
        .wait_for_listed("a", "session list", &cancelled, |session| session["waiting_for"] == json!(["c"]));
    cluster.ok("a", &format!("session cancel {cancelled}"));
    assert_eq!(cluster.result("b", &cancelled).0, 1);

    let allowed = [cluster.create(""), cluster.create("")];
    for id in &allowed {
        cluster.wait_for_listed("a", "session list", id, |session| session["waiting_for"] == json!(["c"]));
    }
    let third = cluster.create("");
    assert_eq!(cluster.pending("b", &third)["awaiting_approval"], SPENT);
    cluster.launch("c");
    assert_eq!(allowed.map(|id| cluster.result("b", &id).0), [0, 0]);
    cluster.restart("b");
    assert_eq!(objection(&cluster, ""), SPENT);
}

#[test]
fn a_session_that_a_crash_of_the_ta_cut_short_stays_counted() {
    let mut cluster = Cluster::prepare(8, 60);
    cluster.narrow_rule("b", "max_sessions = 1");
    DAEMONS.into_iter().for_each(|name| cluster.launch(name));
    let id = cluster.create("--circuit v-chain");
    cluster.log("b").mentions("submitting");
    cluster.restart("ta");
    assert_eq!(cluster.result("b", &id).0, 4);
    assert_eq!(cluster.pending("b", &cluster.create(""))["awaiting_approval"], SPENT);
}

#[test]
fn the_terms_say_what_a_session_exposes() {
    let cluster = Cluster::start(7, 60);
    cluster.pending("a", &cluster.create("--expr a&a --recipient b"));
    let terms =
        String::from_utf8(cluster.command("a", "session list --pending").output().unwrap().stdout).unwrap();
    assert!(terms.contains("exposes       THE RESULT GIVES AWAY YOUR WHOLE SET to b.\n"), "{terms}");
    assert!(terms.contains("Any 2 other participants together can read your whole set."), "{terms}");
}

#[tokio::test(flavor = "multi_thread")]
async fn an_approval_may_come_before_the_offer() {
    let mut cluster = Cluster::prepare(7, 60);
    ["ta", "a"].into_iter().for_each(|name| cluster.launch(name));
    let credentials = cluster.credentials("owner-a");
    let mut ta = SessionsClient::new(cluster.channel(&credentials, "ta"));
    let mut owner = OwnerClient::new(cluster.channel(&credentials, "a"));
    // The first session needs the owner's approval, and a rule allows the second.
    for flags in ["--op union", ""] {
        let model =
            ta.get_session(SessionRef { session_id: cluster.create(flags) }).await.unwrap().into_inner();
        for _ in 0..10 {
            let request = CreateSessionRequest { spec: model.spec.clone(), ..Default::default() };
            let session_id = ta.create_session(request).await.unwrap().into_inner().id;
            let approved = owner.approve(SessionRef { session_id }).await.unwrap().into_inner();
            assert_eq!(approved.awaiting_approval, "");
        }
    }
}

#[test]
fn records_say_what_went_to_whom_and_a_deleted_result_is_gone_from_the_disk() {
    let mut cluster = Cluster::prepare(7, 60);
    for name in ["a", "b", "c"] {
        cluster.write(
            &format!("{name}.toml"),
            &cluster.read(&format!("{name}.toml")).replace("universe = 'all.txt'\n", ""),
        );
        cluster.narrow_rule(name, "without_universe = true");
    }
    DAEMONS.into_iter().for_each(|name| cluster.launch(name));
    let create = |flags: &str| {
        cluster.ok("b", &format!("session create a b c {flags}"))["id"].as_str().unwrap().to_owned()
    };
    let (withheld, counted, union) =
        (create("--min-size 5"), create("--reveal count --recipient c"), create("--op union"));
    for owner in ["a", "b", "c"] {
        cluster.ok(owner, &format!("approve {union}"));
    }
    assert_eq!([&withheld, &counted, &union].map(|id| cluster.result("a", id).0), [0, 2, 0]);
    let records = |cluster: &Cluster| {
        let sessions = cluster.ok("a", "session records")["sessions"].take();
        let columns = |id: &String| {
            let session = sessions.as_array().unwrap().iter().find(|session| session["id"] == **id).unwrap();
            ["creator", "consent", "result", "released"].map(|key| session[key].as_str().unwrap()).join("; ")
        };
        [&withheld, &counted, &union].map(columns)
    };
    let expected = [
        "owner b; rule; withheld; nothing: the result was below 5",
        "owner b; rule; none; count to c",
        "owner b; owner; stored; elements to a, b, c",
    ];
    assert_eq!(records(&cluster), expected);

    // Only b holds element 3, so a's database can have it only from a result.
    let is_on_disk = || {
        let bytes = std::fs::read(cluster.path("data/a/participant.sqlite")).unwrap();
        String::from_utf8_lossy(&bytes).contains(&element(3))
    };
    assert!(is_on_disk());
    (0..2).for_each(|_| {
        assert_eq!(cluster.ok("a", &format!("session delete-result {union}"))["result"], "deleted")
    });
    assert!(!is_on_disk());
    assert_eq!(cluster.qpso("a", &format!("session delete-result {counted}")).0, 2);
    cluster.restart("a");
    assert_eq!(error(cluster.result("a", &union)), (2, "the result has been deleted".into()));
    assert_eq!(records(&cluster)[2], "owner b; owner; deleted; elements to a, b, c");
}
