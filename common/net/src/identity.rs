//! Who is who. Role and name come from the certificate, never from a message.

use std::fmt;
use std::str::FromStr;

use qpso_elements::is_valid_name;
use qpso_protocol::{Party, Plan};
use tonic::{Request, Status};
use x509_parser::prelude::{FromDer, GeneralName, X509Certificate};

use qpso_daemon::SetupError;

/// `.internal` is reserved for private use, so no public CA issues these names.
const DOMAIN: &str = ".qpso.internal";

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Identity {
    Ta,
    Tp,
    Participant(String),
    /// Controls the participant of the same name.
    Owner(String),
    /// May create sessions.
    Client(String),
}

impl Identity {
    /// The name in the certificate, and the one under which a server is verified.
    pub fn dns_name(&self) -> String {
        self.to_string().rsplit(' ').collect::<Vec<_>>().join(".") + DOMAIN
    }

    /// The certificate must have exactly one DNS name of ours.
    pub fn of_certificate(der: &[u8]) -> Option<Self> {
        let (_, certificate) = X509Certificate::from_der(der).ok()?;
        Self::of_names(&certificate.subject_alternative_name().ok()??.value.general_names)
    }

    pub(crate) fn of_names(names: &[GeneralName]) -> Option<Self> {
        let mut ours = names.iter().filter_map(|name| match name {
            GeneralName::DNSName(name) => name.to_ascii_lowercase().strip_suffix(DOMAIN).map(str::to_owned),
            _ => None,
        });
        let labels = ours.next().filter(|labels| !labels.contains(':') && ours.next().is_none())?;
        labels.rsplit('.').collect::<Vec<_>>().join(":").parse().ok()
    }

    /// TLS has already verified the certificate against the CA.
    pub fn of_caller<T>(request: &Request<T>) -> Result<Self, Status> {
        let identity = request.peer_certs().and_then(|chain| Self::of_certificate(chain.first()?));
        identity.ok_or_else(|| {
            Status::unauthenticated(format!("the certificate needs exactly one role name under {DOMAIN}"))
        })
    }

    /// The name in sessions, for the daemons that attend them.
    pub fn attendee(&self) -> Result<&str, Status> {
        match self {
            Self::Tp => Ok(qpso_proto::TP),
            Self::Participant(name) => Ok(name),
            _ => Err(self.refused("the TP and participants")),
        }
    }

    pub fn party_in(&self, plan: &Plan) -> Option<Party> {
        match self {
            Self::Tp => Some(Party::Tp),
            Self::Participant(name) => plan.index_of(name).map(Party::Participant),
            _ => None,
        }
    }

    pub fn refused(&self, entitled: &str) -> Status {
        Status::permission_denied(format!(
            "this call is for {entitled}, and the certificate is that of {self}"
        ))
    }
}

impl fmt::Display for Identity {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Ta => f.write_str("ta"),
            Self::Tp => f.write_str("tp"),
            Self::Participant(name) => write!(f, "participant {name}"),
            Self::Owner(name) => write!(f, "owner {name}"),
            Self::Client(name) => write!(f, "client {name}"),
        }
    }
}

impl FromStr for Identity {
    type Err = SetupError;

    fn from_str(text: &str) -> Result<Self, SetupError> {
        match text.split_once(':').filter(|(_, name)| is_valid_name(name)) {
            None if text == "ta" => Ok(Self::Ta),
            None if text == "tp" => Ok(Self::Tp),
            Some(("participant", name)) => Ok(Self::Participant(name.into())),
            Some(("owner", name)) => Ok(Self::Owner(name.into())),
            Some(("client", name)) => Ok(Self::Client(name.into())),
            _ => Err(SetupError(
                "expected ta, tp, participant:NAME, owner:NAME or client:NAME, \
                 with a name from a-z, 0-9 and _"
                    .into(),
            )),
        }
    }
}
