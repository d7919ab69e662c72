//! The settings files that joining writes, one for each program. They belong to the user from then on, so a
//! later join changes only the values that the cards have changed.

use std::net::{Ipv4Addr, SocketAddr, TcpListener};
use std::path::Path;

use qpso_daemon::config::file_name;
use qpso_daemon::quoted;
use toml_edit::{DocumentMut, Value};

use super::card::split_address;
use super::cards::Group;
use crate::client::{Client, SETTINGS_NAME};
use crate::error::Error;
use crate::files::{read_text, write_public};

const PARTICIPANT: &str = "qpso-participant";
const PROGRAMS: [&str; 4] = ["qpso-ta", "qpso-tp", PARTICIPANT, SETTINGS_NAME];

/// A program's name, and the new text of its file.
pub(super) type Prepared = (&'static str, String);
/// The settings that follow from the cards. `None` is one to leave out.
type Values = Vec<(&'static str, Option<String>)>;

/// Returns the files of the organisation `name` that are missing or must change.
pub(super) fn prepare(
    directory: &Path,
    name: &str,
    group: &Group,
    earlier: Option<&Group>,
) -> Result<Vec<Prepared>, Error> {
    let existing = read(directory, PARTICIPANT)?;
    let listen = match &existing {
        Some(file) => text(file, "listen").unwrap_or(Client::DEFAULT_PARTICIPANT).into(),
        None => participant_address(name, group),
    };
    let mut prepared = Vec::new();
    for program in PROGRAMS {
        let Some(wanted) = values(program, name, group, &listen) else { continue };
        let had = earlier.and_then(|earlier| values(program, name, earlier, &listen)).unwrap_or_default();
        let Some(mut file) = read(directory, program)? else {
            prepared.push((program, first_text(program, name, group, &wanted)));
            continue;
        };
        let before = file.to_string();
        for (key, value) in wanted.into_iter().filter(|setting| !had.contains(setting)) {
            match value {
                Some(value) => file[key] = toml_edit::value(value),
                None => _ = file.remove(key),
            }
        }
        prepared.extend(Some((program, file.to_string())).filter(|(_, text)| *text != before));
    }
    Ok(prepared)
}

/// Writes the files, and returns the daemons among their programs.
pub(super) fn write(directory: &Path, files: Vec<Prepared>) -> Result<Vec<&'static str>, Error> {
    files.iter().try_for_each(|(program, text)| write_public(&directory.join(file_name(program)), text))?;
    Ok(files.into_iter().map(|(program, _)| program).filter(|&program| program != SETTINGS_NAME).collect())
}

/// A sentence for each address or peer in the organisation's files that is not as the cards have it.
pub(crate) fn departures(name: &str, group: &Group) -> Result<Vec<String>, Error> {
    let (directory, mut found) = (Path::new(""), Vec::new());
    let own = read(directory, PARTICIPANT)?.unwrap_or_default();
    let listen = text(&own, "listen").unwrap_or(Client::DEFAULT_PARTICIPANT);
    for program in PROGRAMS {
        let Some(file) = read(directory, program)? else { continue };
        for (key, wanted) in values(program, name, group, listen).unwrap_or_default() {
            let (given, wanted) = (text(&file, key).unwrap_or_default(), wanted.unwrap_or_default());
            let is_alike = match key {
                "credentials" => true,
                // Which interface a daemon listens on is its operator's choice.
                "listen" | "participant" => given.rsplit(':').next() == wanted.rsplit(':').next(),
                _ => given == wanted,
            };
            let (file, given) = (file_name(program), quoted(given));
            found
                .extend((!is_alike).then(|| format!("{file} has {key} = \"{given}\", and not \"{wanted}\"")));
        }
    }
    let rules = own.get("allow").and_then(|rules| rules.as_array_of_tables()).into_iter().flatten();
    let peers = rules.filter_map(|rule| rule.get("peers")?.as_array()).flatten().filter_map(Value::as_str);
    let strangers = peers.filter(|peer| !group.participants().contains(peer));
    found.extend(strangers.map(|peer| format!("a rule names {}, which is no participant", quoted(peer))));
    Ok(found)
}

/// The address at which the participant of the current directory dials the TP.
pub(crate) fn tp_of_participant() -> Option<String> {
    text(&read(Path::new(""), PARTICIPANT).ok()??, "tp").map(String::from)
}

fn text<'a>(file: &'a DocumentMut, key: &str) -> Option<&'a str> {
    file.get(key)?.as_str()
}

