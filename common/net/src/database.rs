//! An embedded SQLite database with a format version.

use std::fs::{DirBuilder, OpenOptions};
use std::os::unix::fs::{DirBuilderExt, OpenOptionsExt};
use std::path::Path;
use std::sync::{Arc, Mutex, PoisonError};

use qpso_proto::{Failure, FailureKind};
use rusqlite::types::Type;
use rusqlite::{Connection, ErrorCode, Row, Transaction};
use tonic::Status;

use crate::SetupError;

/// "qpso", so that another program's file is never taken for ours.
const APPLICATION_ID: i64 = 0x7170_736f;

#[derive(Clone)]
pub struct Database(Arc<Mutex<Connection>>);

#[derive(Debug, thiserror::Error)]
#[error("the database failed: {0}")]
pub struct StoreError(String);

impl StoreError {
    pub fn damaged() -> Self {
        Self("a stored value is damaged".into())
    }
}

impl From<StoreError> for Status {
    fn from(error: StoreError) -> Self {
        Self::internal(error.to_string())
    }
}

impl From<StoreError> for Failure {
    fn from(error: StoreError) -> Self {
        Self::new(FailureKind::Internal, error.to_string())
    }
}

impl Database {
    /// Opens `directory/file`, or memory without a directory. `migrations[v]` takes format
    /// version v to v + 1; a released one is never edited.
    pub fn open(directory: Option<&Path>, file: &str, migrations: &[&str]) -> Result<Self, SetupError> {
        let path = directory.map_or(":memory:".into(), |directory| directory.join(file));
        let opening = format!("cannot open {}", path.display());
        if let Some(directory) = directory {
            DirBuilder::new()
                .recursive(true)
                .mode(0o700)
                .create(directory)
                .map_err(SetupError::doing(&opening))?;
            // Closing a file drops the process's locks on it, so an existing one is left alone.
            if !path.exists() {
                OpenOptions::new()
                    .create(true)
                    .append(true)
                    .mode(0o600)
                    .open(&path)
                    .map_err(SetupError::doing(&opening))?;
            }
        }
        let problem = match Connection::open(&path).and_then(|connection| prepare(connection, migrations)) {
            Ok(Ok(connection)) => return Ok(Self(Arc::new(Mutex::new(connection)))),
            Ok(Err(problem)) => problem,
            Err(error) if error.sqlite_error_code() == Some(ErrorCode::DatabaseBusy) => {
                "another daemon is using it".into()
            }
            Err(error) => error.to_string(),
        };
        Err(SetupError(format!("{opening}: {problem}")))
    }

    /// One transaction, off the async runtime. It runs to its end even if the caller goes away.
    pub async fn call<T: Send + 'static>(
        &self,
        work: impl FnOnce(&Transaction) -> rusqlite::Result<T> + Send + 'static,
    ) -> Result<T, StoreError> {
        let connection = self.0.clone();
        let done = tokio::task::spawn_blocking(move || {
            let mut connection = connection.lock().unwrap_or_else(PoisonError::into_inner);
            let transaction = connection.transaction()?;
            let value = work(&transaction)?;
            transaction.commit().map(|()| value)
        });
        done.await
            .map_err(|error| StoreError(error.to_string()))?
            .map_err(|error| StoreError(error.to_string()))
    }
}

fn prepare(mut connection: Connection, migrations: &[&str]) -> rusqlite::Result<Result<Connection, String>> {
    connection.execute_batch(
        "PRAGMA locking_mode = EXCLUSIVE;
         PRAGMA synchronous = FULL;
         PRAGMA foreign_keys = ON;
         PRAGMA secure_delete = ON;
         -- A journal that outlived its transaction would keep what was deleted.
         PRAGMA journal_mode = TRUNCATE;
         PRAGMA temp_store = MEMORY;",
    )?;
    let transaction = connection.transaction_with_behavior(rusqlite::TransactionBehavior::Exclusive)?;
    let number = |query| transaction.query_row(query, [], |row| row.get::<_, i64>(0));
    let version = number("PRAGMA user_version")?;
    if number("PRAGMA application_id")? != APPLICATION_ID && number("SELECT count(*) FROM sqlite_schema")? > 0
    {
        return Ok(Err("it is not a qpso database".into()));
    }
    let Some(pending) = usize::try_from(version).ok().and_then(|version| migrations.get(version..)) else {
        return Ok(Err(format!(
            "it has format version {version}, and this release reads up to {}",
            migrations.len()
        )));
    };
    pending.iter().try_for_each(|migration| transaction.execute_batch(migration))?;
    transaction.pragma_update(None, "application_id", APPLICATION_ID)?;
    transaction.pragma_update(None, "user_version", migrations.len() as i64)?;
    transaction.commit()?;
    Ok(Ok(connection))
}

/// A column that holds a protobuf message.
pub fn decode_column<M: prost::Message + Default>(row: &Row, column: usize) -> rusqlite::Result<M> {
    M::decode(row.get_ref(column)?.as_blob()?)
        .map_err(|error| rusqlite::Error::FromSqlConversionFailure(column, Type::Blob, error.into()))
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
}
