//! The one space of names that sets of every kind share.

use qpso_proto::SetInfo;
use rusqlite::Transaction;

/// A shard is stored as a set under this name, which no spec can have.
pub(crate) fn shard_name(whole: &SetInfo, index: u32) -> String {
    format!("{}/{}/{index}", whole.name, hex::encode(&whole.digest))
}

/// Removes whatever has the name, with any shards. Their lists and universes stay.
pub(super) fn free(db: &Transaction, name: &str) -> rusqlite::Result<()> {
    ["sets", "bare_sets", "cut_sets"].into_iter().try_for_each(|table| {
        // The digit 0 follows the slash.
        let sql = format!("DELETE FROM {table} WHERE name = ?1 OR (name > ?1 || '/' AND name < ?1 || '0')");
        db.execute(&sql, [name]).map(drop)
    })
}

/// In order, and without those of shards.
pub(super) fn all(db: &Transaction) -> rusqlite::Result<Vec<String>> {
    let sql = "SELECT name FROM (SELECT name FROM sets UNION SELECT name FROM bare_sets UNION SELECT name FROM cut_sets)
               WHERE instr(name, '/') = 0 ORDER BY name";
    db.prepare(sql)?.query_map([], |row| row.get(0))?.collect()
}
