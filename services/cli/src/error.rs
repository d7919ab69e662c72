//! Errors, and the exit code of each.

use qpso_net::{SetupError, attributed, describe, is_transient, quoted};
use qpso_proto::{FailureKind, Session};
use qpso_protocol::{SpecError, job};
use qpso_sets::ReadError;
use tonic::{Code, Status};

#[derive(Debug, thiserror::Error)]
#[error("{message}")]
pub struct Error {
    code: u8,
    message: String,
    /// Of a file, with which the message ends. It may hold elements.
    quotation_bytes: usize,
    session: Option<Box<Session>>,
}

impl Error {
    fn new(code: u8, message: impl ToString) -> Self {
        Self { code, message: message.to_string(), quotation_bytes: 0, session: None }
    }

    pub(crate) fn other(message: impl ToString) -> Self {
        Self::new(1, message)
    }

    pub(crate) fn usage(message: impl ToString) -> Self {
        Self::new(2, message)
    }

    pub(crate) fn peer_missing(message: impl ToString) -> Self {
        Self::new(4, message)
    }

    /// 128 plus SIGINT, as shells expect.
    pub(crate) fn interrupted() -> Self {
        Self::new(130, "interrupted: the session is cancelled")
    }

    pub(crate) fn abandoned() -> Self {
        Self::new(130, "interrupted")
    }

    pub(crate) fn job_interrupted() -> Self {
        Self::new(130, "interrupted: the job has stopped")
    }

    /// An answer from a daemon, or the lack of one.
    pub(crate) fn from_call(server: &str, status: &Status) -> Self {
        // A status that a broken link gave has a source, and a daemon's own has none.
        let is_answer = std::error::Error::source(status).is_none();
        if is_answer && matches!(status.code(), Code::ResourceExhausted | Code::Internal | Code::DataLoss) {
            Self::other(describe(status))
        } else if status.code() == Code::Unimplemented {
            Self::usage(format!("{server} must be upgraded for this"))
        } else if is_transient(status) {
            Self::peer_missing(format!(
                "no answer from {server}: {}. Check that it runs there, and that you trust each other's certificates",
                describe(status)
            ))
        } else {
            Self::usage(status.message().lines().map(quoted).collect::<Vec<_>>().join("\n"))
        }
    }

    /// `Err` if the session has failed.
    pub(crate) fn check(session: Session) -> Result<Session, Self> {
        let Some(failure) = &session.failure else { return Ok(session) };
        let code = match failure.kind() {
            FailureKind::Rejected => 3,
            FailureKind::PeerMissing | FailureKind::Deadline | FailureKind::Declined => 4,
            FailureKind::Cancelled | FailureKind::Internal => 1,
        };
        let what = if job::is_id(&session.id) { "job" } else { "session" };
        Err(Self {
            code,
            message: format!("the {what} failed {}", attributed(failure)),
            quotation_bytes: 0,
            session: Some(session.into()),
        })
    }

    /// 2 bad usage or input, 3 rejected by verification, 4 a peer missing or a deadline passed,
    /// 130 interrupted, 1 anything else.
    pub fn exit_code(&self) -> u8 {
        self.code
    }

    /// For where it may be logged.
    pub(crate) fn without_quotation(mut self) -> Self {
        self.message.truncate(self.message.len() - std::mem::take(&mut self.quotation_bytes));
        self
    }

    /// The session, if it is one that failed.
    pub fn session(&self) -> Option<&Session> {
        self.session.as_deref()
    }
}

impl From<ReadError> for Error {
    fn from(error: ReadError) -> Self {
        let message = error.for_owner();
        Self { quotation_bytes: message.len() - error.to_string().len(), ..Self::usage(message) }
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
    fn a_daemon_whose_database_fails_is_not_called_missing() {
        let error = Error::from_call("the TA", &qpso_net::StoreError::damaged().into());
        assert_eq!((error.code, &*error.message), (1, "the database failed: a stored value is damaged"));
        assert_eq!(Error::from_call("the TA", &Status::unavailable("no route")).code, 4);
    }

    #[test]
    fn an_accuser_that_blames_itself_is_named_all_the_same() {
        let failure = Failure::new(FailureKind::Rejected, "the TP cheated").blaming(["c"]);
        let mut session = Session::default();
        session.end(Some(Failure { reporter: "c".into(), ..failure }));
        assert_eq!(crate::view::status(&session), "failed (reported by c): the TP cheated");
        assert_eq!(
            Error::check(session).unwrap_err().message,
            "the session failed (reported by c): the TP cheated"
        );
    }

    #[test]
    fn each_kind_of_failure_has_its_exit_code() {
        use FailureKind::*;
        let code = |kind| {
            Error::check(Session { failure: Some(Failure::new(kind, "")), ..Session::default() })
                .unwrap_err()
                .exit_code()
        };
        assert_eq!(
            [Rejected, PeerMissing, Deadline, Declined, Cancelled, Internal].map(code),
            [3, 4, 4, 4, 1, 1]
        );
    }
}
