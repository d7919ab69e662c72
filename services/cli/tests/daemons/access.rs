//! Access control: every RPC is called by every kind of caller.

use std::collections::BTreeSet;

use futures::{StreamExt, stream};
use prost::Message;
use qpso_net::pki::CertificateAuthority;
use qpso_net::{Credentials, is_transient};
use qpso_proto::report_request::Event;
use qpso_proto::*;
use tonic::transport::{Certificate, Channel, ClientTlsConfig, Endpoint};
use tonic::{Code, Request, Status};

use crate::cluster::Cluster;

/// A message that encodes as its own bytes, so that one client can call every RPC.
struct Raw(Vec<u8>);

impl Message for Raw {
    fn encode_raw(&self, buffer: &mut impl prost::bytes::BufMut) {
        buffer.put_slice(&self.0);
    }

    fn merge_field(
        &mut self,
        _: u32,
        _: prost::encoding::WireType,
        _: &mut impl prost::bytes::Buf,
        _: prost::encoding::DecodeContext,
    ) -> Result<(), prost::DecodeError> {
        unreachable!("requests are never decoded here")
    }

    fn encoded_len(&self) -> usize {
        self.0.len()
    }

    fn clear(&mut self) {}
}

async fn call(channel: Channel, rpc: &str, request: Vec<u8>) -> Result<(), Status> {
    let mut client = tonic::client::Grpc::new(channel);
    client.ready().await.map_err(|error| Status::unavailable(error.to_string()))?;
    let path = if rpc.starts_with("grpc") { format!("/{rpc}") } else { format!("/qpso.v1.{rpc}") };
    let codec = tonic_prost::ProstCodec::<Raw, ()>::default();
    let mut replies = client
        .streaming(Request::new(stream::iter([Raw(request)])), path.parse().unwrap(), codec)
        .await?
        .into_inner();
    // These streams may have nothing to send, so their first reply is not awaited.
    if ["Attendance/Attend", "Oversight/WatchPending"].contains(&rpc) {
        Ok(())
    } else {
        replies.next().await.transpose().map(drop)
    }
}

const STRANGERS: [&str; 3] = ["no-certificate", "other-ca", "expired"];
const MEMBERS: [&str; 14] = [
    "ta",
    "tp",
    "participant-a",
    "participant-b",
    "participant-x",
    "owner-a",
    "owner-b",
    "owner-x",
    "client-a",
    "client-x",
    "analyst-a",
    "analyst-x",
    "approver-a",
    "approver-x",
];

/// Connects to `daemon` as `caller`. A caller in `STRANGERS` poses as `posing_as`, who is entitled to the
/// call.
fn channel(cluster: &Cluster, caller: &str, posing_as: &str, daemon: &str) -> Channel {
    let genuine = cluster.credentials(if STRANGERS.contains(&caller) { posing_as } else { caller });
    let read = |file| std::fs::read_to_string(cluster.path("ca").join(file)).unwrap();
    let credentials = match caller {
        "other-ca" => Credentials {
            ca: genuine.ca,
            ..CertificateAuthority::new(1).unwrap().issue(&genuine.identity, 1).unwrap()
        },
        "expired" => CertificateAuthority::from_pem(read("ca.pem"), &read("ca-key.pem"))
            .unwrap()
            .issue(&genuine.identity, -1)
            .unwrap(),
        "no-certificate" => {
            let tls = ClientTlsConfig::new()
                .ca_certificate(Certificate::from_pem(genuine.ca))
                .domain_name(Cluster::identity(daemon).dns_name());
            return Endpoint::from_shared(format!("https://{}", cluster.processes[daemon].address))
                .unwrap()
                .tls_config(tls)
                .unwrap()
                .connect_lazy();
        }
        _ => genuine,
    };
    cluster.channel(&credentials, daemon)
}

