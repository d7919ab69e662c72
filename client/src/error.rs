//! Why a call fails.
//!
//! A job is a computation cut into one session for each shard (part) of the sets.

use qpso_daemon::{SetupError, attributed, quoted};
use qpso_net::{describe, is_transient};
use qpso_proto::{FailureKind, Session};
use qpso_protocol::{SpecError, job};
use qpso_sets::ReadError;
use tonic::{Code, Status};

/// Why a call failed. `Display` and `Debug` show no element of a set, so an error can be logged.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The options, the credentials or the request are invalid. Repeating the call will not help.
    #[error("{0}")]
    Usage(String),
    /// A set or a universe cannot be read.
    #[error("{message}")]
    #[non_exhaustive]
    Input { message: String, quotation: Quotation },
    /// A set's name or a request id is taken by something else.
    #[error("{0}")]
    Conflict(String),
    /// A daemon is too old for the request.
    #[error("{0}")]
    Outdated(String),
    /// A daemon does not answer, or a job's creator has stopped. The call may succeed later.
    #[error("{0}")]
    Unavailable(String),
    /// Verification has rejected the session or the job: somebody cheated. Do not retry it.
    #[error("{}", failure_message(.0))]
    Rejected(Box<Session>),
    /// The session or the job has ended without a result for another cause, which its `failure` gives.
    #[error("{}", failure_message(.0))]
    Failed(Box<Session>),
    /// An exported log is not as its participant signed it.
    #[error("{0}")]
    Unverified(String),
    /// The caller has interrupted the call.
    #[error(transparent)]
    Interrupted(Interruption),
    /// Anything else, such as a full disk or a damaged database.
    #[error("{0}")]
    Other(String),
}

/// What became of the work of an interrupted call.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Interruption {
    /// The call had started no session, and any that it was following goes on.
    #[error("interrupted")]
    Abandoned,
    #[error("interrupted: the session is cancelled")]
    SessionCancelled,
    /// The job's finished shards are kept, so it can be resumed.
    #[error("interrupted: the job has stopped")]
    JobStopped,
}

/// Text from a file, such as its column names, that continues an error's message. It may hold elements, so
/// show it only to the file's owner.
pub struct Quotation(String);

impl Quotation {
    /// The text, which is empty if the error quotes nothing.
    pub fn reveal(&self) -> &str {
        &self.0
    }
}

impl std::fmt::Debug for Quotation {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        formatter.write_str("Quotation(..)")
    }
}

fn failure_message(session: &Session) -> String {
    let what = if job::is_id(&session.id) { "job" } else { "session" };
    format!("the {what} failed {}", session.failure.as_ref().map(attributed).unwrap_or_default())
}

impl Error {
    /// The session whose failure this error reports. A job is summarised as one session.
    pub fn session(&self) -> Option<&Session> {
        match self {
            Self::Rejected(session) | Self::Failed(session) => Some(session),
            _ => None,
        }
    }

    pub(crate) fn usage(message: impl ToString) -> Self {
        Self::Usage(message.to_string())
    }

    pub(crate) fn other(message: impl ToString) -> Self {
        Self::Other(message.to_string())
    }

    /// Classifies a failed gRPC call to the daemon that `server` describes.
    pub(crate) fn from_call(server: &str, status: &Status) -> Self {
        // A status from a broken connection has a source, and one that a daemon sent has none.
        let is_answer = std::error::Error::source(status).is_none();
        let message = || status.message().lines().map(quoted).collect::<Vec<_>>().join("\n");
        match status.code() {
            Code::ResourceExhausted | Code::Internal | Code::DataLoss if is_answer => {
                Self::Other(describe(status))
            }
            Code::Unimplemented => Self::Outdated(format!("{server} must be upgraded for this")),
            _ if is_transient(status) => Self::Unavailable(format!(
                "no answer from {server}: {}. Check that it runs there, and that you trust each other's \
                 certificates; `qpso doctor` tries both",
                describe(status)
            )),
            // The form has been parsed here, so a daemon that cannot parse it is an older one.
            Code::InvalidArgument if status.message().starts_with("the kinds to normalize") => {
                Self::Outdated(format!(
                    "{server} must be upgraded for this `normalize`, `hash` or `any_column`"
                ))
            }
            Code::AlreadyExists => Self::Conflict(message()),
            _ => Self::Usage(message()),
        }
    }

    /// Returns the session unless it has failed.
    pub(crate) fn check(session: Session) -> Result<Session, Self> {
        match session.failure_kind() {
            None => Ok(session),
            Some(FailureKind::Rejected) => Err(Self::Rejected(session.into())),
            Some(_) => Err(Self::Failed(session.into())),
        }
    }
}

impl From<ReadError> for Error {
    fn from(error: ReadError) -> Self {
        Self::Input { message: error.marked(), quotation: Quotation(error.quotation().into()) }
    }
}

impl From<std::io::Error> for Error {
    fn from(error: std::io::Error) -> Self {
        Self::other(error)
    }
}

impl From<SpecError> for Error {
    fn from(error: SpecError) -> Self {
        Self::usage(error)
    }
}

impl From<SetupError> for Error {
    fn from(error: SetupError) -> Self {
        Self::usage(error)
    }
}

#[cfg(test)]
mod tests {
    use qpso_proto::Failure;

    use super::*;

    #[test]
    fn a_daemon_whose_database_fails_is_not_called_unavailable() {
        let error = Error::from_call("the TA", &qpso_daemon::StoreError::damaged().into());
        assert!(
            matches!(error, Error::Other(text) if text == "the database failed: a stored value is damaged")
        );
        assert!(matches!(
            Error::from_call("the TA", &Status::unavailable("no route")),
            Error::Unavailable(_)
        ));
    }

    #[test]
    fn an_accuser_that_blames_itself_is_still_named() {
        let failure = Failure::new(FailureKind::Rejected, "the TP cheated").blaming(["c"]);
        let mut session = Session::default();
        session.end(Some(Failure { reporter: "c".into(), ..failure }));
        assert_eq!(crate::describe::status(&session), "failed (reported by c): the TP cheated");
        let error = Error::check(session).unwrap_err();
        assert!(matches!(error, Error::Rejected(_)));
        assert_eq!(error.to_string(), "the session failed (reported by c): the TP cheated");
    }
}
