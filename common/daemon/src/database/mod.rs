//! An embedded SQLite database with a format version and checksums.

mod checksums;
mod error;
mod open;
mod space;

use std::any::Any;
use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

pub use error::{StoreError, damage};
use qpso_proto::{Failure, FailureKind, Session};
use rusqlite::{Connection, Row, Transaction};
pub use space::Pace;
use tokio::task::JoinHandle;
use tokio::time::Instant;

use crate::{Health, SetupError};

const RETRY_PAUSE: Duration = Duration::from_secs(1);

#[derive(Clone)]
pub struct Database {
    connection: Arc<Mutex<Connection>>,
    owner: Option<String>,
    health: Health,
    is_probing: Arc<AtomicBool>,
}

impl Database {
    /// Opens `directory/file`, or an in-memory database if there is no directory. `migrations[v]` takes
    /// format version v to v + 1. A migration that has shipped must never be edited.
    pub fn open(directory: Option<&Path>, file: &str, migrations: &[&str]) -> Result<Self, SetupError> {
        let connection = Arc::new(Mutex::new(open::open(directory, file, migrations)?));
        Ok(Self { connection, owner: None, health: Health::default(), is_probing: Arc::default() })
    }

    /// Makes errors name `party`, and makes a failing disk show in `health`.
    pub fn of(self, party: &str, health: &Health) -> Self {
        Self { owner: Some(party.into()), health: health.clone(), ..self }
    }

    /// Runs `work` in one transaction, off the async runtime. It finishes even if the caller is cancelled.
    pub async fn call<T: Send + 'static>(
        &self,
        work: impl FnOnce(&Transaction) -> rusqlite::Result<T> + Send + 'static,
    ) -> Result<T, StoreError> {
        self.run(|db| space::transact(db, work).inspect(|_| space::tidy(db))).await
    }

    /// Like [`Self::call`], for work that frees space and so must succeed on a full disk. On a full disk
    /// `step` is repeated, in a new transaction each time, until it returns false.
    #[doc(hidden)]
    pub async fn erase(
        &self,
        step: impl Fn(&Transaction, Pace) -> rusqlite::Result<bool> + Send + 'static,
    ) -> Result<(), StoreError> {
        self.run(move |db| space::erase(db, &step)).await
    }

    async fn run<T: Send + 'static>(
        &self,
        work: impl FnOnce(&mut Connection) -> rusqlite::Result<T> + Send + 'static,
    ) -> Result<T, StoreError> {
        let outcome = off_runtime(self.connection.clone(), work).await.ok_or_else(StoreError::unexpected)?;
        outcome
            .map_err(|error| StoreError::new(self.owner.clone(), &error))
            .inspect_err(|error| self.report_error(error))
    }

    /// Retries `attempt` while it fails with a disk error, for up to `patience`, or for ever if that is
    /// `None`.
    pub async fn retrying<T, F: Future<Output = Result<T, StoreError>>>(
        &self,
        patience: Option<Duration>,
        mut attempt: impl FnMut() -> F,
    ) -> Result<T, StoreError> {
        let (began, mut fault) = (Instant::now(), None);
        loop {
            match attempt().await {
                Err(error) if error.is_disk_error() && patience.is_none_or(|most| began.elapsed() < most) => {
                    fault.get_or_insert_with(|| self.health.storage_fault(error.to_string()));
                }
                outcome => return outcome,
            }
            tokio::time::sleep(RETRY_PAUSE).await;
        }
    }

    /// Logs damage and disk errors. A disk error also makes the daemon unhealthy until a test write succeeds.
    fn report_error(&self, error: &StoreError) {
        if error.is_damage() {
            tracing::error!("{error}");
        }
        if !error.is_disk_error() || self.is_probing.swap(true, Ordering::AcqRel) {
            return;
        }
        tracing::error!("{error}");
        let fault = self.health.storage_fault(error.to_string());
        let (connection, is_probing) = (Arc::downgrade(&self.connection), self.is_probing.clone());
        tokio::spawn(async move {
            let rewrite_header = |db: &Transaction| {
                let version: i64 = db.query_row("PRAGMA user_version", [], |row| row.get(0))?;
                db.pragma_update(None, "user_version", version)
            };
            loop {
                tokio::time::sleep(5 * RETRY_PAUSE).await;
                let Some(connection) = connection.upgrade() else { break };
                if off_runtime(connection, move |db| space::transact(db, rewrite_header)).await
                    == Some(Ok(()))
                {
                    break;
                }
            }
            drop(fault);
            is_probing.store(false, Ordering::Release);
        });
    }
}

