//! An organisation's card: its name, its roles, their addresses, its CA and its keys' pins.

use std::fmt;
use std::io::Read;
use std::net::{IpAddr, SocketAddr};
use std::path::Path;

use qpso_daemon::quoted;
use qpso_net::pki::Root;
use qpso_net::{Identity, Pin};
use qpso_sets::is_valid_name;
use serde::Deserialize;

use crate::error::Error;
use crate::files::shown;

const FORMAT: u32 = 1;
const MAX_BYTES: u64 = 16 << 10;

/// What an organisation runs. A participant comes with its owner, its approver and its analyst.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Roles {
    pub participant: bool,
    /// The `HOST:PORT` at which the others reach its TA, if it runs that.
    pub ta: Option<String>,
    pub tp: Option<String>,
}

/// A card that is true to itself. It displays as the text that the fingerprint covers.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Card {
    pub name: String,
    pub roles: Roles,
    /// One for each of [`Roles::identities`], in that order.
    pub pins: Vec<Pin>,
    pub ca: Root,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Fields {
    format: u32,
    name: String,
    roles: Vec<String>,
    ta: Option<String>,
    tp: Option<String>,
    pins: Vec<String>,
    ca: String,
}

/// Returns the host and port of an address that others can dial, and that is safe in any file or terminal.
pub(super) fn split_address(address: &str) -> Option<(&str, u16)> {
    let (host, port) = address.rsplit_once(':')?;
    let is_name = (1..=253).contains(&host.len())
        && host.bytes().all(|byte| byte.is_ascii_alphanumeric() || b".-_".contains(&byte));
    let ip = address.parse().ok().map(|socket: SocketAddr| socket.ip());
    let is_valid = ip.as_ref().map_or(is_name, |ip: &IpAddr| !ip.is_unspecified());
    let port = port.parse().ok().filter(|&number| number > 0 && !port.starts_with('+'))?;
    is_valid.then_some((host, port))
}

impl Roles {
    pub fn names(&self) -> Vec<&'static str> {
        let all = [("participant", self.participant), ("ta", self.ta.is_some()), ("tp", self.tp.is_some())];
        all.into_iter().filter(|(_, is_held)| *is_held).map(|(name, _)| name).collect()
    }

    /// The identities that the organisation `name` holds a key for.
    pub(crate) fn identities(&self, name: &str) -> Vec<Identity> {
        let named = [Identity::Participant, Identity::Owner, Identity::Approver, Identity::Analyst];
        let named = named.into_iter().filter(|_| self.participant).map(|identity| identity(name.into()));
        named
            .chain(self.ta.iter().map(|_| Identity::Ta))
            .chain(self.tp.iter().map(|_| Identity::Tp))
            .collect()
    }

    pub(super) fn check(&self, name: &str) -> Result<(), String> {
        if !is_valid_name(name) {
            return Err("the name must be 1 to 63 characters from a-z, 0-9 and _".into());
        }
        match self.ta.iter().chain(&self.tp).find(|address| split_address(address).is_none()) {
            Some(address) => Err(format!(
                "\"{}\" is no HOST:PORT that others can reach, such as ta.example:7401",
                quoted(address)
            )),
            None => Ok(()),
        }
    }
}

/// Such as "a participant, and the TA at bank.example:7401".
impl fmt::Display for Roles {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let roles = [
            self.participant.then(|| "a participant".into()),
            self.ta.as_ref().map(|address| format!("the TA at {address}")),
            self.tp.as_ref().map(|address| format!("the TP at {address}")),
        ];
        f.write_str(&Vec::from_iter(roles.into_iter().flatten()).join(", and "))
    }
}

impl Card {
    pub fn read(path: &Path) -> Result<Self, Error> {
        let mut text = String::new();
        let read =
            std::fs::File::open(path).and_then(|file| file.take(MAX_BYTES + 1).read_to_string(&mut text));
        let card = match read {
            Ok(bytes) if bytes as u64 > MAX_BYTES => Err("it is too long for a card".into()),
            Ok(_) => Self::parse(&text),
            Err(error) => Err(error.to_string()),
        };
        card.map_err(|problem| Error::usage(format!("cannot use the card {}: {problem}", shown(path))))
    }

    pub fn parse(text: &str) -> Result<Self, String> {
        let Fields { format, name, roles: declared, ta, tp, pins, ca } = toml_edit::de::from_str(text)
            .map_err(|error| format!("it is not as `qpso init` writes it ({})", quoted(error.message())))?;
        if format != FORMAT {
            return Err(format!("it has format {format}, and this release reads {FORMAT}: upgrade qpso"));
        }
        let roles = Roles { participant: declared.iter().any(|role| role == "participant"), ta, tp };
        roles.check(&name)?;
        if declared.is_empty() || declared != roles.names() {
            return Err(
                "its roles must be some of participant, ta and tp, the last two with addresses".into()
            );
        }
        let pins: Vec<Pin> =
            pins.iter().map(|pin| pin.parse()).collect::<Result<_, _>>().map_err(pin_error)?;
        let own = roles.identities(&name);
        if let Some(Pin { identity, .. }) = pins.iter().find(|pin| !own.contains(&pin.identity)) {
            return Err(format!("it pins a key for {identity}, which is not among the roles of {name}"));
        }
        if !pins.iter().map(|pin| &pin.identity).eq(&own) {
            return Err("it must pin one key for each identity of its roles".into());
        }
        Ok(Self { name, roles, pins, ca: Root::parse(&ca).map_err(|error| error.0)? })
    }
}

fn pin_error(error: qpso_daemon::SetupError) -> String {
    format!("one of its pins is malformed: {error}")
}

impl fmt::Display for Card {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let Self { name, roles, pins, ca } = self;
        writeln!(f, "# A public card, for `qpso join`.\nformat = {FORMAT}\nname = {name:?}")?;
        writeln!(f, "roles = [\"{}\"]", roles.names().join("\", \""))?;
        for (role, address) in [("ta", &roles.ta), ("tp", &roles.tp)] {
            address.iter().try_for_each(|address| writeln!(f, "{role} = \"{address}\""))?;
        }
        let pins: String = pins.iter().map(|pin| format!("  \"{pin}\",\n")).collect();
        writeln!(f, "pins = [\n{pins}]\nca = \"\"\"\n{}\"\"\"", ca.pem)
    }
}
