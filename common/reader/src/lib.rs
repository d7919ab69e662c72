//! Reads sets and universes (public lists of every element that a set may hold) from files. This crate is not
//! for direct use: users depend on `qpso-sets`, which re-exports its public items.
//!
//! Nobody can inspect another party's data, so a misread file would give a wrong answer that no one sees. The
//! reader therefore notes each guess that it makes, and refuses input that is ambiguous.
//!
//! It has four layers, each of which uses only those before it. `bytes` decompresses and decodes a file,
//! `records` splits it into rows, `columns` finds the cells of each row's key, and `values` turns those into
//! an element.

mod bytes;
mod columns;
mod distinct;
mod lookup;
mod matching;
#[doc(hidden)]
pub mod mention;
mod offered;
mod open;
mod options;
mod parts;
mod range;
mod records;
mod report;
mod sharded;
mod shards;
mod values;
mod whole;

#[doc(hidden)]
pub use bytes::unpacked_name;
pub use bytes::{MAX_FILE_BYTES, MAX_LINE_BYTES};
pub use matching::{Record, Records};
#[doc(hidden)]
pub use offered::ColumnOptions;
pub use open::Source;
pub use options::{Encoding, ReadOptions};
#[doc(hidden)]
pub use parts::{are_parts, files_of};
pub use records::Table;
pub use report::{ReadError, Report};
#[doc(hidden)]
pub use sharded::lines_if_above;
pub use shards::{Order, ShardedSet, ShardedUniverse, SortedShards};
pub use values::DecimalMark;
pub use whole::{is_range, read_identifiers, read_records, read_set, read_universe};
