//! The results in the TA's database, which it holds until their recipients have them.
//!
//! A result is written, read and erased in pages, so that it is never whole in memory.

use std::sync::Arc;

use futures::{StreamExt, stream};
use qpso_daemon::{Database, Pace, StoreError};
use qpso_net::{KeyDigest, Replies};
use qpso_proto::{Bytes, secret};
use qpso_protocol::PaddedRelease;
use rusqlite::{OptionalExtension, Row, Transaction, params};
use tonic::Status;
use zeroize::Zeroizing;

const PAGE_BYTES: usize = 1 << 20;

/// A result that waits for its recipients, and the TLS keys under which they took part.
#[derive(Clone)]
pub(crate) struct HeldResult {
    pub release: Arc<PaddedRelease>,
    pub keys: Vec<(String, KeyDigest)>,
}

#[derive(Clone)]
pub(crate) struct Results(pub Database);

/// Stores a result and its recipients' keys. Page 0 goes in the session's row, the rest in `release_pages`.
pub(crate) fn hold(
    db: &Transaction,
    id: &str,
    HeldResult { release, keys }: &HeldResult,
) -> rusqlite::Result<()> {
    let insert = |number: u32, page: &[u8]| match number {
        0 => db.execute("UPDATE sessions SET release = ? WHERE id = ?", params![page, id]),
        _ => {
            let sql = "INSERT INTO release_pages (session, number, bytes) VALUES (?, ?, ?)";
            db.execute(sql, params![id, number, page])
        }
    };
    let (mut page, mut number) = (Zeroizing::new(Vec::with_capacity(PAGE_BYTES)), 0);
    release.write_to(|mut bytes| {
        while !bytes.is_empty() {
            if page.len() == PAGE_BYTES {
                insert(number, &page)?;
                page.clear();
                number += 1;
            }
            let (fitting, rest) = bytes.split_at(bytes.len().min(PAGE_BYTES - page.len()));
            page.extend_from_slice(fitting);
            bytes = rest;
        }
        Ok::<_, rusqlite::Error>(())
    })?;
    insert(number, &page)?;
    let sql =
        "UPDATE parties SET key = ? WHERE name = ? AND session = (SELECT number FROM sessions WHERE id = ?)";
    keys.iter().try_for_each(|(name, key)| db.execute(sql, params![key.0, name, id]).map(drop))
}

/// Erases a result, or one page of it, and returns whether more is left. Page 0 goes last, so that a
/// result that is half erased is still found.
fn erase(db: &Transaction, id: &str, pace: Pace) -> rusqlite::Result<bool> {
    let sql = "DELETE FROM release_pages WHERE rowid = (SELECT rowid FROM release_pages WHERE session = ?)";
    while db.execute(sql, [id])? > 0 {
        if pace == Pace::PageByPage {
            return Ok(true);
        }
    }
    db.execute("UPDATE sessions SET release = NULL WHERE id = ? AND release NOTNULL", [id])?;
    let sql = "UPDATE parties SET key = NULL WHERE (session, name) IN (
                   SELECT session, name FROM intact_parties
                   WHERE session = (SELECT number FROM sessions WHERE id = ?) AND key NOTNULL)";
    db.execute(sql, [id]).map(|_| false)
}

fn no_result() -> Status {
    Status::failed_precondition(
        "the TA holds no result of this session. It drops one that is not fetched in time",
    )
}

impl Results {
    /// Returns a result's length in bytes, and a stream of its pages.
    pub async fn pages(&self, id: &str) -> Result<(u64, Replies<Bytes>), Status> {
        let sql = "SELECT length(release) + coalesce(sum(length(bytes)), 0), count(bytes)
                   FROM sessions LEFT JOIN release_pages ON session = id WHERE id = ?";
        let (key, read) =
            (id.to_owned(), |row: &Row| Ok((row.get::<_, Option<i64>>(0)?, row.get::<_, u32>(1)?)));
        let (length, last) = self.0.call(move |db| db.query_row(sql, [key], read)).await?;
        let (results, id) = (self.clone(), id.to_owned());
        let pages = stream::iter(0..=last).then(move |number| results.clone().page(id.clone(), number));
        Ok((length.ok_or_else(no_result)? as u64, pages.boxed()))
    }

    async fn page(self, id: String, number: u32) -> Result<Bytes, Status> {
        let sql = match number {
            0 => "SELECT release FROM checked_sessions WHERE id = ?1 AND ?2 = 0 AND release NOTNULL",
            _ => "SELECT bytes FROM checked_release_pages WHERE session = ?1 AND number = ?2",
        };
        let read = |row: &Row| row.get::<_, Vec<u8>>(0).map(secret);
        let page = self.0.call(move |db| db.query_row(sql, params![id, number], read).optional()).await;
        page.map_err(StoreError::reading("the result"))?.ok_or_else(no_result)
    }

    /// The TLS key that a recipient must use while the result is held.
    pub async fn key_of(&self, id: &str, party: &str) -> Result<Option<KeyDigest>, StoreError> {
        let sql = "SELECT key FROM checked_parties
                   WHERE name = ? AND session = (SELECT number FROM sessions WHERE id = ?)";
        let values = [party, id].map(String::from);
        let key = self.0.call(move |db| db.query_row(sql, values, |row| row.get(0)).optional()).await?;
        Ok(key.flatten().map(KeyDigest))
    }

    /// Notes that a party has stored a session's outcome, and erases the result once every recipient has.
    pub async fn mark_recorded(&self, id: &str, party: &str) -> Result<(), StoreError> {
        let (id, party) = (id.to_owned(), party.to_owned());
        let step = move |db: &Transaction, pace| {
            let sql = "UPDATE parties SET recorded = 1
                       WHERE name = ? AND session = (SELECT number FROM sessions WHERE id = ? AND ended)";
            db.execute(sql, [&party, &id])?;
            let sql = "SELECT 1 FROM checked_parties
                       WHERE session = (SELECT number FROM sessions WHERE id = ?) AND is_recipient AND NOT recorded";
            if db.prepare(sql)?.exists([&id])? { Ok(false) } else { erase(db, &id, pace) }
        };
        self.0.erase(step).await
    }

    /// Erases the results of sessions that had ended by the Unix time `ended_by`, and returns their ids.
    pub async fn drop_unclaimed(&self, ended_by: i64) -> Result<Vec<String>, StoreError> {
        let sql = "SELECT id FROM intact_sessions WHERE release NOTNULL AND ended_at <= ?";
        let ids = self.0.call(move |db| db.prepare(sql)?.query_map([ended_by], |row| row.get(0))?.collect());
        let ids: Vec<String> = ids.await?;
        for id in ids.clone() {
            self.0.erase(move |db, pace| erase(db, &id, pace)).await?;
        }
        Ok(ids)
    }
}
