//! A participant's database: its sets, and its sessions with their results.

mod bare;
mod cut_sets;
mod jobs;
mod joined;
mod lists;
mod names;
mod schema;
mod sessions;
mod sets;
mod universes;

use std::path::Path;
use std::time::Duration;

use qpso_net::{Database, Health, SetupError, StoreError};
use rusqlite::Transaction;

pub(crate) use bare::{BareSet, Kept};
pub(crate) use jobs::{Admission, Outcome};
pub(crate) use joined::{History, Joined};
pub(crate) use names::shard_name;
use schema::MIGRATIONS;
pub(crate) use sessions::{Received, Record};
pub(crate) use sets::Arrival;
pub use universes::universe_ref;

/// A page's elements fit one gRPC message.
const PAGE_BYTES: usize = 1 << 20;

pub(crate) struct Store(Database);

type Stored<T> = Result<T, StoreError>;

fn drop_unused(db: &Transaction) -> rusqlite::Result<()> {
    universes::drop_unused(db)?;
    lists::drop_unused(db)
}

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
