//! Storage of the log. An entry is kept as the JSON that is exported, so that every export of it is the same.
//!
//! An entry's *subject* is the id of its session, or of its job: a computation that is split into sessions.

use qpso_daemon::{damage, decode_column};
use qpso_proto::{AuditEntry, Session};
use qpso_protocol::job;
use rusqlite::{OptionalExtension, Transaction};

use super::{Store, Stored};
use crate::{entries, terms};

/// How many entries are read at a time for an export.
const PAGE: u32 = 20;

fn as_json(entry: &AuditEntry) -> rusqlite::Result<String> {
    serde_json::to_string(entry).map_err(|_| damage("an entry of the log cannot be written"))
}

pub(super) fn append(db: &Transaction, subject: &str, entry: &AuditEntry) -> rusqlite::Result<()> {
    db.execute("INSERT INTO log (subject, entry) VALUES (?, ?)", [subject, &as_json(entry)?]).map(drop)
}

/// Appends an entry unless its subject has one that differs only in its time, as each session of a job would
/// add.
pub(super) fn append_once(db: &Transaction, subject: &str, entry: &AuditEntry) -> rusqlite::Result<()> {
    let is_same = |other: AuditEntry| AuditEntry { unix_seconds: entry.unix_seconds, ..other } == *entry;
    if of_session(db, subject)?.into_iter().any(is_same) { Ok(()) } else { append(db, subject, entry) }
}

/// Whether a session gets entries. One with a job's id is always declined, and its entries would pass for that
/// job's.
pub(super) fn covers(id: &str) -> bool {
    !job::is_id(id)
}

/// Logs the terms that are on record for a session, unless the log has them. Any session can claim to be of a
/// job, so they are filed under the job only once the session is admitted to it.
pub(super) fn note_offer(db: &Transaction, id: &str) -> rusqlite::Result<()> {
    let sql = "SELECT record FROM intact_sessions WHERE id = ?";
    let session: Option<Session> = db.query_row(sql, [id], |row| decode_column(row, 0)).optional()?;
    let Some(session) = session.filter(|_| covers(id)) else { return Ok(()) };
    let is_admitted = db.prepare_cached("SELECT 1 FROM attempts WHERE session = ?")?.exists([id])?;
    let subject = if is_admitted { terms::subject(&session) } else { session };
    if has(db, &subject.id, AuditEntry::OFFERED)? {
        return Ok(());
    }
    append(db, &subject.id, &entries::offered(&subject))
}

pub(super) fn has(db: &Transaction, subject: &str, event: &str) -> rusqlite::Result<bool> {
    Ok(of_session(db, subject)?.iter().any(|entry| entry.event == event))
}

/// Returns the intact entries on a session and on its job, oldest first.
pub(super) fn of_session(db: &Transaction, id: &str) -> rusqlite::Result<Vec<AuditEntry>> {
    let sql = "SELECT entry FROM intact_log WHERE number IN (
                   SELECT number FROM log WHERE subject IN (?1, (SELECT job FROM attempts WHERE session = ?1))
               ) ORDER BY number";
    let mut query = db.prepare_cached(sql)?;
    let texts = query.query_map([id], |row| row.get::<_, String>(0))?;
    texts.filter_map(|text| text.map(|text| serde_json::from_str(&text).ok()).transpose()).collect()
}

impl Store {
    pub async fn append(&self, subject: &str, entry: AuditEntry) -> Stored<()> {
        let subject = subject.to_owned();
        self.0.call(move |db| append(db, &subject, &entry)).await
    }

    pub async fn log_of(&self, id: &str) -> Stored<Vec<AuditEntry>> {
        let id = id.to_owned();
        self.0.call(move |db| of_session(db, &id)).await
    }

    pub async fn log_length(&self) -> Stored<u32> {
        self.0.call(|db| db.query_row("SELECT coalesce(max(number), 0) FROM log", [], |row| row.get(0))).await
    }

    /// Returns the next few entries after the first `done`, of `length` in all. An entry that is damaged or
    /// missing is given as lost.
    pub async fn log_page(&self, done: u32, length: u32) -> Stored<Vec<String>> {
        let read = move |db: &Transaction| {
            let mut query = db.prepare("SELECT entry FROM intact_log WHERE number = ?")?;
            let lost = as_json(&AuditEntry { event: AuditEntry::LOST.into(), ..AuditEntry::default() })?;
            let entry =
                |number| Ok(query.query_row([number], |row| row.get(0)).optional()?.unwrap_or(lost.clone()));
            (done + 1..=length.min(done.saturating_add(PAGE))).map(entry).collect()
        };
        self.0.call(read).await
    }
}

#[cfg(test)]
mod tests {
    use qpso_daemon::Health;

    use super::*;
    use crate::store::Outcome;

    async fn with_ended(id: &str) -> Store {
        let store = Store::open(None, "a", &Health::default()).unwrap();
        let session = Session { id: id.into(), ..Session::default() };
        store.finish(session, None, true, Outcome::Unbegun).await.unwrap();
        store
    }

    async fn events(store: &Store, id: &str) -> Vec<String> {
        store.log_of(id).await.unwrap().into_iter().map(|entry| entry.event).collect()
    }

    #[tokio::test]
    async fn a_session_with_a_jobs_id_adds_nothing_to_that_jobs_entries() {
        let store = with_ended("job-1").await;
        store.log_earlier_sessions().await.unwrap();
        assert_eq!(events(&store, "job-1").await, [""; 0]);
    }

    #[tokio::test]
    async fn a_deletion_that_was_cut_off_gets_one_entry_when_it_is_repeated() {
        let store = with_ended("1").await;
        store.0.call(|db| db.execute("UPDATE sessions SET deleted = 1", [])).await.unwrap();
        for _ in 0..2 {
            store.delete_result("1", "a", entries::entry("1", AuditEntry::DELETED)).await.unwrap();
        }
        assert_eq!(events(&store, "1").await, ["offered", "ended", "deleted"]);
    }
}
