//! A checksum in every row, since SQLite does not notice damage to a row's content.
//!
//! A table opts in by having a column `checksum`. Triggers fill that column in, and refuse to update a
//! damaged row, which would give it a valid checksum. Each table `t` with checksums is read through two
//! views: `checked_t` fails at a damaged row, and `intact_t` leaves it out.
//!
//! Compare a column of `checked_t` with `=` only where an index finds the rows. SQLite substitutes the
//! compared value for the column throughout the query, so other rows that it scans would seem damaged.

use rusqlite::functions::{Context, FunctionFlags};
use rusqlite::types::ValueRef;
use rusqlite::{Connection, Error, Result};

const BYTES: usize = 16;
const MISMATCH: &str = "does not match its checksum";

/// The SQL function `row_checksum`. Its arguments are the table's name, then each column's name and value.
/// NULL columns are skipped, so a migration can add a column without changing any checksum.
fn checksum(arguments: &mut Context) -> Result<[u8; BYTES]> {
    let mut hasher = blake3::Hasher::new_derive_key("qpso stored row");
    let mut absorb = |value: ValueRef| {
        let (kind, bytes): (u8, &[u8]) = match value {
            ValueRef::Null => (0, &[]),
            ValueRef::Integer(number) => (1, &number.to_le_bytes()),
            ValueRef::Real(number) => (2, &number.to_le_bytes()),
            ValueRef::Text(bytes) => (3, bytes),
            ValueRef::Blob(bytes) => (4, bytes),
        };
        hasher.update(&[kind]).update(&(bytes.len() as u64).to_le_bytes()).update(bytes);
    };
    absorb(arguments.get_raw(0));
    for name in (1..arguments.len()).step_by(2).filter(|name| arguments.get_raw(name + 1) != ValueRef::Null) {
        absorb(arguments.get_raw(name));
        absorb(arguments.get_raw(name + 1));
    }
    let mut checksum = [0; BYTES];
    hasher.finalize_xof().fill(&mut checksum);
    Ok(checksum)
}

/// The SQL function `require_intact(table_name, is_intact)`, which fails the query at a damaged row.
fn require_intact(arguments: &mut Context) -> Result<bool> {
    if arguments.get(1)? {
        return Ok(true);
    }
    let message = format!("a row of {} {MISMATCH}", arguments.get::<String>(0)?);
    Err(Error::UserFunctionError(message.into()))
}

/// Whether `require_intact` raised this error. SQLite keeps only the text of a function's error.
pub(super) fn is_mismatch(error: &Error) -> bool {
    matches!(error, Error::SqliteFailure(_, Some(message)) if message.ends_with(MISMATCH))
}

pub(super) fn define_functions(db: &Connection) -> Result<()> {
    db.create_scalar_function("row_checksum", -1, FunctionFlags::SQLITE_UTF8, checksum)?;
    db.create_scalar_function("require_intact", 2, FunctionFlags::SQLITE_UTF8, require_intact)
}

/// Returns the names of the tables that have a `checksum` column.
pub(super) fn tables(db: &Connection) -> Result<Vec<String>> {
    let sql = "SELECT tables.name FROM sqlite_schema AS tables, pragma_table_info(tables.name) AS columns
               WHERE tables.type = 'table' AND columns.name = 'checksum'";
    db.prepare(sql)?.query_map([], |row| row.get(0))?.collect()
}

/// Sets up a table's views and triggers for this connection. With `is_new`, the table has just gained its
/// `checksum` column, and the existing rows get their checksums first.
pub(super) fn guard(db: &Connection, table: &str, is_new: bool) -> Result<()> {
    let sql = "SELECT name FROM pragma_table_info(?) WHERE name != 'checksum'";
    let columns: Vec<String> =
        db.prepare(sql)?.query_map([table], |row| row.get(0))?.collect::<Result<_>>()?;
    let checksum_of = |row: &str| {
        let pairs: Vec<String> =
            columns.iter().map(|column| format!("'{column}', {row}.\"{column}\"")).collect();
        format!("row_checksum('{table}', {})", pairs.join(", "))
    };
    let (current, old) = (checksum_of(table), checksum_of("OLD"));
    let seal = format!("UPDATE {table} SET checksum = {current}");
    if is_new {
        db.execute(&seal, [])?;
    }
    db.execute_batch(&format!(
        "CREATE TEMP VIEW intact_{table} AS SELECT * FROM {table} WHERE checksum IS {current};
         CREATE TEMP VIEW checked_{table} AS SELECT * FROM {table}
             WHERE require_intact('{table}', checksum IS {current});
         CREATE TEMP TRIGGER {table}_inserted AFTER INSERT ON {table} BEGIN
             {seal} WHERE rowid = NEW.rowid;
         END;
         CREATE TEMP TRIGGER {table}_updated AFTER UPDATE OF \"{}\" ON {table} BEGIN
             SELECT require_intact('{table}', OLD.checksum IS {old});
             {seal} WHERE rowid = NEW.rowid;
         END;",
        columns.join("\", \"")
    ))
}
