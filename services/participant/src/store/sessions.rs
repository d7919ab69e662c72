//! Storage of the records of sessions, with their results.
//!
//! A record is *settled* once it is final: the session has ended, and any result for this participant is
//! stored. A *job* is a computation that is split into sessions, each over one part of the sets, a *shard*.

use std::sync::Arc;

use prost::Message;
use qpso_daemon::{Page, StoreError, damaged_session, decode_column};
use qpso_elements::Identifiers;
use qpso_proto::{AuditEntry, Consent, Holding, Label, Offer, Phase, Release, Session, secret};
use rusqlite::{OptionalExtension, Row, Transaction, params};

use super::{Lists, Outcome, Store, Stored, drop_unused, erase_unused, jobs, joined, log};
use crate::{entries, terms};

pub(crate) struct Record {
    pub session: Session,
    pub release: Option<Release>,
    pub is_deleted: bool,
    pub universe: Option<i64>,
    /// The id of the list with the result's elements, if the session has no universe and reveals any.
    pub list: Option<i64>,
    pub dropped: u64,
}

/// A recipient's result. Without a universe its elements are not in the release.
pub(crate) struct Received {
    pub release: Release,
    pub elements: Arc<Identifiers>,
    /// How many malformed elements were left out.
    pub dropped: u64,
}

impl Record {
    /// `consent` is that of the sessions that count in a budget, which one that failed early does not.
    pub fn into_offer(self, consent: Consent, log: Vec<AuditEntry>) -> Offer {
        let result = match &self.release {
            Some(release) if release.withheld => Holding::Withheld,
            Some(_) => Holding::Stored,
            None if self.is_deleted => Holding::Deleted,
            None => Holding::None,
        };
        let logged = log.iter().rev().find_map(|entry| match entry.event.as_str() {
            AuditEntry::ALLOWED => Some(Consent::Rule),
            AuditEntry::APPROVED => Some(Consent::Owner),
            _ => None,
        });
        let consent =
            logged.filter(|_| consent == Consent::None && self.session.has_ended()).unwrap_or(consent);
        Offer {
            session: Some(self.session),
            consent: consent.into(),
            result: result.into(),
            log,
            ..Offer::default()
        }
    }
}

fn read(db: &Transaction, id: &str) -> rusqlite::Result<Option<Record>> {
    let sql = "SELECT record, release NOTNULL, release, deleted, universe, list, dropped
               FROM checked_sessions WHERE id = ?";
    let read = |row: &Row| {
        Ok(Record {
            session: decode_column(row, 0)?,
            release: row.get::<_, bool>(1)?.then(|| decode_column(row, 2)).transpose()?,
            is_deleted: row.get(3)?,
            universe: row.get(4)?,
            list: row.get(5)?,
            dropped: row.get::<_, u32>(6)?.into(),
        })
    };
    db.query_row(sql, [id], read).optional()
}

fn insert(db: &Transaction, session: &Session) -> rusqlite::Result<()> {
    // Store the session as still open, since its end is stored only together with its result.
    let offered = Session { phase: Phase::Agreement.into(), failure: None, ..session.clone() };
    let sql = "INSERT OR IGNORE INTO sessions (id, record) VALUES (?, ?)";
    let is_new = db.execute(sql, params![offered.id, offered.encode_to_vec()])? > 0;
    // A shard's offer is logged once it is known whether its job admits it.
    if is_new && session.shard().is_none() { log::note_offer(db, &session.id) } else { Ok(()) }
}

fn finish(
    db: &Transaction,
    lists: &Lists,
    session: &Session,
    result: Option<&Received>,
    settled: bool,
) -> rusqlite::Result<()> {
    let release = result.map(|result| &result.release);
    let needs_universe = !settled || release.is_some_and(|release| !release.positions.is_empty());
    let entry = entries::ended(session, settled, release.is_some());
    let release = release.map(|release| secret(release.encode_to_vec()));
    insert(db, session)?;
    log::note_offer(db, &session.id)?;
    let sql = "UPDATE sessions SET settled = ?, record = ?, release = ?, universe = iif(?, universe, NULL)
               WHERE id = ?";
    db.execute(
        sql,
        params![settled, session.encode_to_vec(), release.as_deref(), needs_universe, session.id],
    )?;
    if log::covers(&session.id) {
        log::append_once(db, &session.id, &entry)?;
    }
    if settled {
        let elements = result.map(|result| &result.elements).filter(|elements| !elements.is_empty());
        let list = elements.map(|elements| lists.insert(db, elements)).transpose()?;
        let sql = "UPDATE sessions SET list = ?, dropped = ?, placement = NULL WHERE id = ?";
        db.execute(sql, params![list, result.map_or(0, |result| result.dropped as i64), session.id])?;
    }
    drop_unused(db, lists)
}

fn naming_the_record(error: StoreError) -> StoreError {
    StoreError::reading("its record of the session")(error)
}

impl Store {
    /// Whether the session's record is final. A settled session is never run or recorded again.
    pub async fn is_settled(&self, id: &str) -> Stored<bool> {
        let (sql, id) = ("SELECT settled FROM checked_sessions WHERE id = ?", id.to_owned());
        let settled = self.0.call(move |db| db.query_row(sql, [id], |row| row.get(0)).optional());
        Ok(settled.await.map_err(naming_the_record)? == Some(true))
    }

    pub async fn note_offer(&self, session: Session) -> Stored<()> {
        self.0.call(move |db| insert(db, &session)).await
    }

