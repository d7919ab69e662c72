//! The test itself plays participant c, and misbehaves.

use std::sync::Arc;

use futures::TryStreamExt;
use prost::Message;
use qpso_fhe::SecretRng;
use qpso_net::mailbox::{Encoded, Link};
use qpso_proto::attendance_client::AttendanceClient;
use qpso_proto::mailbox_client::MailboxClient;
use qpso_proto::report_request::Event;
use qpso_proto::{Deal, Input, Kind, ReportRequest, Size, Slot};
use qpso_protocol::align::{AwaitingKey, announce};
use qpso_protocol::{NEWEST_VERSION, Participant, Party, Plan, Step, VERSION_1};
use qpso_sets::{Bitmap, Identifiers};
use serde_json::json;
use tonic::Code;
use tonic::transport::Channel;

use crate::cluster::{Cluster, error, intersection};
use crate::rogue::{Attending, Setting, cluster_without, put, put_byte, refusal_to_give};

const FIRST: Step = Step { batch: 0, part: 0 };

struct Rogue {
    at: Attending,
    plan: Arc<Plan>,
    participant: Participant,
    ta: Link,
    tp: Link,
    raw_tp: Channel,
}

impl Rogue {
    /// Joins a session as c, and behaves honestly until c has its keys.
    async fn join(cluster: &Cluster, id: &str, version: u32) -> Self {
        let at = Attending::new(cluster, "c", id).await;
        let (offered, set) =
            (at.session.plan().unwrap(), Arc::new(Identifiers::new(cluster.read("c.txt").lines())));
        let plan =
            at.agree(version, offered.is_aligned().then(|| announce(&offered, &set, 0).unwrap())).await;
        let raw_tp = cluster.channel(&cluster.credentials("participant-c"), "tp");
        let link = |channel: &Channel, host| Link::new(channel.clone(), host, &at.session, plan.clone());
        let (ta, tp) = (link(&at.ta, Party::Ta), link(&raw_tp, Party::Tp));
        let input = match plan.is_aligned() {
            true => align(&plan, set, &ta, &tp).await,
            false => Bitmap::from_fn(plan.positions(), |position| position % 5 == 0),
        };
        let (keys, share) = (ta.get(FIRST).await.unwrap(), ta.get(FIRST).await.unwrap());
        let participant =
            Participant::new(plan.clone(), 2, input, &keys, &share, &mut SecretRng::from_os()).unwrap();
        Self { at, plan, participant, ta, tp, raw_tp }
    }

    async fn submit(&self, change: impl FnOnce(&mut Input)) {
        let (mut input, opening) = self.participant.encrypt(0);
        change(&mut input);
        self.tp.put(FIRST, Encoded::new(&input)).await.unwrap();
        self.ta.put(FIRST, Encoded::new(&opening)).await.unwrap();
    }
}

async fn align(plan: &Arc<Plan>, set: Arc<Identifiers>, ta: &Link, tp: &Link) -> Bitmap {
    let (awaiting, part) = AwaitingKey::new(plan.clone(), 2, &mut SecretRng::from_os());
    tp.put(FIRST, Encoded::new(&part)).await.unwrap();
    let mut aligning =
        awaiting.receive(&tp.get(FIRST).await.unwrap(), set, &mut SecretRng::from_os()).unwrap();
    ta.put(FIRST, Encoded::new(&aligning.slots(0))).await.unwrap();
    aligning.read_positions(&ta.get(FIRST).await.unwrap()).unwrap();
    aligning.finish().input(plan)
}

async fn get(host: &Channel, slot: Slot) -> Vec<u8> {
    let chunks = MailboxClient::new(host.clone()).get(slot).await.unwrap().into_inner();
    chunks.map_ok(|chunk| chunk.data.to_vec()).try_concat().await.unwrap()
}

