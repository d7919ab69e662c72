//! Storage of what all shards of one set have in common. A *shard* is the part of a set that one session of a
//! larger computation takes. Each shard is stored as a set of its own.

use prost::Message;
use qpso_daemon::decode_column;
use qpso_proto::SetInfo;
use rusqlite::{OptionalExtension, Transaction, params};

/// Returns the description of a set in shards, with `size` and `shards_held` left empty.
pub(super) fn whole(db: &Transaction, name: &str) -> rusqlite::Result<Option<SetInfo>> {
    db.query_row("SELECT info FROM checked_cut_sets WHERE name = ?", [name], |row| decode_column(row, 0))
        .optional()
}

pub(super) fn insert(db: &Transaction, whole: &SetInfo) -> rusqlite::Result<()> {
    db.execute("INSERT INTO cut_sets (name, info) VALUES (?, ?)", params![whole.name, whole.encode_to_vec()])
        .map(drop)
}
