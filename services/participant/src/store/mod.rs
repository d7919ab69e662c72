//! A participant's database: its sets, and its sessions with their results.

mod bare;
mod lists;
mod schema;
mod universes;

use std::path::Path;

use prost::Message;
use qpso_net::{Database, Page, SetupError, StoreError, decode_column};
use qpso_proto::{Release, Session, SetInfo, UniverseRef, secret};
use qpso_protocol::align::Found;
use qpso_sets::{Bitmap, Universe};
use rusqlite::{OptionalExtension, Row, Transaction, params};
use zeroize::Zeroizing;

pub(crate) use bare::{BareSet, Kept};
use schema::MIGRATIONS;

/// A page's elements fit one gRPC message.
const PAGE_BYTES: usize = 1 << 20;

pub(crate) struct Store(Database);

pub(crate) struct StoredSet {
    pub universe: UniverseRef,
    pub bits: Zeroizing<Vec<u8>>,
    pub form: String,
}

/// How a set comes to be stored.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Arrival {
    /// Under a name that is free, or that has this very set.
    Added,
    Replacing,
    /// From a file in the configuration. It lasts as long as the daemon runs.
    FromFile,
}

pub(crate) struct Record {
    pub session: Session,
    pub release: Option<Release>,
    pub universe: Option<i64>,
    /// Of a result without a universe: its elements, if it shows any.
    pub list: Option<i64>,
    pub dropped: u64,
}

/// A recipient's result. Without a universe its elements are in `found`, and not in the release.
pub(crate) struct Received {
    pub release: Release,
    pub found: Found,
}

type Stored<T> = Result<T, StoreError>;

/// How a spec names this universe.
pub fn universe_ref(universe: &Universe) -> UniverseRef {
    UniverseRef { digest: universe.digest().to_vec().into(), size: universe.size() as u64 }
}

/// From the columns digest and size.
fn read_universe_ref(row: &Row, first: usize) -> rusqlite::Result<UniverseRef> {
    Ok(UniverseRef {
        digest: row.get::<_, Vec<u8>>(first)?.into(),
        size: row.get::<_, u32>(first + 1)?.into(),
    })
}

fn list_sets(db: &Transaction, name: Option<&str>) -> rusqlite::Result<Vec<SetInfo>> {
    let sql =
        "SELECT name, sets.size, digest, universes.size, 0, form FROM sets JOIN universes ON id = universe
               WHERE name = coalesce(?1, name)
               UNION ALL SELECT name, size, NULL, NULL, pad_to, form FROM bare_sets JOIN lists ON id = list
               WHERE name = coalesce(?1, name) ORDER BY name";
    let read = |row: &Row| {
        Ok(SetInfo {
            name: row.get(0)?,
            size: row.get::<_, u32>(1)?.into(),
            universe: row.get::<_, Option<u32>>(3)?.map(|_| read_universe_ref(row, 2)).transpose()?,
            pad_to: row.get::<_, i64>(4)? as u64,
            normalize: row.get(5)?,
        })
    };
    db.prepare(sql)?.query_map([name], read)?.collect()
}

fn drop_unused(db: &Transaction) -> rusqlite::Result<()> {
    universes::drop_unused(db)?;
    lists::drop_unused(db)
}

impl Store {
    pub fn open(directory: Option<&Path>) -> Result<Self, SetupError> {
        Database::open(directory, "participant.sqlite", &MIGRATIONS).map(Self)
    }

    /// `None` if the name is taken and may not be replaced.
    pub async fn put_set(
        &self,
        name: &str,
        reference: UniverseRef,
        universe: Option<Universe>,
        set: Bitmap,
        form: String,
        arrival: Arrival,
    ) -> Stored<Option<SetInfo>> {
        let name = name.to_owned();
        self.0
            .call(move |db| {
                let bits = set.to_bytes();
                let sql = "SELECT 1 FROM sets JOIN universes ON id = universe
                           WHERE name = ?1 AND (bits != ?2 OR digest != ?3 OR form != ?4)
                           UNION SELECT 1 FROM bare_sets WHERE name = ?1";
                if arrival == Arrival::Added
                    && db.prepare(sql)?.exists(params![name, &bits[..], &reference.digest[..], form])?
                {
                    return Ok(None);
                }
                let universe = universes::intern(db, &reference, universe.as_ref())?;
                let values = params![
                    name,
                    universe,
                    set.count() as i64,
                    &bits[..],
                    arrival == Arrival::FromFile,
                    form
                ];
                db.execute("REPLACE INTO sets VALUES (?, ?, ?, ?, ?, ?)", values)?;
                db.execute("DELETE FROM bare_sets WHERE name = ?", [&name])?;
                drop_unused(db)?;
                Ok(list_sets(db, Some(&name))?.pop())
            })
            .await
    }

    /// Their universes go when the next change finds them unused.
    pub async fn forget_file_sets(&self) -> Stored<()> {
        let sql = "DELETE FROM sets WHERE from_file; DELETE FROM bare_sets WHERE from_file";
        self.0.call(|db| db.execute_batch(sql).and_then(|()| lists::drop_unused(db))).await
    }

