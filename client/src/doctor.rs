//! Trying an organisation's cards, keys, links, clocks and versions, and saying what to mend.

use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::time::Duration;

use futures::future::join_all;
use qpso_daemon::{quoted, unix_seconds};
use qpso_net::{Credentials, Identity, Tls, describe};
use qpso_proto::diagnostics_client::DiagnosticsClient;
use qpso_proto::{DescribeRequest, DescribeResponse, TP};
use qpso_protocol::NEWEST_VERSION;
use serde::Serialize;
use tonic::{Code, Status};

use crate::call::Call;
use crate::client::Client;
use crate::error::Error;
use crate::files::shown;
use crate::group::{Group, Keys, departures, role_of, tp_of_participant};

const PATIENCE: Duration = Duration::from_secs(10);
/// Deadlines and ages are shown to the minute.
const MAX_CLOCK_SECONDS: u64 = 60;
const COMPARE: &str =
    "compare your fingerprints; whoever has an old card must run `qpso join` with the new one";

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Verdict {
    Ok,
    /// Sessions can run, or it is for another organisation to mend.
    Warning,
    Fault,
}

#[derive(Clone, Debug, Serialize)]
pub struct Finding {
    pub verdict: Verdict,
    /// What was tried, such as "TA" or "key owner".
    pub subject: String,
    /// What was found, and after any fault how to mend it.
    pub text: String,
}

fn finding(verdict: Verdict, subject: &str, text: impl Into<String>) -> Finding {
    Finding { verdict, subject: subject.into(), text: text.into() }
}

/// Examines the current directory and the daemons. `tp` is the TP's address, by default the participant's.
pub fn examine(client: Result<Client, Error>, tp: Option<String>) -> Call<Vec<Finding>> {
    Call::start(async move |_| {
        let keys = Keys::of(Path::new(""));
        let (own, group) = (keys.own_card()?, keys.joined()?);
        let mut findings = Vec::from_iter(own.as_ref().map(|own| match &group {
            Some(group) if group.card(&own.name) == Some(own) => {
                finding(Verdict::Ok, "cards", format!("fingerprint {}", group.fingerprint()))
            }
            _ => {
                finding(Verdict::Fault, "cards", "you have not joined with your latest card: run `qpso join`")
            }
        }));
        if let Some((own, group)) = own.as_ref().zip(group.as_ref()) {
            let warning =
                |text| finding(Verdict::Warning, "settings", format!("{text}: mend it, unless meant"));
            findings.extend(departures(&own.name, group)?.into_iter().map(warning));
        }
        let client = match client {
            Err(_) if own.is_some() && group.is_none() => return Ok(findings),
            client => client?,
        };
        let roles = own.iter().flat_map(|own| &own.pins).map(|pin| PathBuf::from(role_of(&pin.identity)));
        // A role's credentials may have moved to the machine of whoever has that role.
        let others = roles.filter(|directory| directory.exists() && *directory != client.credentials);
        findings.push(examine_key(&client.credentials, group.as_ref()));
        findings.extend(others.map(|directory| examine_key(&directory, group.as_ref())));
        if let Ok(tls) = Tls::load(&client.credentials) {
            findings.extend(examine_links(&tls, &client, tp, group.as_ref()).await);
        }
        Ok(findings)
    })
}

fn examine_key(directory: &Path, group: Option<&Group>) -> Finding {
    let has = |(file, text): &(&str, String)| {
        std::fs::read_to_string(directory.join(file)).is_ok_and(|it| it == *text)
    };
    let key = directory.join(Credentials::KEY_FILE);
    let rejoin = if group.is_some() { ": run `qpso join` again" } else { "" };
    let (verdict, text) = match Tls::load(directory).map(|tls| tls.credentials()) {
        Err(error) => (Verdict::Fault, format!("{error}{rejoin}")),
        Ok(_) if group.is_some_and(|group| !group.trust_files().iter().all(has)) => {
            (Verdict::Fault, format!("its pins.txt or ca.pem is not that of the cards{rejoin}"))
        }
        Ok(_) if key.metadata().is_ok_and(|file| file.permissions().mode() & 0o004 != 0) => {
            (Verdict::Warning, format!("every user can read its key: run `chmod 600 {}`", shown(&key)))
        }
        Ok(credentials) => match credentials.expiry_warning() {
            Some(warning) => (Verdict::Warning, warning + rejoin),
            None => (Verdict::Ok, format!("valid for {}", credentials.identity)),
        },
    };
    finding(verdict, &format!("key {}", shown(directory)), text)
}

