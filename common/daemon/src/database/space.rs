//! A database's disk space: returning freed pages to the file system, and erasing when the disk is full.
//!
//! SQLite copies what a transaction overwrites into a journal, so erasing needs free space too. The
//! *reserve*, a file beside the database, holds enough space to erase a page at a time.

use std::fs::{self, File};
use std::path::{Path, PathBuf};

use rusqlite::{Connection, Result, Transaction};
use rustix::fs::{FallocateFlags, fallocate, fstatvfs};

use super::error::is_disk_error;

/// Enough to journal the largest row, which is 16 MiB of a result in format 4 of the TA's database.
const RESERVE_BYTES: u64 = 20 << 20;
/// The disk space that the reserve leaves free, for the journals of small writes.
const SLACK_BYTES: u64 = 256 << 10;
/// With fewer free pages than this, the file keeps them for the next write rather than shrink.
const SPARE_PAGES: i64 = 1024;
/// The largest database that is rebuilt to make it shrinkable, since a rebuild holds it in memory.
const MAX_REBUILT_BYTES: i64 = 64 << 20;

/// How much one transaction may erase.
#[doc(hidden)]
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Pace {
    AtOnce,
    PageByPage,
}

pub(super) fn transact<T>(db: &mut Connection, work: impl FnOnce(&Transaction) -> Result<T>) -> Result<T> {
    let transaction = db.transaction()?;
    let value = work(&transaction)?;
    transaction.commit().map(|()| value)
}

/// Runs `step` once, or on a full disk page by page until it returns false. Then shrinks the file.
pub(super) fn erase(db: &mut Connection, step: &dyn Fn(&Transaction, Pace) -> Result<bool>) -> Result<()> {
    let mut is_reserve_spent = false;
    let mut in_steps = |step: &dyn Fn(&Transaction, Pace) -> Result<bool>| {
        match transact(db, |db| step(db, Pace::AtOnce)) {
            Err(error) if is_disk_error(&error) => is_reserve_spent = true,
            outcome => return outcome.map(drop),
        }
        file_of(db).into_iter().for_each(release_reserve);
        while transact(db, |db| step(db, Pace::PageByPage))? {}
        Ok(())
    };
    let erased = in_steps(step);
    if let Err(error) = erased.as_ref().map_or(Ok(()), |()| in_steps(&truncate)) {
        tracing::warn!(%error, "cannot give the database's free pages back");
    }
    file_of(db).filter(|_| is_reserve_spent).into_iter().for_each(fill_reserve);
    erased
}

/// Shrinks the file if transactions have left many pages free.
pub(super) fn tidy(db: &mut Connection) {
    if number(db, "freelist_count").is_ok_and(|free| free >= SPARE_PAGES) {
        _ = erase(db, &|_, _| Ok(false));
    }
}

fn truncate(db: &Transaction, pace: Pace) -> Result<bool> {
    if number(db, "freelist_count")? == 0 {
        return Ok(false);
    }
    let pages = if pace == Pace::AtOnce { 0 } else { 64 };
    let mut vacuum = db.prepare(&format!("PRAGMA incremental_vacuum({pages})"))?;
    // The pragma frees one page for each row that is read from it.
    vacuum.query_map([], |_| Ok(()))?.try_fold(false, |_, row| row.map(|()| true))
}

/// Rebuilds a file that was created in a format below 5, which cannot shrink otherwise. A file that is too
/// large to rebuild only reuses its free pages.
pub(super) fn make_shrinkable(db: &Connection) -> Result<()> {
    let used = (number(db, "page_count")? - number(db, "freelist_count")?) * number(db, "page_size")?;
    if number(db, "auto_vacuum")? == 0 && used <= MAX_REBUILT_BYTES {
        db.execute_batch("PRAGMA auto_vacuum = INCREMENTAL; VACUUM")?;
    }
    Ok(())
}

fn number(db: &Connection, pragma: &str) -> Result<i64> {
    db.pragma_query_value(None, pragma, |row| row.get(0))
}

fn file_of(db: &Connection) -> Option<&Path> {
    db.path().filter(|path| !path.is_empty()).map(Path::new)
}

fn reserve_of(database: &Path) -> PathBuf {
    database.with_extension("reserve")
}

pub(super) fn release_reserve(database: &Path) {
    _ = fs::remove_file(reserve_of(database));
}

/// Grows the reserve as far as the disk allows. A daemon works without one, so a failure is only logged.
pub(super) fn fill_reserve(database: &Path) {
    let fill = || -> std::io::Result<()> {
        let file = File::options().create(true).write(true).truncate(false).open(reserve_of(database))?;
        let disk = fstatvfs(&file)?;
        let free = disk.f_bavail * disk.f_frsize + file.metadata()?.len();
        let bytes =
            RESERVE_BYTES.min(disk.f_blocks * disk.f_frsize / 4).min(free.saturating_sub(SLACK_BYTES));
        Ok(fallocate(&file, FallocateFlags::empty(), 0, bytes.max(1))?)
    };
    if let Err(error) = fill() {
        tracing::warn!(%error, "cannot reserve room for erasing on a full disk");
    }
}