fn read(directory: &Path, program: &str) -> Result<Option<DocumentMut>, Error> {
    let (name, path) = (file_name(program), directory.join(file_name(program)));
    let invalid = |error: toml_edit::TomlError| Error::usage(format!("{name}: {}", quoted(error.message())));
    path.exists().then(|| read_text(&path)?.parse().map_err(invalid)).transpose()
}

/// Returns `None` if the organisation does not run the program. `participant` is where that daemon listens.
fn values(program: &str, name: &str, group: &Group, participant: &str) -> Option<Values> {
    let (roles, ta) = (&group.card(name)?.roles, ("ta", Some(group.ta().into())));
    let participant = roles.participant.then(|| participant.to_owned());
    Some(match program {
        "qpso-ta" => vec![("listen", Some(listening_address(roles.ta.as_ref()?)))],
        "qpso-tp" => vec![("listen", Some(listening_address(roles.tp.as_ref()?))), ta],
        PARTICIPANT => vec![("listen", Some(participant?)), ta, ("tp", group.tp().map(String::from))],
        _ => {
            let role = if roles.participant { "owner" } else { *roles.names().first()? };
            vec![("credentials", Some(role.into())), ta, ("participant", participant)]
        }
    })
}

/// Returns the address as a socket's, if only this machine can reach it.
fn on_loopback(address: &str) -> Option<SocketAddr> {
    address.replace("localhost:", "127.0.0.1:").parse().ok().filter(|it: &SocketAddr| it.ip().is_loopback())
}

/// Where a daemon listens that the others dial at `address`.
fn listening_address(address: &str) -> String {
    let (host, port) = split_address(address).unwrap_or_default();
    let any = if host.starts_with('[') { "[::]" } else { "0.0.0.0" };
    on_loopback(address).map_or(format!("{any}:{port}"), |socket| socket.to_string())
}

/// Where a participant listens for its owner. If the TA is on loopback, the whole group is trying qpso on one
/// machine, and each participant needs a port of its own. Those follow the TA's and the TP's.
fn participant_address(name: &str, group: &Group) -> String {
    let own_port = |ta: SocketAddr| {
        let last =
            group.tp().and_then(split_address).map_or(0, |(_, port)| port).max(ta.port().checked_add(1)?);
        let place = group.participants().iter().position(|&other| other == name)?;
        let mut sockets =
            (last..=u16::MAX).skip(1 + place).map(|port| SocketAddr::from((Ipv4Addr::LOCALHOST, port)));
        sockets.find(|socket| TcpListener::bind(socket).is_ok())
    };
    on_loopback(group.ta()).and_then(own_port).map_or(Client::DEFAULT_PARTICIPANT.into(), |it| it.to_string())
}

fn first_text(program: &str, name: &str, group: &Group, values: &Values) -> String {
    let role = program.trim_start_matches("qpso-");
    let own = match program {
        SETTINGS_NAME => String::new(),
        "qpso-tp" => format!("credentials = \"{role}\"\n"),
        _ => format!("credentials = \"{role}\"\ndata_dir = \"data/{role}\"\n"),
    };
    let line = |(key, value): &(&str, Option<String>)| Some(format!("{key} = \"{}\"\n", value.as_ref()?));
    let lines: String = values.iter().filter_map(line).collect();
    let rule = if program == PARTICIPANT { example_rule(name, group) } else { String::new() };
    format!("# Yours to edit. `qpso join` changes an address here only when a card does.\n{own}{lines}{rule}")
}

fn example_rule(name: &str, group: &Group) -> String {
    let peers: Vec<&str> = group.participants().into_iter().filter(|&peer| peer != name).collect();
    let engine = match group.only_direct_because() {
        Some(_) => "engines = [\"direct\"]",
        None => "without_universe = true",
    };
    format!(
        "\n# Every session waits for `qpso approve`. To join some unasked, take the # off the rule\n\
         # below, make it yours, and restart qpso-participant.\n\n\
         # [[allow]]\n\
         # sets = [\"default\"]\n\
         # peers = {peers:?}\n\
         # expressions = [\"intersection\"]\n\
         # {engine}\n\
         # reveals = [\"elements\"]\n\
         # must_receive = true       # only if you get the result too\n\
         # max_peer_size = 100000    # how many guesses a peer can test in a session\n\
         # max_sessions = 5          # in each period\n\
         # period_seconds = 86400\n"
    )
}
