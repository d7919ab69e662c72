//! Universes, sets over them, the files that hold both, and set expressions.

mod bitmap;
mod digest;
mod expression;
mod form;
mod identifiers;
mod order;
mod parser;
mod read;
mod shards;
mod text;
mod texts;
mod universe;

pub use bitmap::Bitmap;
pub use expression::Expression;
pub use form::{Form, Misfit, Region, Spelling, UnknownName};
pub use identifiers::Identifiers;
pub use parser::{
    MAX_EXPRESSION_BYTES, MAX_NAME_BYTES, MAX_NESTING, MAX_OPERANDS, SyntaxError, is_valid_name,
};
pub use read::{
    Encoding, MAX_FILE_BYTES, MAX_LINE_BYTES, ReadError, ReadOptions, Record, Records, Report, Source, Table,
    is_range, lines_if_above, read_identifiers, read_records, read_set, read_universe, unpacked_name,
};
pub use shards::{MAX_SHARDS, Order, ShardedSet, ShardedUniverse, Shards, SortedShards};
pub use text::{hides_formula, is_unprintable, normalise, printable, tidy};
pub use texts::Texts;
pub use universe::{MAX_ELEMENT_BYTES, MAX_UNIVERSE, Match, Universe, UniverseBuilder, UniverseError};
