//! The test itself plays the TP, and misbehaves.

use std::sync::{Arc, OnceLock};

use qpso_net::daemon::{Daemon, Host};
use qpso_net::mailbox::{self, Directory, Encoded, Link, Mailbox};
use qpso_proto::mailbox_client::MailboxClient;
use qpso_proto::{Chunk, KeyPart, KeyParts, Kind, Output, Package, PublicKeys, PutRequest, Slot, TP};
use qpso_protocol::{NEWEST_VERSION, Party, Plan, Step, VERSION_1};
use serde_json::json;
use tonic::Code;
use tonic::service::Routes;

use crate::cluster::Cluster;
use crate::rogue::{Attending, Setting, cluster_without, put_byte, refusal_to_give};

const FIRST: Step = Step { batch: 0, part: 0 };

#[derive(Default)]
struct OnlyMailbox(OnceLock<Arc<Mailbox>>);

impl Directory for OnlyMailbox {
    fn mailbox(&self, _: &str) -> Option<Arc<Mailbox>> {
        self.0.get().cloned()
    }
}

struct Rogue {
    at: Attending,
    plan: Arc<Plan>,
    ta: Link,
    mailbox: Arc<Mailbox>,
    _server: Daemon,
}

impl Rogue {
    /// Joins a session as the TP, and behaves honestly until the TP has the first package.
    async fn join(cluster: &Cluster, id: &str, version: u32) -> Self {
        let (host, directory) =
            (Host::on_loopback(cluster.credentials("tp")), Arc::new(OnlyMailbox::default()));
        let routes = Routes::new(mailbox::service(directory.clone(), host.metrics.clone()));
        let server = host.serve(routes, |life| life.shutdown.cancelled_owned()).await.unwrap();
        *cluster.proxies["tp"].target.lock().unwrap() = server.address.to_string();
        cluster.proxies["tp"].cut_all();

        let at = Attending::new(cluster, TP, id).await;
        let mailbox = directory.0.get_or_init(|| Mailbox::new(at.session.plan().unwrap(), Party::Tp)).clone();
        let plan = at.agree(version, None).await;
        mailbox.settle(plan.clone());
        if plan.is_aligned() {
            let mut parts = Vec::new();
            for sender in (0..3).map(Party::Participant) {
                let (_, bytes) = mailbox.take_any(FIRST, Kind::KeyPart, &[sender]).await;
                parts.push(mailbox::decode::<KeyPart>(bytes, sender).unwrap().part);
            }
            mailbox.post(FIRST, None, Encoded::new(&KeyParts { parts }));
        }
        let ta = Link::new(at.ta.clone(), Party::Ta, &at.session, plan.clone());
        ta.get::<PublicKeys>(FIRST).await.unwrap();
        mailbox.begin();
        ta.get::<Package>(FIRST).await.unwrap();
        Self { at, plan, ta, mailbox, _server: server }
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_tp_that_keeps_the_log_back_is_named_and_no_verifier_is() {
    let cluster = cluster_without("tp", 100);
    for setting in Setting::all() {
        let id = setting.create(&cluster, "--timeout 120");
        let tp = Rogue::join(&cluster, &id, setting.version).await;
        tp.mailbox.finish_step(FIRST);
        let (code, outcome) = cluster.result("b", &id);
        let error = outcome["error"].as_str().unwrap();
        assert!(code == 4 && error.contains("the TP refused the log of batch 0"), "{setting:?}: {outcome}");
        assert_eq!([&outcome["failure"]["culprits"], &outcome["excluded"]], [&json!(["TP"]), &json!([])]);
    }
}

/// If the rejection waited, the TP could leave once it saw no progress, and have the shard run again.
#[tokio::test(flavor = "multi_thread")]
async fn a_rejection_does_not_wait_behind_a_batch_that_the_tp_stalls() {
    let cluster = cluster_without("tp", 34_000);
    for setting in Setting::all() {
        let id = setting.create(&cluster, "--timeout 60");
        let (tp, second) = (Rogue::join(&cluster, &id, setting.version).await, Step::first(1));
        tp.ta.get::<Package>(second).await.unwrap();
        tp.ta.put(second, Encoded::new(&Output::default())).await.unwrap();
        let (code, outcome) = cluster.result("b", &id);
        assert_eq!((code, &outcome["failure"]["batch"]), (3, &json!(1)), "{setting:?}: {outcome}");
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn messages_out_of_turn_are_refused() {
    let cluster = cluster_without("tp", 1);
    for setting in Setting::all() {
        let has_rounds = setting.version > VERSION_1;
        let id =
            setting.create(&cluster, if has_rounds { "--circuit v-chain --layer interactive" } else { "" });
        let tp = Rogue::join(&cluster, &id, setting.version).await;
        let (ta, slot) = (&tp.at.ta, |kind, part| Slot { part, ..tp.at.slot(kind, 0) });
        for kind in [Kind::KeyPart, Kind::Slots, Kind::Prompt] {
            assert_eq!(put_byte(ta, slot(kind, 0)).await, Code::PermissionDenied, "{setting:?}: {kind:?}");
        }
        assert_eq!(refusal_to_give(ta, slot(Kind::Positions, 0)).await, Code::PermissionDenied);
        // Three invalid parts: that of a step, that of the last round before its turn, and one beyond the
        // last round.
        let end = tp.plan.parts() + tp.plan.round_count();
        assert_eq!(tp.plan.round_count() > 2, has_rounds);
        for part in [0, end - 1, end] {
            let codes = [
                put_byte(ta, slot(Kind::Answer, part)).await,
                refusal_to_give(ta, slot(Kind::Prompt, part)).await,
            ];
            assert_eq!(codes, [Code::InvalidArgument; 2], "{setting:?}: part {part}");
        }
        assert_eq!(cluster.ok("a", &format!("session cancel {id}"))["failure"]["kind"], "cancelled");
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn the_ta_has_erased_a_package_before_it_reads_the_output() {
    let cluster = cluster_without("tp", 1);
    let tp = Rogue::join(&cluster, &cluster.create(""), NEWEST_VERSION).await;
    let mut ta = MailboxClient::new(tp.at.ta.clone());
    let chunk = Some(Chunk { total_length: 9, data: "x".into() });
    let unfinished = PutRequest { slot: Some(tp.at.slot(Kind::Output, 0)), chunk };
    assert_eq!(ta.put(futures::stream::iter([unfinished])).await.unwrap_err().code(), Code::InvalidArgument);
    // A call for a package that is not there waits until the session ends.
    let asking = tokio::spawn(async move { ta.get(tp.at.slot(Kind::Package, 0)).await.is_ok() });
    let id = cluster.ok("a", "session list")["sessions"][0]["id"].take();
    cluster.ok("a", &format!("session cancel {}", id.as_str().unwrap()));
    assert!(!asking.await.unwrap());
}
