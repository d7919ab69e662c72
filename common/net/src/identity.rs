//! The role and name of a daemon or user. Both come from its certificate, never from a message.

use std::fmt;
use std::str::FromStr;

use qpso_elements::is_valid_name;
use qpso_protocol::{OfferedPlan, Party};
use tonic::{Request, Status};
use x509_parser::prelude::{FromDer, GeneralName, X509Certificate};

use qpso_daemon::SetupError;

/// The suffix of every identity's DNS name. `.internal` is reserved for private use, so no public CA
/// issues these names.
const DOMAIN: &str = ".qpso.internal";

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Identity {
    Ta,
    Tp,
    Participant(String),
    /// The user who controls the participant of the same name.
    Owner(String),
    /// A user who may create sessions, and controls no participant.
    Client(String),
    /// A user who decides on the sessions of the participant of the same name, and sees no set or result.
    Approver(String),
    /// A user who works with the sets and results of the participant of the same name, and approves nothing.
    Analyst(String),
}

/// A part of the work that a participant's owner can leave to someone else.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Duty {
    /// Approving and declining sessions, and exporting the log.
    Deciding,
    /// Loading sets, creating and cancelling sessions, and reading and deleting results.
    Analysing,
}

impl Identity {
    /// The participant that this identity is the owner, the approver or the analyst of.
    #[doc(hidden)]
    pub fn acts_for(&self) -> Option<&str> {
        match self {
            Self::Owner(name) | Self::Approver(name) | Self::Analyst(name) => Some(name),
            _ => None,
        }
    }

    #[doc(hidden)]
    pub fn has(&self, duty: Duty) -> bool {
        matches!(
            (self, duty),
            (Self::Owner(_), _) | (Self::Approver(_), Duty::Deciding) | (Self::Analyst(_), Duty::Analysing)
        )
    }

    #[doc(hidden)]
    pub fn may_create_sessions(&self) -> bool {
        matches!(self, Self::Client(_)) || self.has(Duty::Analysing)
    }

    /// The DNS name in this identity's certificate, which a client also verifies a server against.
    pub fn dns_name(&self) -> String {
        self.to_string().rsplit(' ').collect::<Vec<_>>().join(".") + DOMAIN
    }

    /// Reads the identity in a certificate, which must have exactly one DNS name under `qpso.internal`.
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

    /// Reads the identity in the caller's certificate, which TLS has already verified against the CA.
    pub fn of_caller<T>(request: &Request<T>) -> Result<Self, Status> {
        let identity = request.peer_certs().and_then(|chain| Self::of_certificate(chain.first()?));
        identity.ok_or_else(|| {
            Status::unauthenticated(format!("the certificate needs exactly one role name under {DOMAIN}"))
        })
    }

    /// Returns the name that the TP or a participant has in sessions, and refuses any other identity.
    pub fn attendee(&self) -> Result<&str, Status> {
        match self {
            Self::Tp => Ok(qpso_proto::TP),
            Self::Participant(name) => Ok(name),
            _ => Err(self.refused("the TP and participants")),
        }
    }

    /// The party that this identity is in a session, if it is the TP or one of that session's participants.
    pub fn party_in(&self, plan: &OfferedPlan) -> Option<Party> {
        match self {
            Self::Tp => plan.spec().has_tp().then_some(Party::Tp),
            Self::Participant(name) => plan.index_of(name).map(Party::Participant),
            _ => None,
        }
    }

    /// The error for a call that only `entitled` may make.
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
            Self::Approver(name) => write!(f, "approver {name}"),
            Self::Analyst(name) => write!(f, "analyst {name}"),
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
            Some(("approver", name)) => Ok(Self::Approver(name.into())),
            Some(("analyst", name)) => Ok(Self::Analyst(name.into())),
            _ => Err(SetupError(
                "expected ta, tp, participant:NAME, owner:NAME, approver:NAME, analyst:NAME or client:NAME, \
                 with a name from a-z, 0-9 and _"
                    .into(),
            )),
        }
    }
}
