//! The one reader of universes and sets.
//!
//! Nobody can inspect another party's data, so a misread file would give a wrong answer that no
//! one sees. The reader therefore notes each guess that it makes, and refuses what it cannot tell.
//!
//! It has four layers, each of which uses only those before it: `bytes`, `records`, `columns` and
//! `values`. Programs get all of this from `qpso-sets`.

mod bytes;
mod columns;
mod distinct;
mod lookup;
mod matching;
#[doc(hidden)]
pub mod mention;
mod open;
mod options;
mod range;
mod records;
mod report;
mod sharded;
mod shards;
mod values;
mod whole;

pub use bytes::{MAX_FILE_BYTES, MAX_LINE_BYTES, unpacked_name};
pub use matching::{Record, Records};
pub use open::Source;
pub use options::{Encoding, ReadOptions};
pub use records::Table;
pub use report::{ReadError, Report};
pub use sharded::lines_if_above;
pub use shards::{Order, ShardedSet, ShardedUniverse, SortedShards};
pub use whole::{is_range, read_identifiers, read_records, read_set, read_universe};
