//! Storage of universes, the public lists of all possible elements. Each is stored once, as pages of text, so
//! that a result can be read a page at a time.

use qpso_daemon::{StoreError, damage};
use qpso_elements::{Bitmap, Universe};
use qpso_proto::UniverseRef;
use rusqlite::{OptionalExtension, Row, Transaction, params};

use super::{PAGE_BYTES, Store, Stored};

/// Returns the digest and size by which a spec names this universe.
pub fn universe_ref(universe: &Universe) -> UniverseRef {
    UniverseRef { digest: universe.digest().to_vec().into(), size: universe.size() as u64 }
}

pub(super) fn reference(db: &Transaction, id: i64) -> rusqlite::Result<UniverseRef> {
    let read = |row: &Row| {
        Ok(UniverseRef { digest: row.get::<_, Vec<u8>>(0)?.into(), size: row.get::<_, u32>(1)?.into() })
    };
    let found = db.query_row("SELECT digest, size FROM checked_universes WHERE id = ?", [id], read);
    found.optional()?.ok_or_else(|| damage("a universe is missing"))
}

fn pages(universe: &Universe) -> impl Iterator<Item = Vec<u8>> {
    let mut elements = universe.iter().peekable();
    std::iter::from_fn(move || {
        let mut page = Vec::new();
        while let Some((element, position)) = elements.next_if(|_| page.len() < PAGE_BYTES) {
            page.extend(
                (position as u32).to_le_bytes().into_iter().chain((element.len() as u16).to_le_bytes()),
            );
            page.extend(element.as_bytes());
        }
        (!page.is_empty()).then_some(page)
    })
}

/// Returns the id of a stored universe with the same elements in the same order, and stores one if need be.
pub(super) fn intern(
    db: &Transaction,
    reference: &UniverseRef,
    universe: Option<&Universe>,
) -> rusqlite::Result<i64> {
    let numbered = || (0u32..).zip(universe.into_iter().flat_map(pages));
    let same_digest: Vec<i64> = db
        .prepare("SELECT id FROM intact_universes WHERE digest = ?")?
        .query_map([&reference.digest[..]], |row| row.get(0))?
        .collect::<Result<_, _>>()?;
    let mut has_page =
        db.prepare("SELECT 1 FROM intact_pages WHERE universe = ? AND number = ? AND elements = ?")?;
    if let Some(id) = same_digest.into_iter().find(|id| {
        numbered().all(|(number, page)| has_page.exists(params![id, number, page]).unwrap_or(false))
    }) {
        return Ok(id);
    }
    db.execute(
        "INSERT INTO universes (digest, size) VALUES (?, ?)",
        params![&reference.digest[..], reference.size as i64],
    )?;
    let id = db.last_insert_rowid();
    numbered().try_for_each(|(number, page)| {
        db.execute(
            "INSERT INTO pages (universe, number, elements) VALUES (?, ?, ?)",
            params![id, number, page],
        )
        .map(drop)
    })?;
    Ok(id)
}

const UNUSED: &str = "SELECT id FROM universes WHERE id NOT IN (SELECT universe FROM sets)
                      AND NOT EXISTS (SELECT 1 FROM sessions WHERE universe = universes.id)";

pub(super) fn drop_unused(db: &Transaction) -> rusqlite::Result<()> {
    db.execute(&format!("DELETE FROM universes WHERE id IN ({UNUSED})"), []).map(drop)
}

/// Deletes one page of a universe that nothing uses. Returns false if there is no such page.
pub(super) fn drop_unused_page(db: &Transaction) -> rusqlite::Result<bool> {
    let sql =
        format!("DELETE FROM pages WHERE rowid = (SELECT rowid FROM pages WHERE universe IN ({UNUSED}))");
    Ok(db.execute(&sql, [])? > 0)
}

impl Store {
    /// Returns the elements of `result` that are on one page of a universe, or `None` after the last page.
    pub async fn select(&self, universe: i64, number: u32, result: &Bitmap) -> Stored<Option<Vec<String>>> {
        let sql = "SELECT elements FROM checked_pages WHERE universe = ? AND number = ?";
        let page =
            self.0.call(move |db| db.query_row(sql, params![universe, number], |row| row.get(0)).optional());
        let page: Option<Vec<u8>> = page.await?;
        page.map(|page| select(&page, result).ok_or_else(StoreError::damaged)).transpose()
    }
}

/// Returns the page's elements that are in `result`, or `None` if the page is damaged.
fn select(mut page: &[u8], result: &Bitmap) -> Option<Vec<String>> {
    let mut elements = Vec::new();
    while !page.is_empty() {
        let position = u32::from_le_bytes(page.split_off(..4)?.try_into().ok()?) as usize;
        let length = u16::from_le_bytes(page.split_off(..2)?.try_into().ok()?);
        let text = page.split_off(..usize::from(length)).filter(|_| position < result.positions())?;
        if result.contains(position) {
            elements.push(str::from_utf8(text).ok()?.into());
        }
    }
    Some(elements)
}
