//! The database itself, on which the other files put their queries.

use std::path::Path;
use std::time::Duration;

use qpso_daemon::{Database, Health, SetupError, StoreError};

use super::schema::MIGRATIONS;

/// A page's elements fit one gRPC message.
pub(super) const PAGE_BYTES: usize = 1 << 20;

pub(crate) struct Store(pub(super) Database);

pub(super) type Stored<T> = Result<T, StoreError>;

impl Store {
    pub fn open(directory: Option<&Path>, participant: &str, health: &Health) -> Result<Self, SetupError> {
        Ok(Self(Database::open(directory, "participant.sqlite", &MIGRATIONS)?.of(participant, health)))
    }

    /// Repeats a write while the disk fails it, for as long as the session can wait.
    pub async fn within<T, F: Future<Output = Stored<T>>>(
        &self,
        patience: Duration,
        write: impl FnMut() -> F,
    ) -> Stored<T> {
        self.0.retrying(Some(patience), write).await
    }
}