/// Runs `work` on a blocking thread. Returns `None` if it panicked.
async fn off_runtime<T: Send + 'static>(
    connection: Arc<Mutex<Connection>>,
    work: impl FnOnce(&mut Connection) -> rusqlite::Result<T> + Send + 'static,
) -> Option<rusqlite::Result<T>> {
    let boxed: Work = Box::new(|db| Ok(Box::new(work(db)?)));
    let done = spawn_work(connection, boxed).await.ok()?;
    Some(done.map(|value| *value.downcast().expect("it is what the work gave")))
}

type Done = rusqlite::Result<Box<dyn Any + Send>>;
type Work = Box<dyn FnOnce(&mut Connection) -> Done + Send>;

/// This is not generic, or the runtime's task would be compiled again for every query.
#[inline(never)]
fn spawn_work(connection: Arc<Mutex<Connection>>, work: Work) -> JoinHandle<Done> {
    tokio::task::spawn_blocking(move || work(&mut connection.lock().unwrap_or_else(PoisonError::into_inner)))
}

/// Decodes a column that holds a protobuf message.
pub fn decode_column<M: prost::Message + Default>(row: &Row, column: usize) -> rusqlite::Result<M> {
    M::decode(row.get_ref(column)?.as_blob()?).map_err(|_| damage("a stored message is malformed"))
}

/// Makes the failed session that a listing shows in place of a damaged record. `column` holds the session's
/// id, and `keeper` is the party that owns the database.
pub fn damaged_session(row: &Row, column: usize, keeper: &str) -> Session {
    let id = row.get_ref(column).ok().and_then(|id| id.as_bytes().ok()).unwrap_or_default();
    let mut session = Session { id: String::from_utf8_lossy(id).into(), ..Session::default() };
    let failure = Failure::new(FailureKind::Internal, "its stored record is damaged").blaming([keeper]);
    session.end(Some(Failure { reporter: keeper.into(), ..failure }));
    session
}

#[cfg(test)]
mod tests {
    use super::*;

    const MIGRATIONS: [&str; 2] =
        ["CREATE TABLE t (a); INSERT INTO t VALUES (7);", "ALTER TABLE t ADD b DEFAULT 8;"];

    #[tokio::test]
    async fn old_formats_are_migrated_and_newer_or_foreign_ones_refused() {
        let directory = tempfile::tempdir().unwrap();
        let open = |file, migrations| Database::open(Some(directory.path()), file, migrations);
        drop(open("db", &MIGRATIONS[..1]).unwrap());
        let database = open("db", &MIGRATIONS).unwrap();
        let sum =
            database.call(|db| db.query_row("SELECT a + b FROM t", [], |row| row.get::<_, i64>(0))).await;
        assert_eq!(sum.unwrap(), 15);
        assert!(open("db", &MIGRATIONS).err().unwrap().0.ends_with("another daemon is using it"));
        drop(database);
        assert!(
            open("db", &MIGRATIONS[..1])
                .err()
                .unwrap()
                .0
                .ends_with("it has format version 2, and this release reads up to 1")
        );

        Connection::open(directory.path().join("other"))
            .unwrap()
            .execute_batch("CREATE TABLE x (y)")
            .unwrap();
        assert!(open("other", &MIGRATIONS).err().unwrap().0.ends_with("it is not a qpso database"));
    }