#[tokio::test(flavor = "multi_thread")]
async fn bad_calls_are_refused_repeats_are_safe_and_a_wrong_share_is_named() {
    let cluster = cluster_without("c", 100);
    for setting in Setting::all() {
        let id = setting.create(&cluster, "");
        let c = Rogue::join(&cluster, &id, setting.version).await;
        let (tp, slot) = (&c.raw_tp, |batch| c.at.slot(Kind::Input, batch));
        let elsewhere = Slot { session_id: "other".into(), ..slot(0) };
        for (answer, code, cause) in [
            (put(tp, slot(0), 1 << 40, "x").await, Code::InvalidArgument, "above this session's limit"),
            (put(tp, slot(0), 9, "x").await, Code::InvalidArgument, "ends after 1 of 9 bytes"),
            (put(tp, slot(0), 9, vec![0; 3 << 20]).await, Code::OutOfRange, "too large"),
            (put(tp, slot(1), 1, "x").await, Code::InvalidArgument, "no input for batch 1"),
            (put(tp, elsewhere, 1, "x").await, Code::NotFound, "no such session"),
        ] {
            assert!(answer.0 == code && answer.1.contains(cause), "{setting:?}: {answer:?}");
        }

        let input = c.participant.encrypt(0).0.encode_to_vec();
        for _ in 0..2 {
            assert_eq!(put(tp, slot(0), input.len() as u64, input.clone()).await.0, Code::Ok);
        }
        assert_eq!(put_byte(tp, slot(0)).await, Code::AlreadyExists);
        c.submit(|_| {}).await;
        // Asking again gives the same masks, never a second set.
        let deal = get(&c.at.ta, c.at.slot(Kind::Deal, 0)).await;
        assert!(deal == get(&c.at.ta, c.at.slot(Kind::Deal, 0)).await);

        let (deal, log) = (Deal::decode(&deal[..]).unwrap(), c.tp.get(FIRST).await.unwrap());
        let accepted = c.participant.verify(&mut c.participant.begin_verifying(0), &deal, &log).unwrap();
        let (mut verdict, _) = c.participant.decrypt(accepted, deal).unwrap();
        qpso_lab::adversary::flip(&mut verdict.masked_phases, 0);
        c.ta.put(FIRST, Encoded::new(&verdict)).await.unwrap();
        let result = cluster.result("a", &id).1;
        assert_eq!(
            [&result["elements"], &result["checks"]["shares"]],
            [&setting.intersection(100), &json!("failed")]
        );
        assert_eq!(result["excluded"], json!([{"participant": "c", "cheated": true}]));
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn messages_out_of_turn_are_refused_and_change_no_result() {
    let cluster = cluster_without("c", 100);
    for setting in Setting::all() {
        let id = setting.create(&cluster, "");
        let early = Attending::new(&cluster, "c", &id).await;
        assert_eq!(
            put_byte(&early.ta, early.slot(Kind::Slots, 0)).await,
            Code::InvalidArgument,
            "{setting:?}"
        );

        let c = Rogue::join(&cluster, &id, setting.version).await;
        let (ta, tp) = (&c.at.ta, &c.raw_tp);
        let second = if setting.has_universe { Code::InvalidArgument } else { Code::AlreadyExists };
        for (host, kind, batch, code) in [
            (tp, Kind::KeyPart, 0, second),
            (tp, Kind::KeyPart, 1, Code::InvalidArgument),
            (ta, Kind::KeyPart, 0, Code::PermissionDenied),
            (ta, Kind::Slots, 0, second),
            (ta, Kind::Slots, 1, Code::InvalidArgument),
            (tp, Kind::Slots, 0, Code::PermissionDenied),
        ] {
            assert_eq!(put_byte(host, c.at.slot(kind, batch)).await, code, "{setting:?}: {kind:?} {batch}");
        }
        for (host, kind) in [(ta, Kind::Prompt), (ta, Kind::Answer), (tp, Kind::Prompt), (tp, Kind::Answer)] {
            let codes =
                [put_byte(host, c.at.slot(kind, 0)).await, refusal_to_give(host, c.at.slot(kind, 0)).await];
            assert_eq!(codes, [Code::PermissionDenied; 2], "{setting:?}: {kind:?}");
        }
        c.submit(|_| {}).await;
        c.at.session.leave().await;
        assert_eq!(cluster.result("a", &id).1["elements"], setting.intersection(100));
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_bad_input_fails_its_session_with_code_3_and_the_daemons_go_on() {
    let mut cluster = cluster_without("c", 1);
    let not_a_number = |input: &mut Input| {
        input.state = [&input.state[..input.state.len() - 8], &f64::NAN.to_le_bytes()].concat().into()
    };
    type Change = fn(&mut Input);
    let cases: [(&str, Change, &str, &str); 3] = [
        ("--circuit v-chain", not_a_number, "format", "not a finite number"),
        ("", |input| input.state.truncate(200), "format", "the state has the wrong size"),
        ("", qpso_lab::attacks::change_pad, "receipts", "not the one that the TA checked"),
    ];
    for (setting, (flags, change, check, cause)) in Setting::all().flat_map(|it| cases.map(|case| (it, case)))
    {
        let id = setting.create(&cluster, flags);
        let c = Rogue::join(&cluster, &id, setting.version).await;
        c.submit(change).await;
        let (code, outcome) = cluster.result("b", &id);
        assert!(code == 3 && outcome["error"].as_str().unwrap().contains(cause), "{setting:?}: {outcome}");
        assert_eq!(
            [&outcome["failure"]["culprits"], &outcome["failure"]["batch"], &outcome["checks"][check]],
            [&json!(["c"]), &json!(0), &json!("failed")]
        );
    }
    cluster.launch("c");
    assert_eq!(cluster.result("c", &cluster.create("")).1["elements"], intersection(1));
}

#[tokio::test(flavor = "multi_thread")]
async fn a_peer_cannot_run_ahead_of_the_window() {
    let cluster = cluster_without("c", 40);
    for setting in Setting::all() {
        let id = setting.create(&cluster, "--circuit v-chain");
        let c = Rogue::join(&cluster, &id, setting.version).await;
        let last = c.plan.batches() - 1;
        assert_eq!(
            put(&c.at.ta, c.at.slot(Kind::Verdict, last), 1, "x").await,
            (Code::InvalidArgument, format!("the verdict for batch {last}, part 0 is out of order"))
        );
        let calls = (0..100).map(|_| Box::pin(refusal_to_give(&c.at.ta, c.at.slot(Kind::Selector, 0))));
        assert_eq!(futures::future::select_all(calls).await.0, Code::ResourceExhausted);
        cluster.ok("a", &format!("session cancel {id}"));
    }
}

/// c's first size exceeds b's `max_peer_size`, and its second also the limit on a session's identifiers.
#[tokio::test(flavor = "multi_thread")]
async fn a_look_at_the_sizes_costs_a_session_of_the_budget() {
    let mut cluster = cluster_without("c", 100);
    cluster.narrow_rule("b", "max_peer_size = 100\nmax_sessions = 2");
    cluster.restart("b");
    let setting = Setting { version: NEWEST_VERSION, has_universe: false };
    for (slots, cause) in [(101, "size is too large"), (49_999_999, "identifiers in all")] {
        let id = setting.create(&cluster, "");
        let c = Attending::new(&cluster, "c", &id).await;
        c.accept(setting.version, Some(Size { slots, label_bytes: 0 })).await;
        let (code, message) = error(cluster.result("b", &id));
        assert!(code == 4 && message.contains(cause), "{message}");
    }
    let third = setting.create(&cluster, "");
    let judged = cluster.wait_for_listed("a", "session list", &third, |session| {
        session["waits"]["b"] == "approval" || session["accepted"].as_array().unwrap().contains(&json!("b"))
    });
    assert_eq!(judged["waits"]["b"], "approval");
}

/// Any party can pose as a daemon of protocol version 1, in which every participant learns the permutation.
#[tokio::test(flavor = "multi_thread")]
async fn a_party_of_version_1_gets_a_shared_permutation_only_from_each_owner() {
    let mut cluster = Cluster::prepare(1, 120);
    cluster.narrow_rule("a", "shared_permutation = true");
    ["ta", "tp", "a", "b"].into_iter().for_each(|name| cluster.launch(name));
    for word in ["approve", "decline"] {
        let id = cluster.create("--circuit relative-phase");
        let c = Rogue::join(&cluster, &id, VERSION_1).await;
        let pending = cluster.pending("b", &id);
        assert!(pending["awaiting_approval"].as_str().unwrap().contains("version 1"), "{pending}");
        assert!(pending["exposes"].to_string().contains("version 1"), "{pending}");
        let seen = cluster.wait_for_listed("a", "session list", &id, |it| it["waits"]["b"] == "approval");
        assert!(!seen["submitted"].as_array().unwrap().contains(&json!("b")));
        c.submit(|_| {}).await;
        c.at.session.leave().await;
        cluster.ok("b", &format!("{word} {id}"));
        let (code, result) = cluster.result("b", &id);
        if word == "approve" {
            assert_eq!(result["elements"], intersection(1));
        } else {
            assert_eq!([code, cluster.qpso("b", &format!("approve {id}")).0], [4, 2]);
        }
    }
    for (flag, value, cause) in [
        ("--unmatched", "decline", "b declined: protocol version 1"),
        ("--min-protocol", "2", "c must be upgraded to protocol version 2"),
    ] {
        cluster.kill("b");
        cluster.launch_with("b", &[(flag, value)]);
        let id = cluster.create("--circuit relative-phase");
        let c = Attending::new(&cluster, "c", &id).await;
        c.accept(VERSION_1, None).await;
        assert!(error(cluster.result("a", &id)).1.contains(cause), "{flag}");
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn another_digest_is_refused_and_a_party_too_old_for_the_spec_is_named() {
    // No other party runs, so only c can end a session.
    let mut cluster = Cluster::prepare(1, 120);
    cluster.launch("ta");
    let ta = AttendanceClient::new(cluster.channel(&cluster.credentials("participant-c"), "ta"));
    let accept = async |id: &str, protocols: &[u32]| {
        let event = Some(Event::Accepted(vec![0; 32].into()));
        let request = ReportRequest { session_id: id.into(), event, protocols: protocols.into(), size: None };
        ta.clone().report(request).await
    };
    let (plain, with_form) = (cluster.create(""), cluster.create("--normalize lower"));
    for (id, protocols) in [(&plain, &[][..]), (&plain, &[1, 2]), (&with_form, &[1, 2]), (&with_form, &[2])] {
        let refusal = accept(id, protocols).await.unwrap_err();
        assert!(refusal.message().contains("reads the spec otherwise"), "{protocols:?}: {refusal}");
    }

    accept(&with_form, &[]).await.unwrap();
    let ended =
        cluster.wait_for_listed("a", "session list", &with_form, |session| session["failure"].is_object());
    assert_eq!(ended["failure"]["culprits"], json!(["c"]));
    assert!(ended["failure"]["message"].as_str().unwrap().contains("c must be upgraded"), "{ended}");
}