    pub async fn sets(&self) -> Stored<Vec<SetInfo>> {
        self.0.call(|db| list_sets(db, None)).await
    }

    pub async fn remove_set(&self, name: String) -> Stored<Option<SetInfo>> {
        self.0
            .call(move |db| {
                let removed = list_sets(db, Some(&name))?.pop();
                db.execute("DELETE FROM sets WHERE name = ?", [&name])?;
                db.execute("DELETE FROM bare_sets WHERE name = ?", [&name])?;
                drop_unused(db).map(|()| removed)
            })
            .await
    }

    /// Also ties the set's universe to the session, so that its result stays readable.
    pub async fn use_set(&self, name: &str, session_id: &str) -> Stored<Option<StoredSet>> {
        let (name, id) = (name.to_owned(), session_id.to_owned());
        self.0
            .call(move |db| {
                let sql = "UPDATE sessions SET universe = (SELECT universe FROM sets WHERE name = ?)
                           WHERE id = ?";
                db.execute(sql, [&name, &id])?;
                let sql =
                    "SELECT bits, digest, universes.size, form FROM sets JOIN universes ON id = universe
                           WHERE name = ?";
                db.query_row(sql, [name], |row| {
                    let (bits, universe) = (Zeroizing::new(row.get(0)?), read_universe_ref(row, 1)?);
                    Ok(StoredSet { bits, universe, form: row.get(3)? })
                })
                .optional()
            })
            .await
    }

    /// Whether the session is settled already. Such a one is never run or recorded again.
    pub async fn note_offer(&self, session: Session) -> Stored<bool> {
        // An end is stored only together with its result.
        let offered = Session { phase: 0, failure: None, ..session };
        self.0
            .call(move |db| {
                db.execute(
                    "INSERT OR IGNORE INTO sessions (id, record) VALUES (?, ?)",
                    params![offered.id, offered.encode_to_vec()],
                )?;
                db.prepare("SELECT 1 FROM sessions WHERE id = ? AND settled")?.exists([offered.id])
            })
            .await
    }

    pub async fn finish(&self, session: Session, result: Option<Received>, settled: bool) -> Stored<()> {
        let (release, found) = result.map(|Received { release, found }| (release, found)).unzip();
        let Found { elements, dropped, .. } = found.unwrap_or_default();
        let needs_universe =
            !settled || release.as_ref().is_some_and(|release| !release.positions.is_empty());
        let release = release.map(|release| secret(release.encode_to_vec()));
        self.0
            .call(move |db| {
                let sql = "UPDATE sessions
                           SET settled = ?, record = ?, release = ?, universe = iif(?, universe, NULL)
                           WHERE id = ?";
                db.execute(
                    sql,
                    params![settled, session.encode_to_vec(), release.as_deref(), needs_universe, session.id],
                )?;
                if settled {
                    let list = (!elements.is_empty()).then(|| lists::insert(db, &elements)).transpose()?;
                    let sql = "UPDATE sessions SET list = ?, dropped = ?, placement = NULL WHERE id = ?";
                    db.execute(sql, params![list, dropped as i64, session.id])?;
                }
                drop_unused(db)
            })
            .await
    }

    pub async fn record(&self, id: &str) -> Stored<Option<Record>> {
        let (sql, id) = (
            "SELECT record, release IS NOT NULL, release, universe, list, dropped FROM sessions WHERE id = ?",
            id.to_owned(),
        );
        let read = |row: &Row| {
            let release = row.get::<_, bool>(1)?.then(|| decode_column(row, 2)).transpose()?;
            Ok(Record {
                session: decode_column(row, 0)?,
                release,
                universe: row.get(3)?,
                list: row.get(4)?,
                dropped: row.get::<_, u32>(5)?.into(),
            })
        };
        self.0.call(move |db| db.query_row(sql, [id], read).optional()).await
    }

    pub async fn list(&self, page: Page) -> Stored<Vec<(i64, Session)>> {
        let sql = "SELECT number, record FROM sessions WHERE number < ? ORDER BY number DESC LIMIT ?";
        self.0
            .call(move |db| {
                db.prepare(sql)?
                    .query_map(params![page.below, page.size], |row| {
                        Ok((row.get(0)?, decode_column(row, 1)?))
                    })?
                    .collect()
            })
            .await
    }

    /// The elements of `result` on one page of a universe. `None` after the last page.
    pub async fn select(&self, universe: i64, number: u32, result: &Bitmap) -> Stored<Option<Vec<String>>> {
        let sql = "SELECT elements FROM pages WHERE universe = ? AND number = ?";
        let page = self
            .0
            .call(move |db| {
                db.query_row(sql, params![universe, number], |row| row.get::<_, Vec<u8>>(0)).optional()
            })
            .await?;
        page.map(|page| universes::select(&page, result).ok_or_else(StoreError::damaged)).transpose()
    }
}
