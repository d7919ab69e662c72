//! Storage of the sessions that this participant has agreed to. They count against each consent rule's
//! *budget*, its `max_sessions`. A *job* is a computation that is split into several sessions.

use prost::Message;
use qpso_daemon::decode_column;
use qpso_proto::{AuditEntry, Consent, SessionSpec};
use rusqlite::{OptionalExtension, Row, Transaction, params};

use super::{Store, Stored, log};
use crate::entries;

#[derive(Clone)]
pub(crate) struct Joined {
    /// The id of the session, or of a job, which is joined once for all its sessions.
    pub session_id: String,
    /// When the participant joined, in Unix seconds.
    pub at: i64,
    pub creator: String,
    pub spec: SessionSpec,
}

#[derive(Default)]
pub(crate) struct History {
    pub sessions: Vec<Joined>,
    /// How many further records are damaged, and so missing from `sessions`.
    pub damaged: usize,
}

fn read(row: &Row) -> rusqlite::Result<Joined> {
    Ok(Joined {
        session_id: row.get(0)?,
        at: row.get(1)?,
        creator: row.get(2)?,
        spec: decode_column(row, 3)?,
    })
}

pub(super) fn consent(db: &Transaction, session_id: &str) -> rusqlite::Result<Consent> {
    let sql = "SELECT consent FROM checked_joined
               WHERE session = coalesce((SELECT job FROM checked_attempts WHERE session = ?1), ?1)";
    let number: Option<i32> = db.query_row(sql, [session_id], |row| row.get(0)).optional()?;
    Ok(number.and_then(|number| number.try_into().ok()).unwrap_or_default())
}

impl Store {
    pub async fn join(&self, joined: Joined, consent: Consent) -> Stored<()> {
        let sql = "REPLACE INTO joined (session, at, consent, creator, spec) VALUES (?, ?, ?, ?, ?)";
        let Joined { session_id, at, creator, spec } = joined;
        let insert = move |db: &Transaction| {
            // A person's approval is logged when it is given.
            if consent == Consent::Rule {
                let entry =
                    AuditEntry { by: "a rule".into(), ..entries::entry(&session_id, AuditEntry::ALLOWED) };
                log::append_once(db, &session_id, &entry)?;
            }
            db.execute(sql, params![session_id, at, i32::from(consent), creator, spec.encode_to_vec()])
        };
        self.0.call(insert).await.map(drop)
    }

    /// Deletes the record that a session was joined, so that it counts in no budget.
    pub async fn strike_joined(&self, session_id: &str) -> Stored<()> {
        let id = session_id.to_owned();
        self.0.call(move |db| db.execute("DELETE FROM joined WHERE session = ?", [id]).map(drop)).await
    }

    pub async fn joined(&self) -> Stored<History> {
        let history = self.0.call(|db| {
            let mut rows = db.prepare("SELECT session, at, creator, spec FROM intact_joined")?;
            let sessions: Vec<Joined> = rows.query_map([], read)?.collect::<Result<_, _>>()?;
            let all: u32 = db.query_row("SELECT count(*) FROM joined", [], |row| row.get(0))?;
            Ok(History { damaged: all as usize - sessions.len(), sessions })
        });
        let history = history.await?;
        if history.damaged > 0 {
            tracing::warn!(
                history.damaged,
                "records of joined sessions are damaged, and count in every budget"
            );
        }
        Ok(history)
    }

    /// Whether the owner has approved a session with this id, creator and spec, possibly before a restart.
    pub async fn is_approved(&self, session: Joined) -> Stored<bool> {
        // Without `+ 0`, SQLite would substitute the compared value for `consent` in the row's checksum too.
        let sql =
            "SELECT session, at, creator, spec FROM intact_joined WHERE session = ? AND consent + 0 = ?";
        let values = (session.session_id.clone(), i32::from(Consent::Owner));
        let approved = self.0.call(move |db| db.query_row(sql, values, read).optional()).await?;
        Ok(approved
            .is_some_and(|approved| (approved.creator, approved.spec) == (session.creator, session.spec)))
    }

    pub async fn consent(&self, session_id: &str) -> Stored<Consent> {
        let id = session_id.to_owned();
        self.0.call(move |db| consent(db, &id)).await
    }
}