#[tokio::test]
async fn only_the_right_caller_gets_in() {
    let cluster = Cluster::start(7, 60);
    let as_client = |flags: &str| cluster.create(&format!("--credentials pki/client-a {flags}"));
    let (ended, open) = (as_client("--recipient a --wait"), as_client("--op union"));
    cluster.result("a", &ended);
    cluster.result("b", &ended);
    cluster.wait_for_listed("a", "session list", &open, |session| {
        session["waiting_for"].as_array().unwrap().len() == 3
    });

    let named = || SessionRef { session_id: ended.clone() }.encode_to_vec();
    // The batch does not exist, so that admitted callers are answered at once.
    let slot = |kind: Kind| Slot { session_id: open.clone(), kind: kind.into(), batch: 9, part: 0 };
    let (get, put) = (
        |kind| slot(kind).encode_to_vec(),
        |kind| PutRequest { slot: Some(slot(kind)), chunk: None }.encode_to_vec(),
    );
    let release =
        Slot { session_id: ended.clone(), kind: Kind::Release.into(), ..Slot::default() }.encode_to_vec();
    let report =
        ReportRequest { session_id: ended.clone(), event: Some(Event::Leaving(true)), ..Default::default() }
            .encode_to_vec();

    let (users, in_session) =
        (&MEMBERS[5..], &["owner-a", "owner-b", "client-a", "analyst-a", "approver-a"][..]);
    let (participants, attendees, nobody) = (&MEMBERS[2..4], &MEMBERS[1..4], &[][..]);
    let staff = &["analyst-a", "owner-a", "approver-a"][..];
    let (analysing, deciding) = (&staff[..2], &staff[1..]);
    let mut table: Vec<(&str, &str, Vec<u8>, &[&str])> = vec![
        ("ta", "Sessions/CreateSession", vec![], &MEMBERS[5..12]),
        ("ta", "Sessions/ListSessions", vec![], users),
        ("ta", "Sessions/ListShards", vec![], users),
        ("ta", "Sessions/GetSession", named(), in_session),
        ("ta", "Sessions/WatchSession", named(), in_session),
        ("ta", "Sessions/CancelSession", named(), &in_session[..4]),
        ("ta", "Attendance/Attend", vec![], &MEMBERS[1..5]),
        ("ta", "Attendance/Report", report, attendees),
        ("ta", "Mailbox/Get", release.clone(), &["participant-a"]),
        ("tp", "Mailbox/Get", release, nobody),
        ("a", "Owner/AddSet", vec![], analysing),
        ("a", "Owner/AddShard", vec![], analysing),
        ("a", "Owner/ListShards", vec![], staff),
        ("a", "Owner/ListSets", vec![], analysing),
        ("a", "Owner/RemoveSet", SetRef { name: "default".into() }.encode_to_vec(), analysing),
        ("a", "Owner/ListOffers", vec![], staff),
        ("a", "Owner/GetOffer", named(), staff),
        ("a", "Owner/Approve", named(), deciding),
        ("a", "Owner/Decline", named(), deciding),
        ("a", "Owner/GetResult", named(), analysing),
        ("a", "Owner/DeleteResult", named(), analysing),
        ("a", "Oversight/WatchPending", vec![], deciding),
        ("a", "Oversight/ExportLog", vec![], deciding),
        ("b", "Owner/GetResult", named(), nobody),
    ];
    for daemon in ["ta", "tp", "a"] {
        table.push((daemon, "Diagnostics/Describe", vec![], &MEMBERS));
        table.push((daemon, "grpc.health.v1.Health/Check", vec![], &MEMBERS));
        table.push((
            daemon,
            "grpc.reflection.v1.ServerReflection/ServerReflectionInfo",
            b"\x3a\0".to_vec(),
            &MEMBERS,
        ));
    }
    for (daemon, kind) in ["ta", "tp"]
        .into_iter()
        .flat_map(|daemon| (0..12).map(move |kind| (daemon, Kind::try_from(kind).unwrap())))
    {
        let (getters, putters) = match (daemon, kind) {
            ("ta", Kind::PublicKeys) => (attendees, nobody),
            ("ta", Kind::Package) => (&["tp"][..], nobody),
            ("ta", Kind::Output) => (nobody, &["tp"][..]),
            ("ta", Kind::KeyShare | Kind::Deal | Kind::Selector) | ("tp", Kind::Log) => {
                (participants, nobody)
            }
            ("ta", Kind::Opening | Kind::Verdict | Kind::Corrections) | ("tp", Kind::Input) => {
                (nobody, participants)
            }
            _ => (nobody, nobody),
        };
        table.extend([
            (daemon, "Mailbox/Get", get(kind), getters),
            (daemon, "Mailbox/Put", put(kind), putters),
        ]);
    }

    let declared = prost_types::FileDescriptorSet::decode(DESCRIPTORS)
        .unwrap()
        .file
        .into_iter()
        .flat_map(|file| file.service);
    let declared: BTreeSet<String> = declared
        .flat_map(|service| {
            service
                .method
                .iter()
                .map(|method| format!("{}/{}", service.name(), method.name()))
                .collect::<Vec<_>>()
        })
        .collect();
    assert_eq!(
        table
            .iter()
            .map(|row| row.1.to_owned())
            .filter(|rpc| !rpc.starts_with("grpc"))
            .collect::<BTreeSet<_>>(),
        declared
    );

    for (daemon, rpc, request, entitled) in table {
        for caller in MEMBERS.into_iter().chain(STRANGERS) {
            let answer = call(
                channel(&cluster, caller, entitled.first().unwrap_or(&"tp"), daemon),
                rpc,
                request.clone(),
            )
            .await;
            let as_expected = match &answer {
                Err(status) if STRANGERS.contains(&caller) => is_transient(status),
                Err(status) if !entitled.contains(&caller) => {
                    matches!(status.code(), Code::PermissionDenied | Code::NotFound)
                }
                Err(status) => matches!(status.code(), Code::InvalidArgument | Code::FailedPrecondition),
                Ok(()) => entitled.contains(&caller),
            };
            assert!(as_expected, "{caller} calling {rpc} at {daemon} with {request:?}: {answer:?}");
        }
    }
}

#[tokio::test]
async fn a_server_with_another_roles_certificate_is_not_trusted() {
    let mut cluster = Cluster::prepare(1, 60);
    cluster.launch("tp");
    let expecting = |server| {
        cluster
            .credentials("participant-a")
            .channel(&cluster.processes["tp"].address, &Cluster::identity(server))
            .unwrap()
    };
    assert!(call(expecting("tp"), "grpc.health.v1.Health/Check", vec![]).await.is_ok());
    assert!(
        qpso_net::describe(&call(expecting("ta"), "grpc.health.v1.Health/Check", vec![]).await.unwrap_err())
            .contains("not valid for name")
    );
}
