//! Storage of sets over a universe, and the queries by name that cover every kind of set.
//!
//! A *universe* is a public list of all possible elements. A *shard* is one part of a set that is split over
//! several sessions.

use qpso_daemon::{StoreError, damage};
use qpso_elements::internal::Columns;
use qpso_elements::{Bitmap, Universe};
use qpso_proto::{Bytes, ListSetsResponse, SetInfo, UniverseRef};
use rusqlite::{OptionalExtension, Row, Transaction, params};
use zeroize::Zeroizing;

use super::{Store, Stored, columns, cut_sets, drop_unused, erase_unused, lists, log, names, universes};
use crate::entries;

#[derive(PartialEq)]
pub(crate) struct StoredSet {
    pub universe: UniverseRef,
    pub set: Bitmap,
    pub form: String,
    pub columns: Columns,
}

/// How a set comes to be stored.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Arrival {
    /// The owner adds it. Its name must be free, or belong to an identical set.
    Added,
    Replacing,
    /// It is read from a file that the configuration names, and lasts as long as the daemon runs.
    FromFile,
}

/// For `map_err`: names the set if it is damaged.
pub(super) fn reading(name: &str) -> impl FnOnce(StoreError) -> StoreError + use<> {
    // A shard's name continues with its set's digest, which is as private as the set.
    let name = name.split('/').next().unwrap_or_default();
    StoreError::reading(format!("its set \"{name}\""))
}

pub(super) fn info(db: &Transaction, name: &str) -> rusqlite::Result<Option<SetInfo>> {
    let Some(mut set) = cut_sets::whole(db, name)? else { return uncut_info(db, name) };
    for index in 0..set.cut.as_ref().map_or(0, |cut| cut.shards) {
        if let Some(shard) = uncut_info(db, &names::shard_name(&set, index))? {
            set.shards_held.push(index);
            set.size += shard.size;
            set.added_unix_seconds = set.added_unix_seconds.max(shard.added_unix_seconds);
        }
    }
    Ok(Some(SetInfo { job_ids: jobs_pinned_to(db, &set.digest)?, ..set }))
}

/// Returns the ids of the jobs that began with the set that has this digest.
fn jobs_pinned_to(db: &Transaction, digest: &[u8]) -> rusqlite::Result<Vec<String>> {
    let sql = "SELECT id FROM jobs WHERE set_digest = ? ORDER BY id";
    db.prepare(sql)?.query_map([digest], |row| row.get(0))?.collect()
}

fn uncut_info(db: &Transaction, name: &str) -> rusqlite::Result<Option<SetInfo>> {
    let named = |row: &Row| -> rusqlite::Result<SetInfo> {
        let (normalize, added) = (row.get(2)?, row.get::<_, Option<i64>>(3)?);
        Ok(SetInfo {
            name: name.into(),
            normalize,
            added_unix_seconds: added.unwrap_or(0),
            version: row.get::<_, Option<Vec<u8>>>(4)?.unwrap_or_default().into(),
            columns: columns::offered(db, name)?,
            ..SetInfo::default()
        })
    };
    let over_universe = |row: &Row| {
        let universe = Some(universes::reference(db, row.get(0)?)?);
        Ok(SetInfo { universe, size: row.get::<_, u32>(1)?.into(), ..named(row)? })
    };
    let bare = |row: &Row| {
        let (size, pad_to) = (lists::size(db, row.get(0)?)?, row.get::<_, i64>(1)? as u64);
        Ok(SetInfo { size, pad_to, ..named(row)? })
    };
    let sql = "SELECT universe, size, form, added_at, version FROM checked_sets WHERE name = ?";
    if let Some(info) = db.prepare_cached(sql)?.query_row([name], over_universe).optional()? {
        return Ok(Some(info));
    }
    let sql = "SELECT list, pad_to, form, added_at, version FROM checked_bare_sets WHERE name = ?";
    db.prepare_cached(sql)?.query_row([name], bare).optional()
}

/// Loads a set over a universe, and returns the id of its universe too.
fn load(db: &Transaction, name: &str) -> rusqlite::Result<Option<(i64, StoredSet)>> {
    let read = |row: &Row| {
        let (id, size, bits) = (row.get(0)?, row.get::<_, u32>(1)?, Zeroizing::<Vec<u8>>::new(row.get(2)?));
        let universe = universes::reference(db, id)?;
        // Comparing the size also catches damage that a row had before a migration gave it a checksum.
        let set =
            Bitmap::from_bytes(&bits, universe.size as usize).filter(|set| set.count() == u64::from(size));
        let set = set.ok_or_else(|| damage("a set does not match its size"))?;
        let columns = columns::load(db, name, size as usize)?;
        Ok((id, StoredSet { universe, set, form: row.get(3)?, columns }))
    };
    db.query_row("SELECT universe, size, bits, form FROM checked_sets WHERE name = ?", [name], read)
        .optional()
}

