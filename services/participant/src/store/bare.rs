//! Sets without a universe, and what a session keeps of one until its result is read.

use std::sync::Arc;

use qpso_net::StoreError;
use qpso_proto::SetInfo;
use qpso_sets::Identifiers;
use rusqlite::{OptionalExtension, params};
use zeroize::Zeroizing;

use super::{Arrival, Store, Stored, drop_unused, list_sets, lists};

pub(crate) struct BareSet {
    pub identifiers: Arc<Identifiers>,
    pub pad_to: u64,
    /// Its name, as in a spec.
    pub form: String,
}

/// What a recipient needs to read its result, even after a restart.
pub(crate) struct Kept {
    pub identifiers: Arc<Identifiers>,
    pub placement: Zeroizing<Vec<u8>>,
}

impl Store {
    /// `None` if the name is taken and may not be replaced.
    pub async fn put_bare_set(&self, name: &str, set: BareSet, arrival: Arrival) -> Stored<Option<SetInfo>> {
        let (name, pad_to) = (name.to_owned(), set.pad_to as i64);
        self.0
            .call(move |db| {
                if let Some(existing) =
                    list_sets(db, Some(&name))?.pop().filter(|_| arrival == Arrival::Added)
                {
                    let sql = "SELECT list FROM bare_sets WHERE name = ? AND pad_to = ? AND form = ?";
                    let id =
                        db.query_row(sql, params![name, pad_to, set.form], |row| row.get(0)).optional()?;
                    let stored = id.map(|id| lists::load(db, id)).transpose()?.flatten();
                    return Ok((stored.as_ref() == Some(&set.identifiers)).then_some(existing));
                }
                let list = lists::insert(db, &set.identifiers)?;
                let values = params![name, list, pad_to, arrival == Arrival::FromFile, set.form];
                db.execute("REPLACE INTO bare_sets VALUES (?, ?, ?, ?, ?)", values)?;
                db.execute("DELETE FROM sets WHERE name = ?", [&name])?;
                drop_unused(db)?;
                Ok(list_sets(db, Some(&name))?.pop())
            })
            .await
    }

    /// Also ties the set, as it is now, to the session.
    pub async fn use_bare_set(&self, name: &str, session_id: &str) -> Stored<Option<BareSet>> {
        let (name, id) = (name.to_owned(), session_id.to_owned());
        let loaded = self.0.call(move |db| {
            let sql = "SELECT list, pad_to, form FROM bare_sets WHERE name = ?";
            let found = db
                .query_row(sql, [name], |row| Ok((row.get(0)?, row.get::<_, i64>(1)?, row.get(2)?)))
                .optional()?;
            let Some((list, pad_to, form)) = found else { return Ok(None) };
            db.execute("UPDATE sessions SET list = ?, placement = NULL WHERE id = ?", params![list, id])?;
            Ok(Some((lists::load(db, list)?, pad_to as u64, form)))
        });
        let Some((list, pad_to, form)) = loaded.await? else { return Ok(None) };
        Ok(Some(BareSet { identifiers: list.ok_or_else(StoreError::damaged)?.into(), pad_to, form }))
    }

    pub async fn keep_placement(&self, session_id: &str, placement: Zeroizing<Vec<u8>>) -> Stored<()> {
        let (sql, id) = ("UPDATE sessions SET placement = ? WHERE id = ?", session_id.to_owned());
        self.0.call(move |db| db.execute(sql, params![&placement[..], id]).map(drop)).await
    }

    /// `None` if it is lost or damaged.
    pub async fn kept(&self, session_id: &str) -> Stored<Option<Kept>> {
        let id = session_id.to_owned();
        self.0
            .call(move |db| {
                let sql = "SELECT list, placement FROM sessions WHERE id = ? AND list NOTNULL AND placement NOTNULL";
                let found = db.query_row(sql, [id], |row| Ok((row.get(0)?, Zeroizing::new(row.get(1)?))));
                let Some((list, placement)) = found.optional()? else { return Ok(None) };
                Ok(lists::load(db, list)?.map(|list| Kept { identifiers: list.into(), placement }))
            })
            .await
    }

    /// One page of a list. `None` after the last.
    pub async fn list_page(&self, list: i64, number: u32) -> Stored<Option<Vec<String>>> {
        let Some(page) = self.0.call(move |db| lists::page(db, list, number)).await? else { return Ok(None) };
        let texts: Option<Vec<String>> = lists::texts(&page).map(|text| text.map(String::from)).collect();
        texts.ok_or_else(StoreError::damaged).map(Some)
    }
}