    /// Stores a session's end and any result. On a full disk it retries for ever, since no peer waits for it
    /// and the owner is told. `outcome` matters only if the session is an attempt at a shard.
    pub async fn finish(
        &self,
        session: Session,
        result: Option<Received>,
        settled: bool,
        outcome: Outcome,
    ) -> Stored<()> {
        let ending = Arc::new((session, result));
        let attempt = || {
            let (ending, lists) = (ending.clone(), self.1.clone());
            self.0.call(move |db| {
                jobs::close_attempt(db, &ending.0.id, outcome)?;
                finish(db, &lists, &ending.0, ending.1.as_ref(), settled)
            })
        };
        self.0.retrying(None, attempt).await.map_err(naming_the_record)
    }

    pub async fn record(&self, id: &str) -> Stored<Option<Record>> {
        let id = id.to_owned();
        self.0.call(move |db| read(db, &id)).await.map_err(naming_the_record)
    }

    /// Lists one page of sessions, of all or of one job. A damaged record is listed as a failure of `me`,
    /// this participant.
    pub async fn list(
        &self,
        job: Option<String>,
        only_open: bool,
        page: Page,
        me: String,
    ) -> Stored<Vec<(i64, Offer)>> {
        let open = if only_open { "AND NOT settled" } else { "" };
        let of_job =
            if job.is_some() { "id IN (SELECT session FROM attempts WHERE job = ?)" } else { "? ISNULL" };
        let sql = format!(
            "SELECT number, id FROM sessions WHERE {of_job} {open} AND number < ? ORDER BY number DESC LIMIT ?"
        );
        self.0
            .call(move |db| {
                let offer = |row: &Row| {
                    let id: String = row.get(1).ok()?;
                    Some(
                        read(db, &id)
                            .ok()??
                            .into_offer(joined::consent(db, &id).ok()?, log::of_session(db, &id).ok()?),
                    )
                };
                let damaged =
                    |row: &Row| Offer { session: Some(damaged_session(row, 1, &me)), ..Offer::default() };
                let listed = |row: &Row| Ok((row.get(0)?, offer(row).unwrap_or_else(|| damaged(row))));
                db.prepare(&sql)?.query_map(params![job, page.below, page.size], listed)?.collect()
            })
            .await
    }

    /// Erases a session's result if there is one. A result that the TA withheld, for being smaller than the
    /// spec's `min_size`, holds nothing and stays on record as withheld. A damaged record may hold a result,
    /// so it is replaced by a failure that names `me`, this participant. `entry` is logged if anything is
    /// erased.
    pub async fn delete_result(&self, id: &str, me: &str, entry: AuditEntry) -> Stored<()> {
        let is_damaged = match self.record(id).await {
            Err(error) if error.is_damage() => true,
            record => match record? {
                Some(Record { release: Some(release), .. }) if !release.withheld => false,
                // An earlier call may have been cut off before its entry.
                Some(Record { is_deleted: true, .. }) => false,
                _ => return Ok(()),
            },
        };
        let (id, me, lists) = (id.to_owned(), me.to_owned(), self.1.clone());
        let step = move |db: &Transaction, pace| {
            if is_damaged {
                replace_damaged(db, &id, &me)?;
            }
            let sql =
                "UPDATE sessions SET deleted = 1, release = NULL, universe = NULL, list = NULL, dropped = 0
                 WHERE id = ?";
            db.execute(sql, [&id])?;
            // The entry comes last, since on a full disk it needs the room that erasing has made.
            let is_more = erase_unused(db, &lists, pace)?;
            if !is_more && !log::has(db, &id, AuditEntry::DELETED)? {
                log::append(db, &id, &entry)?;
            }
            Ok(is_more)
        };
        self.0.erase(step).await.map_err(naming_the_record)
    }

    /// Adds to the log the sessions that ended before the database had one, so that an export has them all.
    pub async fn log_earlier_sessions(&self) -> Stored<()> {
        let add = |db: &Transaction| {
            let sql = r#"SELECT id FROM intact_sessions WHERE settled
                         AND id NOT IN (SELECT subject FROM log WHERE entry NOT LIKE '%"event":"deleted"%')
                         ORDER BY number"#;
            let ids: Vec<String> =
                db.prepare(sql)?.query_map([], |row| row.get(0))?.collect::<Result<_, _>>()?;
            for id in ids.into_iter().filter(|id| log::covers(id)) {
                let Some(Record { session, release, is_deleted, .. }) = read(db, &id)? else { continue };
                let mut entry = entries::ended(&session, true, release.is_some() || is_deleted);
                let created = terms::minute(session.created_unix_seconds);
                let consent = joined::consent(db, &id).unwrap_or_default().label();
                entry.note = format!(
                    "before this log began; created {created} UTC, consent {consent}: {}",
                    entry.note
                );
                log::note_offer(db, &id)?;
                log::append(db, &id, &entry)?;
            }
            Ok(())
        };
        self.0.call(add).await
    }
}

fn replace_damaged(db: &Transaction, id: &str, me: &str) -> rusqlite::Result<()> {
    let read = |row: &Row| Ok((row.get::<_, i64>(0)?, damaged_session(row, 1, me)));
    let (number, note) = db.query_row("SELECT number, id FROM sessions WHERE id = ?", [id], read)?;
    let sql = "REPLACE INTO sessions (number, id, settled, record) VALUES (?, ?, 1, ?)";
    db.execute(sql, params![number, id, note.encode_to_vec()]).map(drop)
}