/// Logs that a session runs on a set. A shard's set is logged when its job begins.
pub(super) fn log_use(db: &Transaction, name: &str, id: &str, modified: Option<i64>) -> rusqlite::Result<()> {
    let set = if names::is_shard(name) { None } else { uncut_info(db, name)? };
    set.map_or(Ok(()), |set| log::append(db, id, &entries::used(id, &set, modified)))
}

impl Store {
    /// Stores a set over a universe. Returns `None` if another set has the name and may not be replaced.
    pub async fn put_set(
        &self,
        name: &str,
        stored: StoredSet,
        universe: Option<Universe>,
        arrival: Arrival,
    ) -> Stored<Option<SetInfo>> {
        let (name, naming) = (name.to_owned(), reading(name));
        let lists = self.1.clone();
        let stored = self.0.call(move |db| {
            if arrival == Arrival::Added
                && info(db, &name)?.is_some()
                && load(db, &name)?.is_none_or(|(_, old)| old != stored)
            {
                return Ok(None);
            }
            let StoredSet { universe: reference, set, form, columns } = stored;
            let (universe, bits) = (universes::intern(db, &reference, universe.as_ref())?, set.to_bytes());
            names::free(db, &name)?;
            let sql = "INSERT INTO sets (name, universe, size, bits, from_file, form, added_at, version)
                       VALUES (?, ?, ?, ?, ?, ?, unixepoch(), randomblob(16))";
            let from_file = arrival == Arrival::FromFile;
            db.execute(sql, params![name, universe, set.count() as i64, &bits[..], from_file, form])?;
            columns::replace(db, &name, &columns)?;
            drop_unused(db, &lists)?;
            info(db, &name)
        });
        stored.await.map_err(naming)
    }

    /// Reserves the name of a set whose shards are to come. Returns false if another set has the name.
    pub async fn name_cut_set(&self, whole: SetInfo) -> Stored<bool> {
        let naming = reading(&whole.name);
        let named = self.0.call(move |db| match cut_sets::whole(db, &whole.name)? {
            // An older client, which sends no set version, may finish an upload that a newer one began.
            Some(existing) if whole.version.is_empty() => {
                Ok(SetInfo { version: Bytes::new(), ..existing } == whole)
            }
            Some(existing) => Ok(existing == whole),
            None if uncut_info(db, &whole.name)?.is_some() => Ok(false),
            None => cut_sets::insert(db, &whole).map(|()| true),
        });
        named.await.map_err(naming)
    }

    /// Returns what the shards of a set have in common, or `None` if no set in shards has this name.
    pub async fn cut_set(&self, name: &str) -> Stored<Option<SetInfo>> {
        let (name, naming) = (name.to_owned(), reading(name));
        self.0.call(move |db| cut_sets::whole(db, &name)).await.map_err(naming)
    }

    /// Removes the sets that were read from files. Their universes stay until a later write finds them
    /// unused.
    pub async fn forget_file_sets(&self) -> Stored<()> {
        let sql = "DELETE FROM sets WHERE name IN (SELECT name FROM intact_sets WHERE from_file);
                   DELETE FROM bare_sets WHERE name IN (SELECT name FROM intact_bare_sets WHERE from_file)";
        let lists = self.1.clone();
        let forget = move |db: &Transaction| {
            db.execute_batch(sql)?;
            while columns::drop_unused_page(db)? {}
            lists.drop_unused(db)
        };
        self.0.call(forget).await
    }

    pub async fn set(&self, name: &str) -> Stored<Option<SetInfo>> {
        let (name, naming) = (name.to_owned(), reading(name));
        self.0.call(move |db| info(db, &name)).await.map_err(naming)
    }

    pub async fn sets(&self) -> Stored<ListSetsResponse> {
        let mut listed = ListSetsResponse::default();
        for name in self.0.call(names::all).await? {
            match self.set(&name).await {
                Err(error) if error.is_damage() => listed.damaged.push(name),
                set => listed.sets.extend(set?),
            }
        }
        Ok(listed)
    }

    /// Removes a set and returns its description, which for a damaged set has only the name.
    pub async fn remove_set(&self, name: String) -> Stored<Option<SetInfo>> {
        let removed =
            self.set(&name).await.unwrap_or(Some(SetInfo { name: name.clone(), ..SetInfo::default() }));
        let lists = self.1.clone();
        let step = move |db: &Transaction, pace| {
            names::free(db, &name).and_then(|()| erase_unused(db, &lists, pace))
        };
        self.0.erase(step).await.map(|()| removed)
    }

    /// Loads a set and ties its universe to the session, so that the session's result stays readable.
    /// `modified` is when the set's file last changed, if it is read from one.
    pub async fn use_set(
        &self,
        name: &str,
        session_id: &str,
        modified: Option<i64>,
    ) -> Stored<Option<StoredSet>> {
        let (name, naming, id) = (name.to_owned(), reading(name), session_id.to_owned());
        let loaded = self.0.call(move |db| {
            let (universe, set) = load(db, &name)?.unzip();
            db.execute("UPDATE sessions SET universe = ? WHERE id = ?", params![universe, id])?;
            log_use(db, &name, &id, modified)?;
            Ok(set)
        });
        loaded.await.map_err(naming)
    }
}
