//! The client's errors in the command's words, and the exit code of each.

use qpso_client::Error as Cause;
use qpso_daemon::SetupError;
use qpso_proto::{FailureKind, Session};
use qpso_protocol::SpecError;
use qpso_sets::ReadError;
use serde_json::{Value, json};

use crate::flags::{respell_failures, with_flags};

/// Why a command failed. Its message names options as flags, and may quote a file's column names.
#[derive(Debug)]
pub struct Error {
    cause: Cause,
    shows_quotation: bool,
    /// The object that `--json` adds the error to, in place of a failed session.
    details: Option<Value>,
}

impl Error {
    pub(crate) fn other(message: impl ToString) -> Self {
        Cause::Other(message.to_string()).into()
    }

    pub(crate) fn usage(message: impl ToString) -> Self {
        Cause::Usage(message.to_string()).into()
    }

    /// 2 bad usage or input, 3 rejected by verification, 4 a peer missing or a deadline passed,
    /// 130 interrupted, 1 anything else.
    pub fn exit_code(&self) -> u8 {
        use FailureKind::{Deadline, Declined, PeerMissing};
        match &self.cause {
            Cause::Usage(_) | Cause::Input { .. } | Cause::Conflict(_) | Cause::Outdated(_) => 2,
            Cause::Rejected(_) | Cause::Unverified(_) => 3,
            Cause::Unavailable(_) => 4,
            Cause::Failed(session)
                if matches!(session.failure_kind(), Some(PeerMissing | Deadline | Declined)) =>
            {
                4
            }
            // Shells expect 128 plus the number of SIGINT.
            Cause::Interrupted(_) => 130,
            _ => 1,
        }
    }

    /// Leaves any text from a file out of the message, so that it can be logged.
    pub(crate) fn without_quotation(self) -> Self {
        Self { shows_quotation: false, ..self }
    }

    pub(crate) fn with_details(self, details: Value) -> Self {
        Self { details: Some(details), ..self }
    }

    /// The session whose failure this error reports, if any.
    pub fn session(&self) -> Option<&Session> {
        self.cause.session()
    }

    /// The error as `--json` prints it: the failed session, if any, with the message and the exit code.
    pub(crate) fn json(&self) -> Value {
        let mut object =
            self.session().map(qpso_client::json::session).or(self.details.clone()).unwrap_or(json!({}));
        respell_failures(&mut object);
        object["error"] = self.to_string().into();
        object["exit_code"] = self.exit_code().into();
        object
    }
}

impl std::fmt::Display for Error {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        formatter.write_str(&with_flags(&self.cause.to_string()))?;
        match &self.cause {
            Cause::Input { quotation, .. } if self.shows_quotation => formatter.write_str(quotation.reveal()),
            _ => Ok(()),
        }
    }
}

impl std::error::Error for Error {}

impl From<Cause> for Error {
    fn from(cause: Cause) -> Self {
        Self { cause, shows_quotation: true, details: None }
    }
}

macro_rules! from_causes {
    ($($source:ty),*) => {$(
        impl From<$source> for Error {
            fn from(error: $source) -> Self {
                Cause::from(error).into()
            }
        }
    )*};
}
from_causes!(ReadError, std::io::Error, SpecError, SetupError);

#[cfg(test)]
mod tests {
    use qpso_proto::Failure;

    use super::*;

    #[test]
    fn each_kind_of_failure_has_its_exit_code() {
        use FailureKind::*;
        let failed = |kind| Box::new(Session { failure: Some(Failure::new(kind, "")), ..Session::default() });
        let code = |kind| Error::from(Cause::Failed(failed(kind))).exit_code();
        assert_eq!([PeerMissing, Deadline, Declined, Cancelled, Internal].map(code), [4, 4, 4, 1, 1]);
        assert_eq!(Error::from(Cause::Rejected(failed(Rejected))).exit_code(), 3);
    }
}
