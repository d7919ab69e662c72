//! Opening a database: creating its file, checking its integrity, and migrating its format.

use std::fs::{DirBuilder, OpenOptions};
use std::os::unix::fs::{DirBuilderExt, OpenOptionsExt};
use std::path::Path;

use rusqlite::{Connection, ErrorCode};

use super::error::is_disk_error;
use super::{checksums, damage, space};
use crate::SetupError;

/// "qpso" in ASCII. It marks the file, so that another program's database is never taken for ours.
const APPLICATION_ID: i64 = 0x7170_736f;

pub(super) fn open(
    directory: Option<&Path>,
    file: &str,
    migrations: &[&str],
) -> Result<Connection, SetupError> {
    let path = directory.map_or(":memory:".into(), |directory| directory.join(file));
    let opening = format!("cannot open {}", path.display());
    if let Some(directory) = directory {
        DirBuilder::new()
            .recursive(true)
            .mode(0o700)
            .create(directory)
            .map_err(SetupError::doing(&opening))?;
        if path.metadata().is_ok_and(|file| file.len() == 0) {
            tracing::warn!(path = %path.display(), "the database is an empty file: whatever it held is lost");
        }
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
    let attempt = || Connection::open(&path).and_then(|connection| prepare(connection, migrations));
    let opened = match attempt() {
        // Opening writes to the disk, and the daemon must start even on a full one, so that its owner can
        // delete data.
        Err(error) if is_disk_error(&error) && directory.is_some() => {
            space::release_reserve(&path);
            attempt()
        }
        opened => opened,
    };
    let problem = match opened {
        Ok(Ok(connection)) => {
            if let Err(error) = space::make_shrinkable(&connection) {
                tracing::warn!(%error, "cannot rebuild the database so that it gives room back");
            }
            directory.inspect(|_| space::fill_reserve(&path));
            return Ok(connection);
        }
        Ok(Err(problem)) => problem,
        Err(error) if error.sqlite_error_code() == Some(ErrorCode::DatabaseBusy) => {
            "another daemon is using it".into()
        }
        Err(error)
            if matches!(
                error.sqlite_error_code(),
                Some(ErrorCode::DatabaseCorrupt | ErrorCode::NotADatabase)
            ) =>
        {
            format!("it is damaged ({error}). Restore a copy, or move it away to start empty")
        }
        Err(error) => error.to_string(),
    };
    Err(SetupError(format!("{opening}: {problem}")))
}

fn prepare(mut connection: Connection, migrations: &[&str]) -> rusqlite::Result<Result<Connection, String>> {
    connection.execute_batch(
        "PRAGMA locking_mode = EXCLUSIVE;
         PRAGMA synchronous = FULL;
         -- A plain fsync on macOS does not flush the drive's cache.
         PRAGMA fullfsync = ON;
         PRAGMA foreign_keys = ON;
         PRAGMA secure_delete = ON;
         -- A journal that outlived its transaction would keep what was deleted.
         PRAGMA journal_mode = TRUNCATE;
         PRAGMA temp_store = MEMORY;",
    )?;
    check_structure(&connection)?;
    if connection.query_row("PRAGMA page_count", [], |row| row.get::<_, i64>(0))? == 0 {
        connection.pragma_update(None, "auto_vacuum", "INCREMENTAL")?;
    }
    checksums::define_functions(&connection)?;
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
    let had_checksums = checksums::tables(&transaction)?;
    pending.iter().try_for_each(|migration| transaction.execute_batch(migration))?;
    for table in checksums::tables(&transaction)? {
        checksums::guard(&transaction, &table, !had_checksums.contains(&table))?;
    }
    transaction.pragma_update(None, "application_id", APPLICATION_ID)?;
    transaction.pragma_update(None, "user_version", migrations.len() as i64)?;
    transaction.commit()?;
    Ok(Ok(connection))
}

/// Checks the file's length and structure. Checksums cover only the rows that a query finds, and this check
/// that none is lost. It must precede any migration, which could give damaged rows valid checksums.
fn check_structure(connection: &Connection) -> rusqlite::Result<()> {
    let number = |query| connection.query_row(query, [], |row| row.get::<_, i64>(0));
    let length = number("PRAGMA page_count")? * number("PRAGMA page_size")?;
    // SQLite reads the missing end of a truncated last page as zeros.
    let file = connection.path().and_then(|path| std::fs::metadata(path).ok());
    if file.is_some_and(|file| (file.len() as i64) < length) {
        return Err(damage("the file is cut short"));
    }
    let finding: String = connection.query_row("PRAGMA integrity_check(1)", [], |row| row.get(0))?;
    if finding == "ok" {
        Ok(())
    } else {
        Err(damage(&crate::quoted(finding.lines().last().unwrap_or_default())))
    }
}
