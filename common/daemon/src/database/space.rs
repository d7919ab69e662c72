//! A database's room on its disk: giving back what is erased, and erasing when the disk is full.
//!
//! SQLite copies what a transaction overwrites into a journal, so erasing takes room too. A file beside
//! the database holds enough in reserve to erase a page at a time.

use std::fs::{self, File};
use std::path::{Path, PathBuf};

use rusqlite::{Connection, Result, Transaction};
use rustix::fs::{FallocateFlags, fallocate, fstatvfs};

use super::error::is_of_the_disk;

/// The journal of the largest row: 16 MiB of a result, as format 4 of the TA's database has them.
const RESERVE_BYTES: u64 = 20 << 20;
/// What the reserve leaves free for the journals of small writes.
const SLACK_BYTES: u64 = 256 << 10;
/// Fewer free pages than this are kept for the next write.
const SPARE_PAGES: i64 = 1024;
/// Rebuilding a database holds its contents in memory.
const MOST_REBUILT_BYTES: i64 = 64 << 20;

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

/// Repeats `step` while it says that more is left, and gives the room back to the file system.
pub(super) fn erase(db: &mut Connection, step: &dyn Fn(&Transaction, Pace) -> Result<bool>) -> Result<()> {
    let mut is_reserve_spent = false;
    let mut in_steps = |step: &dyn Fn(&Transaction, Pace) -> Result<bool>| {
        match transact(db, |db| step(db, Pace::AtOnce)) {
            Err(error) if is_of_the_disk(&error) => is_reserve_spent = true,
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

/// Gives back the room of what a transaction has replaced or dropped, if that is much.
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
    // It frees one page for each row.
    vacuum.query_map([], |_| Ok(()))?.try_fold(false, |_, row| row.map(|()| true))
}

/// A file whose first format was below 5 cannot shrink until it is rebuilt. A large one only reuses its room.
pub(super) fn make_shrinkable(db: &Connection) -> Result<()> {
    let used = (number(db, "page_count")? - number(db, "freelist_count")?) * number(db, "page_size")?;
    if number(db, "auto_vacuum")? == 0 && used <= MOST_REBUILT_BYTES {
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

/// Takes what the disk can spare. A daemon works without a reserve, so a failure is only logged.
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
