//! Database errors, sorted into disk failures, damaged data and the rest.

use std::fmt;

use qpso_proto::{Failure, FailureKind};
use rusqlite::ErrorCode;
use tonic::Status;

use super::checksums::is_mismatch;

#[derive(Clone, Debug, thiserror::Error)]
pub struct StoreError {
    /// The party that owns the database.
    owner: Option<String>,
    kind: Kind,
    cause: String,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Kind {
    /// The disk is full or failing, so a retry may succeed.
    Disk,
    Damage,
    Other,
}

impl StoreError {
    pub(super) fn new(owner: Option<String>, error: &rusqlite::Error) -> Self {
        use ErrorCode::*;
        let (kind, cause) = match error.sqlite_error_code() {
            _ if is_disk_error(error) => (Kind::Disk, format!("its disk is full or failing ({error})")),
            code if matches!(code, Some(DatabaseCorrupt | NotADatabase)) || is_mismatch(error) => {
                (Kind::Damage, format!("it is damaged ({error})"))
            }
            _ => (Kind::Other, error.to_string()),
        };
        Self { owner, kind, cause }
    }

    pub(super) fn unexpected() -> Self {
        Self { owner: None, kind: Kind::Other, cause: "a transaction ended unexpectedly".into() }
    }

    pub fn damaged() -> Self {
        Self { owner: None, kind: Kind::Damage, cause: "a stored value is damaged".into() }
    }

    pub fn is_damage(&self) -> bool {
        self.kind == Kind::Damage
    }

    pub(super) fn is_disk_error(&self) -> bool {
        self.kind == Kind::Disk
    }

    /// For `map_err`: if the error is damage, makes its message name `what` was being read.
    pub fn reading(what: impl fmt::Display) -> impl FnOnce(Self) -> Self {
        move |error| {
            if error.is_damage() { Self { cause: format!("{what} is damaged"), ..error } } else { error }
        }
    }
}

pub(super) fn is_disk_error(error: &rusqlite::Error) -> bool {
    use ErrorCode::*;
    matches!(error.sqlite_error_code(), Some(DiskFull | SystemIoFailure | ReadOnly | CannotOpen))
}

/// Makes a corruption error, for stored content that passes its checksums but is inconsistent.
pub fn damage(what: &str) -> rusqlite::Error {
    rusqlite::Error::SqliteFailure(
        rusqlite::ffi::Error::new(rusqlite::ffi::SQLITE_CORRUPT),
        Some(what.into()),
    )
}

impl fmt::Display for StoreError {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match &self.owner {
            Some(owner) => write!(f, "the database of {owner} failed: {}", self.cause),
            None => write!(f, "the database failed: {}", self.cause),
        }
    }
}

impl From<StoreError> for Status {
    fn from(error: StoreError) -> Self {
        // Callers retry after INTERNAL, and no retry fixes damage.
        if error.is_damage() { Self::data_loss(error.to_string()) } else { Self::internal(error.to_string()) }
    }
}

impl From<StoreError> for Failure {
    fn from(error: StoreError) -> Self {
        Self::new(FailureKind::Internal, error.to_string()).blaming(error.owner)
    }
}
