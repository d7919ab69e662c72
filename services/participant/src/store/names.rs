//! The namespace that all kinds of set share: over a universe (a public list of all possible elements), bare
//! (without one), and in shards (split over several sessions).

use qpso_proto::SetInfo;
use rusqlite::Transaction;

/// Returns the name under which a shard is stored as a set. It has slashes, so no spec can name it.
pub(crate) fn shard_name(whole: &SetInfo, index: u32) -> String {
    format!("{}/{}/{index}", whole.name, hex::encode(&whole.digest))
}

pub(super) fn is_shard(name: &str) -> bool {
    name.contains('/')
}

/// Removes the set that has this name, with any shards. Their lists and universes stay.
pub(super) fn free(db: &Transaction, name: &str) -> rusqlite::Result<()> {
    ["sets", "bare_sets", "cut_sets"].into_iter().try_for_each(|table| {
        // '0' follows '/' in ASCII, so the range covers every name that starts with `name/`.
        let sql = format!("DELETE FROM {table} WHERE name = ?1 OR (name > ?1 || '/' AND name < ?1 || '0')");
        db.execute(&sql, [name]).map(drop)
    })
}

/// Returns the names of all sets in order, without the names that shards are stored under.
pub(super) fn all(db: &Transaction) -> rusqlite::Result<Vec<String>> {
    let sql = "SELECT name FROM (SELECT name FROM sets UNION SELECT name FROM bare_sets UNION SELECT name FROM cut_sets)
               WHERE instr(name, '/') = 0 ORDER BY name";
    db.prepare(sql)?.query_map([], |row| row.get(0))?.collect()
}
