//! Keys and certificates over time: pins, second keys, expiry, revocation and renewal.

use std::io::Write;
use std::sync::Arc;

use futures::stream;
use qpso_net::Credentials;
use qpso_net::pki::CertificateAuthority;
use qpso_proto::attendance_client::AttendanceClient;
use qpso_proto::mailbox_client::MailboxClient;
use qpso_proto::report_request::Event;
use qpso_proto::{AttendRequest, Kind, ReportRequest, Slot};
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use rustls::{NamedGroup, crypto::aws_lc_rs};
use serde_json::json;
use tonic::Code;
use tonic_reflection::pb::v1::ServerReflectionRequest;
use tonic_reflection::pb::v1::server_reflection_client::ServerReflectionClient;
use tonic_reflection::pb::v1::server_reflection_request::MessageRequest;
use tonic_reflection::pb::v1::server_reflection_response::MessageResponse;

use crate::cluster::{Cluster, DAEMONS, error, intersection};

/// Certifies a second key for a participant, as whoever holds the CA's key can.
fn second_key(cluster: &Cluster, participant: &str) -> Credentials {
    let ca =
        CertificateAuthority::from_pem(cluster.read("ca/ca.pem"), &cluster.read("ca/ca-key.pem")).unwrap();
    ca.issue(&Cluster::identity(participant), 1).unwrap()
}

