//! Universes, sets over them, the files that hold both, and set expressions.
//!
//! This crate joins `qpso-elements`, which the protocol needs, and `qpso-reader`, which it does not.

pub use qpso_elements::{
    Bitmap, Expression, Form, Identifiers, MAX_ELEMENT_BYTES, MAX_EXPRESSION_BYTES, MAX_NAME_BYTES,
    MAX_NESTING, MAX_OPERANDS, MAX_SHARDS, MAX_UNIVERSE, Match, Misfit, Region, Shards, Spelling,
    SyntaxError, Texts, Universe, UniverseBuilder, UniverseError, UnknownName, hides_formula, is_unprintable,
    is_valid_name, normalise, printable, tidy,
};
pub use qpso_reader::{
    Encoding, MAX_FILE_BYTES, MAX_LINE_BYTES, Order, ReadError, ReadOptions, Record, Records, Report,
    ShardedSet, ShardedUniverse, SortedShards, Source, Table, is_range, lines_if_above, read_identifiers,
    read_records, read_set, read_universe, unpacked_name,
};
