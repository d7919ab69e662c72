//! The TA's database: the records of sessions, and results until their recipients have them.

use std::path::Path;
use std::time::Duration;

use prost::Message;
use qpso_net::{
    Database, Health, Identity, KeyDigest, Page, SetupError, StoreError, damaged_session, decode_column,
    unix_seconds,
};
use qpso_proto::{Bytes, Session, TA, TP, secret};
use rusqlite::{OptionalExtension, Row, Transaction, params};

/// SQLite takes at most 1 GB in one value, and a result with labels can be larger.
const PAGE_BYTES: usize = 16 << 20;

const MIGRATIONS: [&str; 4] = [VERSION_1, VERSION_2, VERSION_3, VERSION_4];

const VERSION_1: &str = "
    CREATE TABLE sessions (
        number INTEGER PRIMARY KEY,
        id TEXT NOT NULL UNIQUE,
        creator TEXT NOT NULL,
        request_id TEXT,
        ended INTEGER NOT NULL DEFAULT 0,
        record BLOB NOT NULL, -- qpso.v1.Session
        release BLOB,         -- qpso.v1.Release
        UNIQUE (creator, request_id)
    );
    CREATE TABLE parties (
        name TEXT NOT NULL,
        session INTEGER NOT NULL REFERENCES sessions,
        is_recipient INTEGER NOT NULL,
        recorded INTEGER NOT NULL DEFAULT 0,
        PRIMARY KEY (session, name)
    );
    CREATE INDEX unrecorded ON parties (name) WHERE NOT recorded;
";

const VERSION_2: &str = "
    CREATE TABLE release_pages (
        session TEXT NOT NULL REFERENCES sessions (id),
        number INTEGER NOT NULL,
        bytes BLOB NOT NULL, -- sessions.release goes on in these
        UNIQUE (session, number)
    );
";

/// A checksum has its full length from the start, so that filling it in moves no row.
const VERSION_3: &str = "
    ALTER TABLE sessions ADD COLUMN ended_at INTEGER; -- Unix seconds
    UPDATE sessions SET ended_at = unixepoch() WHERE ended;
    CREATE INDEX held ON sessions (ended_at) WHERE release NOTNULL;
    ALTER TABLE parties ADD COLUMN key BLOB; -- of a recipient, while the result is held
    ALTER TABLE sessions ADD COLUMN checksum BLOB DEFAULT x'00000000000000000000000000000000';
    ALTER TABLE parties ADD COLUMN checksum BLOB DEFAULT x'00000000000000000000000000000000';
    ALTER TABLE release_pages ADD COLUMN checksum BLOB DEFAULT x'00000000000000000000000000000000';
";

const VERSION_4: &str = "
    ALTER TABLE sessions ADD COLUMN job TEXT;
    CREATE INDEX sessions_by_job ON sessions (job) WHERE job NOTNULL;
";

pub(crate) struct Store(Database);

/// A result that waits for its recipients, and the keys under which they took part.
#[derive(Clone)]
pub(crate) struct Held {
    pub release: Bytes,
    pub keys: Vec<(String, KeyDigest)>,
}

type Stored<T> = Result<T, StoreError>;

fn record_end(db: &Transaction, session: &Session, held: Option<&Held>) -> rusqlite::Result<()> {
    let split = held.map(|held| held.release.split_at(held.release.len().min(PAGE_BYTES)));
    let (first, rest) = split.unzip();
    let sql = "UPDATE sessions SET ended = 1, ended_at = ?, record = ?, release = ? WHERE id = ?";
    db.execute(sql, params![unix_seconds(), session.encode_to_vec(), first, session.id])?;
    for (number, page) in (1u32..).zip(rest.unwrap_or_default().chunks(PAGE_BYTES)) {
        let sql = "INSERT INTO release_pages (session, number, bytes) VALUES (?, ?, ?)";
        db.execute(sql, params![session.id, number, page])?;
    }
    for (name, key) in held.iter().flat_map(|held| &held.keys) {
        let sql = "UPDATE parties SET key = ?
                   WHERE name = ? AND session = (SELECT number FROM sessions WHERE id = ?)";
        db.execute(sql, params![key.0, name, session.id])?;
    }
    Ok(())
}

impl Store {
    pub fn open(directory: Option<&Path>, health: &Health) -> Result<Self, SetupError> {
        Ok(Self(Database::open(directory, "ta.sqlite", &MIGRATIONS)?.of(TA, health)))
    }