    const SEALED: [&str; 2] = [MIGRATIONS[0], "ALTER TABLE t ADD b; ALTER TABLE t ADD checksum BLOB;"];

    #[tokio::test]
    async fn a_changed_row_is_neither_read_nor_given_a_new_checksum() {
        let directory = tempfile::tempdir().unwrap();
        let open = |migrations| Database::open(Some(directory.path()), "db", migrations).unwrap();
        let sum = async |database: &Database, view: &str| {
            let sql = format!("SELECT sum(a) FROM {view}");
            database.call(move |db| db.query_row(&sql, [], |row| row.get::<_, i64>(0))).await
        };
        drop(open(&SEALED[..1]));
        let database = open(&SEALED);
        let changes = "INSERT INTO t (a) VALUES (10); UPDATE t SET a = 20 WHERE a = 10";
        database.call(|db| db.execute_batch(changes)).await.unwrap();
        assert_eq!(sum(&database, "checked_t").await.unwrap(), 27);
        let syncs_fully =
            database.call(|db| db.query_row("PRAGMA fullfsync", [], |row| row.get::<_, bool>(0)));
        assert!(syncs_fully.await.unwrap());
        drop(database);

        Connection::open(directory.path().join("db"))
            .unwrap()
            .execute("UPDATE t SET b = 0 WHERE a = 7", [])
            .unwrap();
        let database = open(&SEALED).of("bank", &Health::default());
        assert_eq!(sum(&database, "intact_t").await.unwrap(), 20);
        assert_eq!(
            sum(&database, "checked_t").await.unwrap_err().to_string(),
            "the database of bank failed: it is damaged (a row of t does not match its checksum)"
        );
        assert!(database.call(|db| db.execute("UPDATE t SET a = 1", [])).await.unwrap_err().is_damage());
        assert_eq!(database.call(|db| db.execute("DELETE FROM t", [])).await.unwrap(), 2);
    }

    #[test]
    fn a_file_that_is_cut_short_or_has_lost_its_structure_is_refused() {
        let directory = tempfile::tempdir().unwrap();
        let path = directory.path().join("db");
        let migrations = ["CREATE TABLE t (a); INSERT INTO t VALUES (randomblob(30000));"];
        drop(Database::open(Some(directory.path()), "db", &migrations).unwrap());
        let whole = std::fs::read(&path).unwrap();
        let mut with_a_page_of_zeros = whole.clone();
        with_a_page_of_zeros[3 * 4096..4 * 4096].fill(0);
        for damaged in
            [&whole[..whole.len() - 1], &whole[..whole.len() - 5000], &whole[100..], &with_a_page_of_zeros]
        {
            std::fs::write(&path, damaged).unwrap();
            let error = Database::open(Some(directory.path()), "db", &migrations).err().unwrap().0;
            assert!(error.contains("db: it is damaged ("), "{error}");
        }
    }

    #[tokio::test]
    async fn a_new_file_and_an_older_one_give_back_what_is_deleted() {
        let directory = tempfile::tempdir().unwrap();
        let older = "PRAGMA application_id = 0x7170736f; PRAGMA user_version = 1; CREATE TABLE t (a)";
        Connection::open(directory.path().join("older")).unwrap().execute_batch(older).unwrap();
        for file in ["new", "older"] {
            let database = Database::open(Some(directory.path()), file, &MIGRATIONS[..1]).unwrap();
            let size = || directory.path().join(file).metadata().unwrap().len();
            database.call(|db| db.execute("INSERT INTO t VALUES (zeroblob(5000000))", [])).await.unwrap();
            assert!(size() > 5_000_000);
            database.call(|db| db.execute("DELETE FROM t", [])).await.unwrap();
            assert!(size() < 50_000, "{file}: {}", size());
        }
    }
}
