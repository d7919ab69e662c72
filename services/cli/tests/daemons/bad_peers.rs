//! The test itself plays participant c, and misbehaves.

use std::sync::Arc;

use futures::{TryStreamExt, stream};
use prost::Message;
use qpso_fhe::SecretRng;
use qpso_net::attendance::{Attended, Attendee};
use qpso_net::mailbox::{Encoded, Link};
use qpso_proto::attendance_client::AttendanceClient;
use qpso_proto::mailbox_client::MailboxClient;
use qpso_proto::report_request::Event;
use qpso_proto::{AttendRequest, Bytes, Chunk, Deal, Input, Kind, PutRequest, ReportRequest, Session, Slot};
use qpso_protocol::{Participant, Party, Step};
use qpso_sets::Bitmap;
use serde_json::json;
use tonic::transport::Channel;
use tonic::{Code, Streaming};

use crate::cluster::{Cluster, intersection};

const FIRST: Step = Step { batch: 0, part: 0 };

struct Rogue {
    id: String,
    participant: Participant,
    ta: Link,
    tp: Link,
    raw_ta: MailboxClient<Channel>,
    raw_tp: MailboxClient<Channel>,
    _presence: Streaming<Session>,
}

impl Rogue {
    async fn join(cluster: &Cluster, flags: &str) -> Self {
        let id = cluster.create(flags);
        let [ta, tp] =
            ["ta", "tp"].map(|daemon| cluster.channel(&cluster.credentials("participant-c"), daemon));
        let mut presence =
            AttendanceClient::new(ta.clone()).attend(AttendRequest {}).await.unwrap().into_inner();
        let mut offer = Session::default();
        while offer.id != id {
            offer = presence.message().await.unwrap().unwrap();
        }
        let me = Attendee { name: "c".into(), ta: ta.clone(), metrics: Default::default() };
        let session = Attended { id: id.clone(), me, status: tokio::sync::watch::channel(offer).1 };
        let plan: Arc<_> = session.plan().unwrap();
        session.accept(&plan).await.unwrap();

        let (raw_ta, raw_tp) = (MailboxClient::new(ta.clone()), MailboxClient::new(tp.clone()));
        let (ta, tp) = (
            Link::new(ta, Party::Ta, &session, plan.clone()),
            Link::new(tp, Party::Tp, &session, plan.clone()),
        );
        let (keys, share) = (ta.get(FIRST).await.unwrap(), ta.get(FIRST).await.unwrap());
        let set = Bitmap::from_fn(plan.positions(), |position| position % 5 == 0);
        let participant = Participant::new(plan, 2, set, &keys, &share, &mut SecretRng::from_os()).unwrap();
        Self { id, participant, ta, tp, raw_ta, raw_tp, _presence: presence }
    }

    fn slot(&self, kind: Kind, batch: u32) -> Slot {
        Slot { session_id: self.id.clone(), kind: kind.into(), batch, part: 0 }
    }

    async fn submit(&self, change: impl FnOnce(&mut Input)) {
        let (mut input, opening) = self.participant.encrypt(0);
        change(&mut input);
        self.tp.put(FIRST, Encoded::new(&input)).await.unwrap();
        self.ta.put(FIRST, Encoded::new(&opening)).await.unwrap();
    }
}

async fn put(
    client: &MailboxClient<Channel>,
    slot: Slot,
    total_length: u64,
    data: impl Into<Bytes>,
) -> (Code, String) {
    let request = PutRequest { slot: Some(slot), chunk: Some(Chunk { total_length, data: data.into() }) };
    client
        .clone()
        .put(stream::iter([request]))
        .await
        .map_or_else(|status| (status.code(), status.message().into()), |_| (Code::Ok, String::new()))
}

async fn get(client: &MailboxClient<Channel>, slot: Slot) -> Vec<u8> {
    client
        .clone()
        .get(slot)
        .await
        .unwrap()
        .into_inner()
        .map_ok(|chunk| chunk.data.to_vec())
        .try_concat()
        .await
        .unwrap()
}