    pub async fn insert(&self, session: Session, request_id: String) -> Stored<()> {
        self.0
            .call(move |db| {
                let sql = "INSERT INTO sessions (id, creator, request_id, record, job)
                           VALUES (?, ?, nullif(?, ''), ?, ?)";
                let job = session.shard().map(|shard| &shard.job_id);
                db.execute(
                    sql,
                    params![session.id, session.creator, request_id, session.encode_to_vec(), job],
                )?;
                let number = db.last_insert_rowid();
                for name in session.members().iter().map(|member| member.name.as_str()).chain([TP]) {
                    db.execute(
                        "INSERT INTO parties (name, session, is_recipient) VALUES (?, ?, ?)",
                        params![name, number, session.is_recipient(name)],
                    )?;
                }
                Ok(())
            })
            .await
    }

    pub async fn finish(&self, session: Session, held: Option<Held>) -> Stored<()> {
        self.0.call(move |db| record_end(db, &session, held.as_ref())).await
    }

    /// Waits for a full disk: for as long as `patience`, or for ever.
    pub async fn finish_patiently(
        &self,
        session: &Session,
        held: Option<Held>,
        patience: Option<Duration>,
    ) -> Stored<()> {
        self.0.retrying(patience, || self.finish(session.clone(), held.clone())).await
    }

    async fn records<const N: usize>(&self, source: &'static str, values: [&str; N]) -> Stored<Vec<Session>> {
        let (sql, values) = (format!("SELECT record FROM {source}"), values.map(String::from));
        let records = self.0.call(move |db| {
            db.prepare(&sql)?
                .query_map(rusqlite::params_from_iter(values), |row| decode_column(row, 0))?
                .collect()
        });
        records.await.map_err(StoreError::reading("the session's record"))
    }

    pub async fn session(&self, id: &str) -> Stored<Option<Session>> {
        Ok(self.records("checked_sessions WHERE id = ?", [id]).await?.pop())
    }

    pub async fn by_request(&self, creator: &Identity, request_id: &str) -> Stored<Option<Session>> {
        let source = "checked_sessions WHERE creator = ? AND request_id = ?";
        Ok(self.records(source, [&creator.to_string(), request_id]).await?.pop())
    }

    /// Here and in `unrecorded` a damaged session is passed over, so that it stops no other.
    pub async fn unfinished(&self) -> Stored<Vec<Session>> {
        self.records("intact_sessions WHERE NOT ended", []).await
    }

    /// The ended sessions that a party has not reported as recorded.
    pub async fn unrecorded(&self, party: &str) -> Stored<Vec<Session>> {
        let source = "intact_sessions
                      WHERE ended AND number IN (SELECT session FROM intact_parties WHERE name = ? AND NOT recorded)";
        self.records(source, [party]).await
    }

