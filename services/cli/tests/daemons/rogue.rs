//! Helpers for tests that play a party themselves, on a chosen protocol version.

use std::sync::Arc;

use futures::stream;
use qpso_net::attendance::{Attended, Attendee};
use qpso_proto::attendance_client::AttendanceClient;
use qpso_proto::mailbox_client::MailboxClient;
use qpso_proto::report_request::Event;
use qpso_proto::{
    AttendRequest, Bytes, Chunk, Kind, Phase, PutRequest, ReportRequest, Session, Size, Slot, TP,
};
use qpso_protocol::{KNOWN_VERSIONS, Plan, VERSION_1};
use tokio::sync::watch;
use tokio::task::JoinSet;
use tonic::Code;
use tonic::transport::Channel;

use crate::cluster::{Cluster, DAEMONS, intersection, intersection_by_bytes};

#[derive(Clone, Copy, Debug)]
pub struct Setting {
    pub version: u32,
    pub has_universe: bool,
}

impl Setting {
    /// Lists each protocol version with a universe, and each but version 1 also without one.
    pub fn all() -> impl Iterator<Item = Self> {
        let all = KNOWN_VERSIONS
            .iter()
            .flat_map(|&version| [true, false].map(|has_universe| Self { version, has_universe }));
        all.filter(|setting| setting.has_universe || setting.version > VERSION_1)
    }

    /// Creates a session in this setting, on a cluster from [`cluster_without`]. Returns its id.
    pub fn create(self, cluster: &Cluster, flags: &str) -> String {
        if self.has_universe {
            return cluster.create(flags);
        }
        let created = cluster.ok("a", format!("session create a:bare b:bare c:bare {flags}").trim());
        created["id"].as_str().unwrap().into()
    }

    pub fn intersection(self, size: usize) -> serde_json::Value {
        if self.has_universe { intersection(size) } else { intersection_by_bytes(size) }
    }
}

/// Like `Cluster::without`, but each participant also has its file as the set `bare`, without a universe.
pub fn cluster_without(role: &str, size: usize) -> Cluster {
    let mut cluster = Cluster::prepare(size, 120);
    for name in ["a", "b", "c"] {
        let bare = format!(
            "shared_permutation = true\n[sets.bare]\nfile = '{name}.txt'\n[[allow]]\nset = 'bare'\n\
             peers = ['a', 'b', 'c']\nexpressions = ['intersection']\nwithout_universe = true\nsimulated_privacy = true"
        );
        cluster.narrow_rule(name, &bare);
    }
    DAEMONS.into_iter().filter(|name| *name != role).for_each(|name| cluster.launch(name));
    cluster
}

/// A played party's attendance at the TA. The party counts as present until this is dropped.
pub struct Attending {
    pub session: Attended,
    pub ta: Channel,
    _listening: JoinSet<()>,
}

impl Attending {
    pub async fn new(cluster: &Cluster, name: &str, id: &str) -> Self {
        let directory = if name == TP { "tp".into() } else { format!("participant-{name}") };
        let ta = cluster.channel(&cluster.credentials(&directory), "ta");
        let mut updates =
            AttendanceClient::new(ta.clone()).attend(AttendRequest {}).await.unwrap().into_inner();
        let ((sender, status), wanted) = (watch::channel(Session::default()), id.to_owned());
        let mut listening = JoinSet::new();
        listening.spawn(async move {
            while let Ok(Some(update)) = updates.message().await {
                if update.id == wanted {
                    sender.send_replace(update);
                }
            }
        });
        let me = Attendee { name: name.into(), ta: ta.clone(), metrics: Default::default() };
        let session = Attended { id: id.into(), me, status };
        session.until(|offer| offer.id == id).await;
        Self { session, ta, _listening: listening }
    }

    /// Accepts the session. For protocol version 1 it lists no versions, as a daemon of that version does.
    pub async fn accept(&self, version: u32, size: Option<Size>) {
        let event = Some(Event::Accepted(Bytes::copy_from_slice(self.session.plan().unwrap().digest())));
        let protocols = if version == VERSION_1 { Vec::new() } else { vec![version] };
        let request = ReportRequest { session_id: self.session.id.clone(), event, protocols, size };
        AttendanceClient::new(self.ta.clone()).report(request).await.unwrap();
    }

    /// Accepts the session, and returns the plan once all parties have accepted.
    pub async fn agree(&self, version: u32, size: Option<Size>) -> Arc<Plan> {
        self.accept(version, size).await;
        self.session.until(|session| session.phase() != Phase::Agreement).await;
        assert_eq!(self.session.status.borrow().protocol, version);
        self.session.settled(&self.session.plan().unwrap()).unwrap()
    }

    pub fn slot(&self, kind: Kind, batch: u32) -> Slot {
        Slot { session_id: self.session.id.clone(), kind: kind.into(), batch, part: 0 }
    }
}

pub async fn put(host: &Channel, slot: Slot, total_length: u64, data: impl Into<Bytes>) -> (Code, String) {
    let request = PutRequest { slot: Some(slot), chunk: Some(Chunk { total_length, data: data.into() }) };
    let answer = MailboxClient::new(host.clone()).put(stream::iter([request])).await;
    answer.map_or_else(|status| (status.code(), status.message().into()), |_| (Code::Ok, String::new()))
}

/// Puts one byte at a message address on `host`, and returns the status code of the answer.
pub async fn put_byte(host: &Channel, slot: Slot) -> Code {
    put(host, slot, 1, "x").await.0
}

pub async fn refusal_to_give(host: &Channel, slot: Slot) -> Code {
    MailboxClient::new(host.clone()).get(slot).await.unwrap_err().code()
}
