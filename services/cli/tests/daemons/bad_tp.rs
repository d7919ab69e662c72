//! The test itself plays the TP, and misbehaves.

use std::sync::{Arc, OnceLock};

use qpso_net::attendance::{Attended, Attendee};
use qpso_net::daemon::Host;
use qpso_net::mailbox::{self, Directory, Link, Mailbox};
use qpso_proto::{Package, PublicKeys, TP};
use qpso_protocol::{Party, Step};
use serde_json::json;
use tonic::service::Routes;

use crate::cluster::Cluster;

#[derive(Default)]
struct OnlyMailbox(OnceLock<Arc<Mailbox>>);

impl Directory for OnlyMailbox {
    fn mailbox(&self, _: &str) -> Option<Arc<Mailbox>> {
        self.0.get().cloned()
    }
}

/// Takes its package, and then tells the verifiers that the step has ended without them.
async fn keep_the_log_back(session: Attended, directory: Arc<OnlyMailbox>) {
    let plan = session.plan().unwrap();
    let mailbox = directory.0.get_or_init(|| Mailbox::new(plan.clone(), Party::Tp));
    session.accept(&plan).await.unwrap();
    let (ta, first) = (Link::new(session.me.ta.clone(), Party::Ta, &session, plan), Step::first(0));
    ta.get::<PublicKeys>(first).await.unwrap();
    mailbox.begin();
    ta.get::<Package>(first).await.unwrap();
    mailbox.finish_step(first);
    std::future::pending().await
}

#[tokio::test(flavor = "multi_thread")]
async fn a_tp_that_keeps_the_log_back_is_named_and_no_verifier_is() {
    let cluster = Cluster::without("tp", 100);
    let (host, directory) = (Host::on_loopback(cluster.credentials("tp")), Arc::new(OnlyMailbox::default()));
    let ta = cluster.channel(&host.credentials, "ta");
    let me = Attendee { name: TP.into(), ta, metrics: host.metrics.clone() };
    let routes = Routes::new(mailbox::service(directory.clone(), host.metrics.clone()));
    let follow = move |session| keep_the_log_back(session, directory.clone());
    let tp = host.serve(routes, |lifecycle| me.attend(lifecycle, follow)).await.unwrap();
    *cluster.proxies["tp"].target.lock().unwrap() = tp.address.to_string();

    let (code, outcome) = cluster.result("b", &cluster.create("--timeout 120"));
    let error = outcome["error"].as_str().unwrap();
    assert!(code == 4 && error.contains("the TP refused the log of batch 0"), "{outcome}");
    assert_eq!([&outcome["failure"]["culprits"], &outcome["excluded"]], [&json!(["TP"]), &json!([])]);
}