    /// The sessions that a caller created, or that its participant is in: all, or those of one job.
    pub async fn list(
        &self,
        creator: String,
        participant: Option<String>,
        job: Option<String>,
        page: Page,
    ) -> Stored<Vec<(i64, Session)>> {
        let of_job = if job.is_some() { "job = ?" } else { "? ISNULL" };
        let sql = format!("SELECT number, id, (SELECT record FROM intact_sessions WHERE number = sessions.number)
                   FROM sessions
                   WHERE {of_job} AND number < ?
                     AND (creator = ? OR EXISTS (SELECT 1 FROM intact_parties WHERE session = number AND name = ?))
                   ORDER BY number DESC LIMIT ?");
        let read = |row: &Row| {
            Ok((row.get(0)?, decode_column(row, 2).unwrap_or_else(|_| damaged_session(row, 1, TA))))
        };
        self.0
            .call(move |db| {
                db.prepare(&sql)?
                    .query_map(params![job, page.below, creator, participant, page.size], read)?
                    .collect()
            })
            .await
    }

    pub async fn release(&self, id: &str) -> Stored<Option<Bytes>> {
        let sql = "SELECT release, 0 FROM checked_sessions WHERE id = ?1 AND release IS NOT NULL
                   UNION ALL SELECT bytes, number FROM checked_release_pages WHERE session = ?1 ORDER BY 2";
        let id = id.to_owned();
        let pages = self.0.call(move |db| {
            db.prepare(sql)?.query_map([id], |row| row.get::<_, Vec<u8>>(0).map(secret))?.collect()
        });
        let pages: Vec<Bytes> = pages.await.map_err(StoreError::reading("the result"))?;
        Ok((!pages.is_empty()).then(|| secret(pages.concat())))
    }

    /// The key that a recipient must use while the result is held.
    pub async fn key_of(&self, id: &str, party: &str) -> Stored<Option<KeyDigest>> {
        let sql = "SELECT key FROM checked_parties
                   WHERE name = ? AND session = (SELECT number FROM sessions WHERE id = ?)";
        let values = [party, id].map(String::from);
        let key = self.0.call(move |db| db.query_row(sql, values, |row| row.get(0)).optional()).await?;
        Ok(key.flatten().map(KeyDigest))
    }

    /// The result is erased when its last recipient has it.
    pub async fn mark_recorded(&self, id: &str, party: &str) -> Stored<()> {
        let (id, party) = (id.to_owned(), party.to_owned());
        self.0
            .call(move |db| {
                let sql = "UPDATE parties SET recorded = 1
                           WHERE name = ? AND session = (SELECT number FROM sessions WHERE id = ? AND ended)";
                db.execute(sql, [&party, &id])?;
                let sql = "SELECT 1 FROM checked_parties
                           WHERE session = (SELECT number FROM sessions WHERE id = ?) AND is_recipient AND NOT recorded";
                if db.prepare(sql)?.exists([&id])? { Ok(()) } else { erase_result(db, &id) }
            })
            .await
    }

    /// Erases the results of sessions that had ended by then, and gives their ids.
    pub async fn drop_results(&self, ended_by: i64) -> Stored<Vec<String>> {
        let sql = "SELECT id FROM intact_sessions WHERE release NOTNULL AND ended_at <= ?";
        self.0
            .call(move |db| {
                let ids: Vec<String> =
                    db.prepare(sql)?.query_map([ended_by], |row| row.get(0))?.collect::<Result<_, _>>()?;
                ids.iter().try_for_each(|id| erase_result(db, id)).map(|()| ids)
            })
            .await
    }
}

fn erase_result(db: &Transaction, id: &str) -> rusqlite::Result<()> {
    db.execute("UPDATE sessions SET release = NULL WHERE id = ? AND release NOTNULL", [id])?;
    db.execute("DELETE FROM release_pages WHERE session = ?", [id])?;
    let sql = "UPDATE parties SET key = NULL WHERE (session, name) IN (
                   SELECT session, name FROM intact_parties
                   WHERE session = (SELECT number FROM sessions WHERE id = ?) AND key NOTNULL)";
    db.execute(sql, [id]).map(drop)
}

#[cfg(test)]
mod tests {
    use qpso_proto::{Member, SessionSpec};

    use super::*;

    const KEY: KeyDigest = KeyDigest([7; 32]);

    async fn hold(store: &Store, id: &str, release: &Bytes) {
        let participants = vec![Member { name: "a".into(), set: String::new() }];
        let spec = Some(SessionSpec { participants, recipients: vec!["a".into()], ..SessionSpec::default() });
        let session = Session { id: id.into(), spec, ..Session::default() };
        store.insert(session.clone(), String::new()).await.unwrap();
        store
            .finish(session, Some(Held { release: release.clone(), keys: vec![("a".into(), KEY)] }))
            .await
            .unwrap();
    }

    #[tokio::test]
    async fn a_release_of_any_length_is_kept_whole_until_its_recipient_has_it() {
        let store = Store::open(None, &Health::default()).unwrap();
        for length in [0, 2 * PAGE_BYTES + 1] {
            let (id, release) = (length.to_string(), (0..length).map(|i| (i % 251) as u8).collect());
            hold(&store, &id, &release).await;
            store.mark_recorded(&id, TP).await.unwrap();
            assert!(store.release(&id).await.unwrap().unwrap() == release);
            assert_eq!(store.key_of(&id, "a").await.unwrap(), Some(KEY));
            store.mark_recorded(&id, "a").await.unwrap();
            assert!(store.release(&id).await.unwrap().is_none());
            assert_eq!(store.key_of(&id, "a").await.unwrap(), None);
        }
    }

    #[tokio::test]
    async fn a_result_is_dropped_only_once_its_time_is_up() {
        let store = Store::open(None, &Health::default()).unwrap();
        hold(&store, "id", &"result".into()).await;
        assert!(store.drop_results(unix_seconds() - 3600).await.unwrap().is_empty());
        assert_eq!(store.drop_results(unix_seconds()).await.unwrap(), ["id"]);
        assert!(store.release("id").await.unwrap().is_none() && store.session("id").await.unwrap().is_some());
    }
}
