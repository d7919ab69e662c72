//! A participant's database: its sets, and its sessions with their results.

mod bare;
mod columns;
mod cut_sets;
mod database;
mod jobs;
mod joined;
mod lists;
mod log;
mod names;
mod releases;
mod schema;
mod sessions;
mod sets;
mod universes;

use qpso_daemon::Pace;
use rusqlite::Transaction;

pub(crate) use bare::{BareSet, Kept};
pub(crate) use database::Store;
use database::Stored;
pub(crate) use jobs::{Admission, Outcome};
pub(crate) use joined::{History, Joined};
use lists::Lists;
pub(crate) use lists::PAGE_BYTES;
pub(crate) use names::shard_name;
pub(crate) use sessions::{Received, Record};
pub(crate) use sets::{Arrival, StoredSet};
pub use universes::universe_ref;

/// Deletes the universes, columns and lists that no set or session uses.
fn drop_unused(db: &Transaction, lists: &Lists) -> rusqlite::Result<()> {
    universes::drop_unused(db)?;
    while columns::drop_unused_page(db)? {}
    lists.drop_unused(db)
}

/// Does [`drop_unused`] as a step of `Database::erase`. Returns whether more is left to erase.
fn erase_unused(db: &Transaction, lists: &Lists, pace: Pace) -> rusqlite::Result<bool> {
    if pace == Pace::PageByPage
        && (columns::drop_unused_page(db)?
            || lists::drop_unused_page(db)?
            || universes::drop_unused_page(db)?)
    {
        return Ok(true);
    }
    drop_unused(db, lists).map(|()| false)
}