fn slot(id: &str, kind: Kind) -> Slot {
    Slot { session_id: id.into(), kind: kind.into(), ..Slot::default() }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_second_key_for_a_party_gets_nothing_and_fails_the_session_at_either_server() {
    let cluster = Cluster::start(8, 120);
    for (server, kind) in [("tp", Kind::Log), ("ta", Kind::KeyShare)] {
        let id = cluster.create("--circuit v-chain");
        cluster.wait_for_listed("a", "session list", &id, |session| session["phase"] == "evaluation");
        let mut mailbox = MailboxClient::new(cluster.channel(&second_key(&cluster, "c"), server));
        assert_eq!(mailbox.get(slot(&id, kind)).await.unwrap_err().code(), Code::PermissionDenied);
        let (code, outcome) = cluster.result("a", &id);
        let said = format!("two keys have acted for c at the {}", server.to_uppercase());
        assert!(code == 3 && outcome["error"].as_str().unwrap().contains(&said), "{outcome}");
        assert_eq!(outcome["checks"]["identity"], "failed");
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_held_result_is_for_the_key_that_took_part() {
    let mut cluster = Cluster::start(1, 1);
    let id = cluster.finish_without_c();
    cluster.restart("ta");
    let channel = cluster.channel(&second_key(&cluster, "c"), "ta");
    let fetched = MailboxClient::new(channel.clone()).get(slot(&id, Kind::Release)).await;
    let report =
        ReportRequest { session_id: id.clone(), event: Some(Event::Recorded(true)), ..Default::default() };
    let erased = AttendanceClient::new(channel).report(report).await;
    assert_eq!([fetched.unwrap_err().code(), erased.unwrap_err().code()], [Code::PermissionDenied; 2]);

    let mut own = MailboxClient::new(cluster.channel(&cluster.credentials("participant-c"), "ta"));
    let first =
        own.get(slot(&id, Kind::Release)).await.unwrap().into_inner().message().await.unwrap().unwrap();
    assert_eq!(first.total_length, 64 + 1, "a release is padded");
    cluster.launch("c");
    assert_eq!(cluster.result("c", &id).1["elements"], intersection(1));
}

#[tokio::test(flavor = "multi_thread")]
async fn with_pins_the_ca_can_pose_as_neither_a_caller_nor_a_server() {
    let mut cluster = Cluster::prepare(7, 60);
    let directories = ["ta", "tp", "participant-a", "participant-b", "participant-c", "owner-a"];
    let files = directories.map(|directory| format!("pki/{directory}/cert.pem")).join(" ");
    let pins = cluster.command("none", &format!("pki pin {files}")).output().unwrap().stdout;
    for directory in directories {
        cluster.write(&format!("pki/{directory}/pins.txt"), str::from_utf8(&pins).unwrap());
    }
    DAEMONS.into_iter().for_each(|name| cluster.launch(name));
    assert_eq!(cluster.result("a", &cluster.create("")).1["elements"], intersection(7));

    let mut mailbox = MailboxClient::new(cluster.channel(&second_key(&cluster, "c"), "tp"));
    assert!(qpso_net::is_transient(&mailbox.get(slot("any", Kind::Log)).await.unwrap_err()));
    cluster.log("tp").mentions("pins.txt does not list participant:c sha256:");

    cluster.ok("none", "pki issue --ca ca --out other ta");
    cluster.kill("ta");
    cluster.launch_with("ta", &[("--credentials", "other/ta")]);
    cluster.log("b").mentions("pins.txt does not list ta sha256:");
    assert!(error(cluster.qpso("a", "session list")).1.contains("pins.txt does not list ta"));
}

#[test]
fn a_revoked_party_loses_its_open_link_and_returns_with_a_new_key_without_a_restart() {
    let cluster = Cluster::start(7, 60);
    cluster.ok("none", "pki revoke --ca ca pki/participant-c/cert.pem");
    cluster.write("pki/ta/crl.pem", &cluster.read("ca/crl.pem"));
    let log = cluster.log("ta");
    for message in ["ending a connection", "refused a handshake"] {
        log.wait_for(|line| line["message"] == message && line.to_string().contains("revoked"));
    }
    let id = cluster.create("");
    cluster.wait_for_listed("a", "session list", &id, |session| {
        session["waits"] == json!({"c": "not-connected"})
    });

    change_key(&cluster, "c");
    assert_eq!(cluster.result("c", &id).1["elements"], intersection(7));
}

#[test]
fn a_new_key_takes_over_the_open_links_so_the_old_one_can_be_revoked() {
    let cluster = Cluster::start(7, 60);
    cluster.create("--wait");
    cluster.ok("none", "pki revoke --ca ca pki/participant-c/cert.pem");
    change_key(&cluster, "c");
    cluster.log("c").mentions("reloaded the credentials");
    let id = cluster.create("--op union");
    cluster.wait_for_listed("a", "session list", &id, |session| session["waits"]["c"] == "approval");
    cluster.write("pki/ta/crl.pem", &cluster.read("ca/crl.pem"));
    cluster.log("ta").mentions("reloaded the credentials");
    cluster.proxies["ta"].cut_all();
    for owner in ["a", "b", "c"] {
        cluster.ok(owner, &format!("approve {id}"));
    }
    assert_eq!(cluster.result("c", &id).1["count"], 6);
}

fn change_key(cluster: &Cluster, name: &str) {
    cluster.ok("none", &format!("pki issue --ca ca --out new participant:{name}"));
    for file in ["key.pem", "cert.pem"].map(|file| format!("participant-{name}/{file}")) {
        cluster.write(&format!("pki/{file}"), &cluster.read(&format!("new/{file}")));
    }
}

fn expiring_in(cluster: &Cluster, participant: &str, seconds: i64) -> Credentials {
    let own = cluster.credentials(&format!("participant-{participant}"));
    let ca_key = rcgen::KeyPair::from_pem(&cluster.read("ca/ca-key.pem")).unwrap();
    let issuer = rcgen::Issuer::from_ca_cert_pem(&own.ca, ca_key).unwrap();
    let mut parameters = rcgen::CertificateParams::new([own.identity.dns_name()]).unwrap();
    parameters.not_after = time::OffsetDateTime::now_utc() + time::Duration::seconds(seconds);
    let certificate =
        parameters.signed_by(&rcgen::KeyPair::from_pem(&own.key).unwrap(), &issuer).unwrap().pem();
    Credentials { certificate, ..own }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_certificate_is_warned_of_before_its_end_and_its_open_links_end_with_it() {
    let mut cluster = Cluster::prepare(1, 60);
    cluster.write("pki/participant-b/cert.pem", &expiring_in(&cluster, "b", 3600).certificate);
    ["ta", "b"].into_iter().for_each(|name| cluster.launch(name));
    cluster.log("b").mentions("the certificate of participant b expires on");

    // This caller makes no checks of its own, like an older daemon.
    let mut ta = AttendanceClient::new(cluster.channel(&expiring_in(&cluster, "c", 8), "ta"));
    let mut open = ta.attend(AttendRequest {}).await.unwrap().into_inner();
    cluster
        .log("ta")
        .wait_for(|line| line["message"] == "ending a connection" && line.to_string().contains("expired"));
    assert!(open.message().await.is_err());
}

/// Returns the key exchange that a server picks when the client offers the groups that pass `is_offered`.
fn exchange(cluster: &Cluster, server: &str, is_offered: fn(NamedGroup) -> bool) -> Option<NamedGroup> {
    let (own, mut provider) = (cluster.credentials("owner-a"), aws_lc_rs::default_provider());
    provider.kx_groups.retain(|group| is_offered(group.name()));
    let certificate = |pem: &str| CertificateDer::from_pem_slice(pem.as_bytes()).unwrap();
    let mut roots = rustls::RootCertStore::empty();
    roots.add(certificate(&own.ca)).unwrap();
    let config = rustls::ClientConfig::builder_with_provider(provider.into())
        .with_protocol_versions(&[&rustls::version::TLS13])
        .unwrap()
        .with_root_certificates(roots)
        .with_client_auth_cert(
            vec![certificate(&own.certificate)],
            PrivateKeyDer::from_pem_slice(own.key.as_bytes()).unwrap(),
        );
    let name = Cluster::identity(server).dns_name().try_into().unwrap();
    let mut link = rustls::ClientConnection::new(Arc::new(config.unwrap()), name).unwrap();
    link.complete_io(&mut std::net::TcpStream::connect(&cluster.processes[server].address).unwrap()).ok()?;
    link.negotiated_key_exchange_group().map(|group| group.name())
}

#[test]
fn the_post_quantum_exchange_is_preferred_and_can_be_required() {
    let mut cluster = Cluster::prepare(7, 60);
    cluster.launch_with("ta", &[("--require-post-quantum", "true")]);
    ["tp", "a", "b", "c"].into_iter().for_each(|name| cluster.launch(name));
    let classical = |group| group == NamedGroup::X25519;
    for server in ["ta", "tp"] {
        assert_eq!(exchange(&cluster, server, |_| true), Some(NamedGroup::X25519MLKEM768));
    }
    assert_eq!(
        ["ta", "tp"].map(|server| exchange(&cluster, server, classical)),
        [None, Some(NamedGroup::X25519)]
    );
    assert_eq!(cluster.result("a", &cluster.create("")).1["elements"], intersection(7));
}

#[test]
fn refused_handshakes_are_logged_at_a_bounded_rate() {
    let mut cluster = Cluster::prepare(1, 60);
    cluster.launch("ta");
    for _ in 0..100 {
        let mut socket = std::net::TcpStream::connect(&cluster.processes["ta"].address).unwrap();
        socket.write_all(b"GET / HTTP/1.0\r\n\r\n").unwrap();
        _ = std::io::copy(&mut socket, &mut std::io::sink());
    }
    cluster.create("");
    cluster.log("ta").mentions("created");
    let logged = cluster.log("ta").text().matches("refused a handshake").count();
    assert!((1..5).contains(&logged), "{logged}");
}

#[tokio::test]
async fn reflection_lists_what_a_daemon_serves() {
    let mut cluster = Cluster::prepare(1, 60);
    let services = [
        ("ta", "Attendance Diagnostics Mailbox Sessions"),
        ("tp", "Diagnostics Mailbox"),
        ("a", "Diagnostics Oversight Owner"),
    ];
    for (daemon, served) in services {
        cluster.launch(daemon);
        let mut client =
            ServerReflectionClient::new(cluster.channel(&cluster.credentials("owner-a"), daemon));
        let request = ServerReflectionRequest {
            host: String::new(),
            message_request: Some(MessageRequest::ListServices(String::new())),
        };
        let mut replies = client.server_reflection_info(stream::iter([request])).await.unwrap().into_inner();
        let Some(MessageResponse::ListServicesResponse(list)) =
            replies.message().await.unwrap().unwrap().message_response
        else {
            panic!()
        };
        let mut names: Vec<_> =
            list.service.iter().filter_map(|service| service.name.strip_prefix("qpso.v1.")).collect();
        names.sort();
        assert_eq!(names.join(" "), served);
    }
}

#[test]
fn a_ca_says_when_it_cuts_a_certificate_short() {
    let cluster = Cluster::prepare(1, 60);
    cluster.ok("none", "pki init --ca brief --days 1");
    for (days, is_cut) in [(1, false), (365, true)] {
        let issue = format!("pki issue -q --ca brief --days {days} --out for-{days} ta");
        let said = String::from_utf8(cluster.command("none", &issue).output().unwrap().stderr).unwrap();
        assert_eq!(said.contains("and so do its certificates"), is_cut, "{said}");
    }
}
