//! Storage of bare sets, which are sets without a universe, and of what a session needs of one to read its
//! result.
//!
//! Bare sets go through *alignment*, which gives each identifier a position under a key that the participants
//! share. A session's *placement* is that key and the positions that this participant's identifiers got.
//! Under the direct engine it is which of those identifiers are in the result.

use std::sync::Arc;

use qpso_daemon::StoreError;
use qpso_elements::Identifiers;
use qpso_elements::internal::Columns;
use qpso_proto::SetInfo;
use rusqlite::{OptionalExtension, Row, Transaction, params};
use zeroize::Zeroizing;

use super::{Arrival, Lists, Store, Stored, columns, drop_unused, lists, names, sets};

#[derive(PartialEq)]
pub(crate) struct BareSet {
    pub identifiers: Arc<Identifiers>,
    pub pad_to: u64,
    /// The name of the form that the identifiers are normalized to, as in a spec's `normalize`.
    pub form: String,
    pub columns: Columns,
}

/// What a recipient needs to read its result, even after a restart.
pub(crate) struct Kept {
    pub identifiers: Arc<Identifiers>,
    pub placement: Zeroizing<Vec<u8>>,
}

/// Loads a bare set, and returns the id of its list too.
fn load(db: &Transaction, lists: &Lists, name: &str) -> rusqlite::Result<Option<(i64, BareSet)>> {
    let read = |row: &Row| {
        let (list, pad_to) = (row.get(0)?, row.get::<_, i64>(1)? as u64);
        let identifiers = lists.load(db, list)?;
        let columns = columns::load(db, name, identifiers.len())?;
        Ok((list, BareSet { identifiers, pad_to, form: row.get(2)?, columns }))
    };
    db.query_row("SELECT list, pad_to, form FROM checked_bare_sets WHERE name = ?", [name], read).optional()
}

impl Store {
    /// Stores a bare set. Returns `None` if another set has the name and may not be replaced.
    pub async fn put_bare_set(&self, name: &str, set: BareSet, arrival: Arrival) -> Stored<Option<SetInfo>> {
        let (name, naming) = (name.to_owned(), sets::reading(name));
        let lists = self.1.clone();
        let stored = self.0.call(move |db| {
            if arrival == Arrival::Added
                && let Some(existing) = sets::info(db, &name)?
            {
                return Ok(load(db, &lists, &name)?.is_some_and(|(_, old)| old == set).then_some(existing));
            }
            let list = lists.insert(db, &set.identifiers)?;
            names::free(db, &name)?;
            let sql = "INSERT INTO bare_sets (name, list, pad_to, from_file, form, added_at, version)
                       VALUES (?, ?, ?, ?, ?, unixepoch(), randomblob(16))";
            db.execute(sql, params![name, list, set.pad_to as i64, arrival == Arrival::FromFile, set.form])?;
            columns::replace(db, &name, &set.columns)?;
            drop_unused(db, &lists)?;
            sets::info(db, &name)
        });
        stored.await.map_err(naming)
    }

    pub async fn bare_set(&self, name: &str) -> Stored<Option<BareSet>> {
        let (name, naming) = (name.to_owned(), sets::reading(name));
        let lists = self.1.clone();
        self.0.call(move |db| Ok(load(db, &lists, &name)?.map(|(_, set)| set))).await.map_err(naming)
    }

    /// Loads a bare set and ties its list to the session, so that replacing the set does not affect the
    /// session. `modified` is when the set's file last changed, if it is read from one.
    pub async fn use_bare_set(
        &self,
        name: &str,
        session_id: &str,
        modified: Option<i64>,
    ) -> Stored<Option<BareSet>> {
        let (name, naming, id) = (name.to_owned(), sets::reading(name), session_id.to_owned());
        let lists = self.1.clone();
        let loaded = self.0.call(move |db| {
            let (list, set) = load(db, &lists, &name)?.unzip();
            db.execute("UPDATE sessions SET list = ?, placement = NULL WHERE id = ?", params![list, id])?;
            sets::log_use(db, &name, &id, modified)?;
            Ok(set)
        });
        loaded.await.map_err(naming)
    }

    pub async fn keep_placement(&self, session_id: &str, placement: Zeroizing<Vec<u8>>) -> Stored<()> {
        let (sql, id) = ("UPDATE sessions SET placement = ? WHERE id = ?", session_id.to_owned());
        self.0.call(move |db| db.execute(sql, params![&placement[..], id]).map(drop)).await
    }

    /// Returns the set and placement that were stored for a session, or `None` if either is missing.
    pub async fn kept(&self, session_id: &str) -> Stored<Option<Kept>> {
        let (id, lists) = (session_id.to_owned(), self.1.clone());
        self.0
            .call(move |db| {
                let sql = "SELECT list, placement FROM checked_sessions
                           WHERE id = ? AND list NOTNULL AND placement NOTNULL";
                let found = db.query_row(sql, [id], |row| Ok((row.get(0)?, Zeroizing::new(row.get(1)?))));
                let Some((list, placement)) = found.optional()? else { return Ok(None) };
                Ok(Some(Kept { identifiers: lists.load(db, list)?, placement }))
            })
            .await
    }

    pub async fn list_size(&self, list: i64) -> Stored<u64> {
        self.0.call(move |db| lists::size(db, list)).await
    }

    pub async fn whole_list(&self, list: i64) -> Stored<Arc<Identifiers>> {
        let lists = self.1.clone();
        self.0.call(move |db| lists.load(db, list)).await
    }

    /// Returns a list that is kept whole in memory, and so has no pages.
    pub fn resident_list(&self, list: i64) -> Option<Arc<Identifiers>> {
        self.1.get(list)
    }

    /// Returns one page of a list of identifiers, or `None` after the last page.
    pub async fn list_page(&self, list: i64, number: u32) -> Stored<Option<Vec<String>>> {
        let Some(page) = self.0.call(move |db| lists::page(db, list, number)).await? else { return Ok(None) };
        let texts: Option<Vec<String>> = lists::texts(&page).map(|text| text.map(String::from)).collect();
        texts.ok_or_else(StoreError::damaged).map(Some)
    }
}
