//! The TA's database: the records of sessions, and results until their recipients have them.

use std::path::Path;

use prost::Message;
use qpso_net::{Database, Identity, Page, SetupError, StoreError, decode_column};
use qpso_proto::{Bytes, Release, Session, TP, secret};
use rusqlite::params;

/// SQLite takes at most 1 GB in one value, and a result with labels can be larger.
const PAGE_BYTES: usize = 16 << 20;

const MIGRATIONS: [&str; 2] = [VERSION_1, VERSION_2];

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

pub(crate) struct Store(Database);

type Stored<T> = Result<T, StoreError>;

impl Store {
    pub fn open(directory: Option<&Path>) -> Result<Self, SetupError> {
        Database::open(directory, "ta.sqlite", &MIGRATIONS).map(Self)
    }

    pub async fn insert(&self, session: Session, request_id: String) -> Stored<()> {
        self.0
            .call(move |db| {
                let sql =
                    "INSERT INTO sessions (id, creator, request_id, record) VALUES (?, ?, nullif(?, ''), ?)";
                db.execute(sql, params![session.id, session.creator, request_id, session.encode_to_vec()])?;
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

    pub async fn finish(&self, session: Session, release: Option<Release>) -> Stored<()> {
        let release = release.map(|release| secret(release.encode_to_vec()));
        let sql = "UPDATE sessions SET ended = 1, record = ?, release = ? WHERE id = ?";
        self.0
            .call(move |db| {
                let split = release.as_ref().map(|bytes| bytes.split_at(bytes.len().min(PAGE_BYTES)));
                let (first, rest) = split.unzip();
                db.execute(sql, params![session.encode_to_vec(), first, session.id])?;
                for (number, page) in (1u32..).zip(rest.unwrap_or_default().chunks(PAGE_BYTES)) {
                    db.execute(
                        "INSERT INTO release_pages VALUES (?, ?, ?)",
                        params![session.id, number, page],
                    )?;
                }
                Ok(())
            })
            .await
    }

    async fn records<const N: usize>(
        &self,
        condition: &'static str,
        values: [&str; N],
    ) -> Stored<Vec<Session>> {
        let (sql, values) =
            (format!("SELECT record FROM sessions WHERE {condition}"), values.map(String::from));
        self.0
            .call(move |db| {
                db.prepare(&sql)?
                    .query_map(rusqlite::params_from_iter(values), |row| decode_column(row, 0))?
                    .collect()
            })
            .await
    }

    pub async fn session(&self, id: &str) -> Stored<Option<Session>> {
        Ok(self.records("id = ?", [id]).await?.pop())
    }

    pub async fn by_request(&self, creator: &Identity, request_id: &str) -> Stored<Option<Session>> {
        Ok(self.records("creator = ? AND request_id = ?", [&creator.to_string(), request_id]).await?.pop())
    }

    pub async fn unfinished(&self) -> Stored<Vec<Session>> {
        self.records("NOT ended", []).await
    }

    /// The ended sessions that a party has not reported as recorded.
    pub async fn unrecorded(&self, party: &str) -> Stored<Vec<Session>> {
        self.records(
            "ended AND number IN (SELECT session FROM parties WHERE name = ? AND NOT recorded)",
            [party],
        )
        .await
    }

    /// The sessions that a caller created, or that its participant is in.
    pub async fn list(
        &self,
        creator: String,
        participant: Option<String>,
        page: Page,
    ) -> Stored<Vec<(i64, Session)>> {
        let sql = "SELECT number, record FROM sessions
                   WHERE number < ? AND (creator = ?
                                         OR EXISTS (SELECT 1 FROM parties WHERE session = number AND name = ?))
                   ORDER BY number DESC LIMIT ?";
        self.0
            .call(move |db| {
                db.prepare(sql)?
                    .query_map(params![page.below, creator, participant, page.size], |row| {
                        Ok((row.get(0)?, decode_column(row, 1)?))
                    })?
                    .collect()
            })
            .await
    }

    pub async fn release(&self, id: &str) -> Stored<Option<Bytes>> {
        let sql = "SELECT release, 0 FROM sessions WHERE id = ?1 AND release IS NOT NULL
                   UNION ALL SELECT bytes, number FROM release_pages WHERE session = ?1 ORDER BY 2";
        let id = id.to_owned();
        let pages = self.0.call(move |db| {
            db.prepare(sql)?.query_map([id], |row| row.get::<_, Vec<u8>>(0).map(secret))?.collect()
        });
        let pages: Vec<Bytes> = pages.await?;
        Ok((!pages.is_empty()).then(|| secret(pages.concat())))
    }

    /// The result is erased when its last recipient has it.
    pub async fn mark_recorded(&self, id: &str, party: &str) -> Stored<()> {
        let (id, party) = (id.to_owned(), party.to_owned());
        self.0
            .call(move |db| {
                let sql = "UPDATE parties SET recorded = 1
                           WHERE name = ? AND session = (SELECT number FROM sessions WHERE id = ? AND ended)";
                db.execute(sql, [&party, &id])?;
                let sql = "UPDATE sessions SET release = NULL
                           WHERE id = ? AND NOT EXISTS (
                               SELECT 1 FROM parties WHERE session = number AND is_recipient AND NOT recorded)";
                if db.execute(sql, [&id])? > 0 {
                    db.execute("DELETE FROM release_pages WHERE session = ?", [&id])?;
                }
                Ok(())
            })
            .await
    }
}

#[cfg(test)]
mod tests {
    use qpso_proto::{Member, SessionSpec};

    use super::*;

    #[tokio::test]
    async fn a_release_of_any_length_is_kept_whole_until_its_recipient_has_it() {
        let store = Store::open(None).unwrap();
        let participants = vec![Member { name: "a".into(), set: String::new() }];
        let spec = Some(SessionSpec { participants, recipients: vec!["a".into()], ..SessionSpec::default() });
        for length in [0, 2 * PAGE_BYTES + 1] {
            let session = Session { id: length.to_string(), spec: spec.clone(), ..Session::default() };
            let release =
                Release { labels: (0..length).map(|i| (i % 251) as u8).collect(), ..Release::default() };
            store.insert(session.clone(), String::new()).await.unwrap();
            store.finish(session.clone(), Some(release.clone())).await.unwrap();
            store.mark_recorded(&session.id, TP).await.unwrap();
            assert!(store.release(&session.id).await.unwrap().unwrap() == release.encode_to_vec());
            store.mark_recorded(&session.id, "a").await.unwrap();
            assert!(store.release(&session.id).await.unwrap().is_none());
        }
    }
}
