//! The sessions that this participant has agreed to. Budgets are counted from these.

use prost::Message;
use qpso_net::{StoreError, decode_column};
use qpso_proto::{Consent, Session, SessionSpec};
use rusqlite::{OptionalExtension, Row, Transaction, params};

use super::{Store, Stored};

#[derive(Clone)]
pub(crate) struct Joined {
    pub session_id: String,
    /// In Unix seconds.
    pub at: i64,
    pub creator: String,
    pub spec: SessionSpec,
}

pub(super) fn consent(db: &Transaction, session_id: &str) -> rusqlite::Result<Consent> {
    let sql = "SELECT consent FROM checked_joined WHERE session = ?";
    let number: Option<i32> = db.query_row(sql, [session_id], |row| row.get(0)).optional()?;
    Ok(number.and_then(|number| number.try_into().ok()).unwrap_or_default())
}

/// Nothing is sent before all have accepted, so a session that ended sooner costs no budget.
pub(super) fn strike_if_never_begun(db: &Transaction, ended: &Session) -> rusqlite::Result<()> {
    if ended.accepted.len() <= ended.members().len() {
        db.execute("DELETE FROM joined WHERE session = ?", [&ended.id])?;
    }
    Ok(())
}

impl Store {
    pub async fn join(&self, joined: Joined, consent: Consent) -> Stored<()> {
        let sql = "REPLACE INTO joined (session, at, consent, creator, spec) VALUES (?, ?, ?, ?, ?)";
        let Joined { session_id, at, creator, spec } = joined;
        let insert = move |db: &Transaction| {
            db.execute(sql, params![session_id, at, i32::from(consent), creator, spec.encode_to_vec()])
        };
        self.0.call(insert).await.map(drop)
    }

    /// All of them, since a damaged time must not hide a row.
    pub async fn joined(&self) -> Stored<Vec<Joined>> {
        let sql = "SELECT session, at, creator, spec FROM checked_joined";
        let read = |row: &Row| {
            Ok(Joined {
                session_id: row.get(0)?,
                at: row.get(1)?,
                creator: row.get(2)?,
                spec: decode_column(row, 3)?,
            })
        };
        let joined = self.0.call(move |db| db.prepare(sql)?.query_map([], read)?.collect());
        joined.await.map_err(StoreError::reading("its count of sessions"))
    }

    pub async fn consent(&self, session_id: &str) -> Stored<Consent> {
        let id = session_id.to_owned();
        self.0.call(move |db| consent(db, &id)).await
    }
}