async fn examine_links(
    tls: &Tls,
    client: &Client,
    tp: Option<String>,
    group: Option<&Group>,
) -> Vec<Finding> {
    let own = tls.credentials().identity.acts_for().map(|name| Identity::Participant(name.into()));
    let tp = tp.or_else(tp_of_participant).or(group.and_then(Group::tp).map(String::from));
    let mut daemons: Vec<(Identity, &String)> =
        client.ta.0.iter().map(|address| (Identity::Ta, address)).collect();
    daemons.extend(tp.iter().map(|address| (Identity::Tp, address)));
    daemons
        .extend(own.iter().flat_map(|own| client.participant.0.iter().map(|address| (own.clone(), address))));

    let participants = group.map(Group::participants).unwrap_or_default();
    let parties: Vec<String> =
        participants.into_iter().chain(tp.as_ref().map(|_| TP)).map(String::from).collect();
    let pins = group.map(|_| tls.pins_digest());
    let examine = async |(daemon, address): &(Identity, &String)| {
        let asked = if *daemon == Identity::Ta { parties.clone() } else { Vec::new() };
        let subject =
            if Some(daemon) == own.as_ref() { daemon.to_string() } else { daemon.to_string().to_uppercase() };
        let verdicts = match call(tls, daemon, address, asked.clone()).await {
            Ok(answer) => judge(&answer, address, &asked, pins.as_deref()),
            Err(status) => vec![judge_failure(&status, daemon, address)],
        };
        Vec::from_iter(verdicts.into_iter().map(|(verdict, text)| finding(verdict, &subject, text)))
    };
    join_all(daemons.iter().map(examine)).await.concat()
}

async fn call(
    tls: &Tls,
    daemon: &Identity,
    address: &str,
    parties: Vec<String>,
) -> Result<DescribeResponse, Status> {
    let dialled = tls.dial(address, daemon).map_err(|error| Status::invalid_argument(error.0))?;
    let mut client = DiagnosticsClient::new(dialled.channel.clone());
    match tokio::time::timeout(PATIENCE, client.describe(DescribeRequest { parties })).await {
        Ok(Err(status)) if qpso_net::is_transient(&status) => {
            // A server's refusal of our certificate comes after the handshake, and only the channel keeps it.
            let cause = tokio::time::timeout(PATIENCE, dialled.until_unreachable(Duration::ZERO)).await;
            Err(cause.map_or(status, Status::unavailable))
        }
        Ok(answer) => answer.map(tonic::Response::into_inner),
        Err(_) => Err(Status::unavailable("timed out")),
    }
}

fn judge_failure(status: &Status, daemon: &Identity, address: &str) -> (Verdict, String) {
    if status.code() == Code::Unimplemented {
        return (
            Verdict::Warning,
            format!("answers at {address}, but speaks no protocol version above 2: upgrade it"),
        );
    }
    let cause = describe(status);
    let has = |signs: &[&str]| signs.iter().any(|sign| cause.contains(sign));
    let advice = match () {
        () if has(&["not valid for name"]) => "another daemon listens there, so check the address".into(),
        () if has(&["expired", "not valid yet"]) => {
            "check both clocks, and have it renew its certificate".into()
        }
        () if has(&["certificate", "pins.txt", "refused this one", "closed the connection"]) => {
            COMPARE.into()
        }
        () => format!("start qpso-{} there or read why it does not, and check any firewall", role_of(daemon)),
    };
    (Verdict::Fault, format!("no link to {address} ({cause}): {advice}"))
}

/// `asked` are the parties that should be connected to the daemon, and `pins` the digest that it should have.
fn judge(
    answer: &DescribeResponse,
    address: &str,
    asked: &[String],
    pins: Option<&[u8]>,
) -> Vec<(Verdict, String)> {
    let (offset, newest) = (answer.unix_seconds.abs_diff(unix_seconds()), answer.protocols.iter().max());
    let absent: Vec<&str> =
        asked.iter().filter(|it| !answer.connected.contains(it)).map(String::as_str).collect();
    let problems = [
        (!answer.obstacle.is_empty(), Verdict::Fault, format!("it is held up: {}", quoted(&answer.obstacle))),
        (
            pins.is_some_and(|own| own != answer.pins_digest),
            Verdict::Fault,
            format!("it has other cards: {COMPARE}"),
        ),
        (
            offset > MAX_CLOCK_SECONDS,
            Verdict::Fault,
            format!("its clock and this machine's are {offset} s apart: set both from a time server"),
        ),
        (
            newest != Some(&NEWEST_VERSION),
            Verdict::Warning,
            format!(
                "it speaks protocol versions {:?}, and qpso up to {NEWEST_VERSION}: upgrade the older",
                answer.protocols
            ),
        ),
        (
            !absent.is_empty(),
            Verdict::Warning,
            format!(
                "not connected to it: {}. Each must start its daemon, or run `qpso doctor`",
                absent.join(", ")
            ),
        ),
    ];
    let found: Vec<_> =
        problems.into_iter().filter(|it| it.0).map(|(_, verdict, text)| (verdict, text)).collect();
    let well = format!("answers at {address}, with protocol version {NEWEST_VERSION} and the same time");
    if found.is_empty() { vec![(Verdict::Ok, well)] } else { found }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_wrong_clock_or_version_is_named() {
        let found = |seconds: i64, protocol| {
            let answer = DescribeResponse {
                unix_seconds: unix_seconds() + seconds,
                protocols: vec![protocol],
                ..Default::default()
            };
            judge(&answer, "h:1", &[], None).remove(0)
        };
        assert_eq!(found(5, NEWEST_VERSION).0, Verdict::Ok);
        for seconds in [-3600, 3600] {
            assert!(
                matches!(found(seconds, NEWEST_VERSION), (Verdict::Fault, text) if text.contains("s apart"))
            );
        }
        assert!(matches!(found(0, NEWEST_VERSION + 1), (Verdict::Warning, text) if text.contains("upgrade")));
    }
}