#[tokio::test(flavor = "multi_thread")]
async fn bad_calls_are_refused_repeats_are_safe_and_a_wrong_share_is_named() {
    let cluster = Cluster::without("c", 100);
    let c = Rogue::join(&cluster, "").await;
    let elsewhere = Slot { session_id: "other".into(), ..c.slot(Kind::Input, 0) };
    for (answer, code, cause) in [
        (
            put(&c.raw_tp, c.slot(Kind::Input, 0), 1 << 40, "x").await,
            Code::InvalidArgument,
            "above this session's limit",
        ),
        (
            put(&c.raw_tp, c.slot(Kind::Input, 0), 9, "x").await,
            Code::InvalidArgument,
            "ends after 1 of 9 bytes",
        ),
        (put(&c.raw_tp, c.slot(Kind::Input, 0), 9, vec![0; 3 << 20]).await, Code::OutOfRange, "too large"),
        (put(&c.raw_tp, c.slot(Kind::Input, 1), 1, "x").await, Code::InvalidArgument, "no input for batch 1"),
        (put(&c.raw_tp, elsewhere, 1, "x").await, Code::NotFound, "no such session"),
    ] {
        assert!(answer.0 == code && answer.1.contains(cause), "{answer:?}");
    }

    let input = c.participant.encrypt(0).0.encode_to_vec();
    for _ in 0..2 {
        assert_eq!(
            put(&c.raw_tp, c.slot(Kind::Input, 0), input.len() as u64, input.clone()).await.0,
            Code::Ok
        );
    }
    assert_eq!(put(&c.raw_tp, c.slot(Kind::Input, 0), 1, "x").await.0, Code::AlreadyExists);
    c.submit(|_| {}).await;
    // Asking again gives the same masks, never a second set.
    let deal = get(&c.raw_ta, c.slot(Kind::Deal, 0)).await;
    assert!(deal == get(&c.raw_ta, c.slot(Kind::Deal, 0)).await);

    let deal = Deal::decode(&deal[..]).unwrap();
    let accepted = c
        .participant
        .verify(&mut c.participant.begin_verifying(0), &deal, &c.tp.get(FIRST).await.unwrap())
        .unwrap();
    let (mut verdict, _) = c.participant.decrypt(accepted, deal).unwrap();
    qpso_lab::adversary::flip(&mut verdict.masked_phases, 0);
    c.ta.put(FIRST, Encoded::new(&verdict)).await.unwrap();
    let result = cluster.result("a", &c.id).1;
    assert_eq!([&result["elements"], &result["checks"]["shares"]], [&intersection(100), &json!("failed")]);
    assert_eq!(result["excluded"], json!([{"participant": "c", "cheated": true}]));
}

#[tokio::test(flavor = "multi_thread")]
async fn a_bad_input_fails_its_session_with_code_3_and_the_daemons_go_on() {
    let mut cluster = Cluster::without("c", 1);
    let not_a_number = |input: &mut Input| {
        input.state = [&input.state[..input.state.len() - 8], &f64::NAN.to_le_bytes()].concat().into()
    };
    type Change = fn(&mut Input);
    let cases: [(&str, Change, &str, &str); 3] = [
        ("--circuit v-chain", not_a_number, "format", "not a finite number"),
        ("", |input| input.state.truncate(200), "format", "the state has the wrong size"),
        ("", qpso_lab::attacks::change_pad, "receipts", "not the one that the TA checked"),
    ];
    for (flags, change, check, cause) in cases {
        let c = Rogue::join(&cluster, flags).await;
        c.submit(change).await;
        let (code, outcome) = cluster.result("b", &c.id);
        assert!(code == 3 && outcome["error"].as_str().unwrap().contains(cause), "{outcome}");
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
    let cluster = Cluster::without("c", 40);
    let c = Rogue::join(&cluster, "--circuit v-chain").await;
    let (code, message) = put(&c.raw_ta, c.slot(Kind::Verdict, 39), 1, "x").await;
    assert_eq!(
        (code, message.as_str()),
        (Code::InvalidArgument, "the verdict for batch 39, part 0 is out of order")
    );
    let calls =
        (0..100).map(|_| Box::pin(async { c.raw_ta.clone().get(c.slot(Kind::Selector, 0)).await.map(drop) }));
    assert_eq!(futures::future::select_all(calls).await.0.unwrap_err().code(), Code::ResourceExhausted);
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
