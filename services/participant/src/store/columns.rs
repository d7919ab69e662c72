//! Storage of the columns that a set offers for totals.
//!
//! Page 0 names them. The other pages hold, end to end and in little-endian: for each column to sum, its
//! decimal places (1 byte) and each element's value (8); for each column to group by, each element's group
//! (2); and if the set has rows, each element's row (4) and then each one's rank (1).

use prost::Message;
use qpso_daemon::{damage, decode_column};
use qpso_elements::internal::{Columns, Groups, RowNumbers, Values};
use qpso_proto::{GroupBy, SetColumns, secret};
use qpso_protocol::totals::Contribution;
use rusqlite::{OptionalExtension, Transaction, params};
use zeroize::{Zeroize, Zeroizing};

use super::lists::PAGE_BYTES;

/// Stores a set's columns in place of any that a set of this name had.
pub(super) fn replace(db: &Transaction, name: &str, columns: &Columns) -> rusqlite::Result<()> {
    db.execute("DELETE FROM column_pages WHERE owner = ?", [name])?;
    if *columns == Columns::default() {
        return Ok(());
    }
    let (names, entries) = (Contribution::offered_by(columns).encode_to_vec(), secret(encode(columns)));
    let sql = "INSERT INTO column_pages (owner, number, bytes) VALUES (?, ?, ?)";
    let mut pages = (0u32..).zip([&names[..]].into_iter().chain(entries.chunks(PAGE_BYTES)));
    pages.try_for_each(|(number, page)| db.execute(sql, params![name, number, page]).map(drop))
}

fn encode(Columns { values, groups, rows }: &Columns) -> Vec<u8> {
    let length = values.iter().map(|it| 1 + 8 * it.units.len()).sum::<usize>()
        + groups.iter().map(|it| 2 * it.numbers.len()).sum::<usize>()
        + rows.as_ref().map_or(0, |it| 5 * it.ranks.len());
    let mut bytes = Vec::with_capacity(length);
    for column in values {
        bytes.push(column.places);
        column.units.iter().for_each(|units| bytes.extend_from_slice(&units.to_le_bytes()));
    }
    for column in groups {
        column.numbers.iter().for_each(|number| bytes.extend_from_slice(&number.to_le_bytes()));
    }
    if let Some(rows) = rows {
        rows.numbers.iter().for_each(|number| bytes.extend_from_slice(&number.to_le_bytes()));
        bytes.extend_from_slice(&rows.ranks);
    }
    bytes
}

/// Returns `None` if the set offers nothing.
pub(super) fn offered(db: &Transaction, name: &str) -> rusqlite::Result<Option<SetColumns>> {
    let sql = "SELECT bytes FROM checked_column_pages WHERE owner = ? AND number = 0";
    db.prepare_cached(sql)?.query_row([name], |row| decode_column(row, 0)).optional()
}

/// Loads the columns of a set of `size` elements.
pub(super) fn load(db: &Transaction, name: &str, size: usize) -> rusqlite::Result<Columns> {
    let Some(SetColumns { sums, groups, has_rows }) = offered(db, name)? else {
        return Ok(Columns::default());
    };
    let length = sums.len() * (1 + 8 * size) + groups.len() * 2 * size + usize::from(has_rows) * 5 * size;
    let mut bytes = Vec::with_capacity(length);
    for number in 1..=length.div_ceil(PAGE_BYTES) as u32 {
        let sql = "SELECT bytes FROM checked_column_pages WHERE owner = ? AND number = ?";
        let page = db.query_row(sql, params![name, number], |row| row.get::<_, Vec<u8>>(0).map(secret));
        bytes.extend_from_slice(&page.optional()?.unwrap_or_default());
    }
    let bytes = secret(bytes);
    let rest = &mut Some(&bytes[..])
        .filter(|it| it.len() == length)
        .ok_or_else(|| damage("columns do not match their set"))?;
    let values = |column| Values {
        column,
        places: take(rest, 1, u8::from_le_bytes)[0],
        units: take(rest, size, i64::from_le_bytes),
    };
    let values = sums.into_iter().map(values).collect();
    let grouping = |it: GroupBy| Groups {
        column: it.column,
        names: it.groups,
        numbers: take(rest, size, u16::from_le_bytes),
    };
    let groups = groups.into_iter().map(grouping).collect();
    let rows = has_rows.then(|| RowNumbers {
        numbers: take(rest, size, u32::from_le_bytes),
        ranks: take(rest, size, u8::from_le_bytes),
    });
    Ok(Columns { values, groups, rows })
}

/// Takes `count` numbers off the start of `bytes`, which has that many.
fn take<T: Zeroize, const N: usize>(
    bytes: &mut &[u8],
    count: usize,
    read: impl Fn([u8; N]) -> T,
) -> Zeroizing<Vec<T>> {
    let taken = bytes.split_off(..count * N).expect("the length has been checked");
    taken.as_chunks().0.iter().map(|&word| read(word)).collect::<Vec<_>>().into()
}

/// Deletes one page of columns whose set is gone. Returns false if there is no such page.
pub(super) fn drop_unused_page(db: &Transaction) -> rusqlite::Result<bool> {
    let sql = "DELETE FROM column_pages WHERE rowid = (
                   SELECT rowid FROM column_pages
                   WHERE NOT EXISTS (SELECT 1 FROM sets WHERE name = owner)
                     AND NOT EXISTS (SELECT 1 FROM bare_sets WHERE name = owner))";
    Ok(db.prepare_cached(sql)?.execute([])? > 0)
}
