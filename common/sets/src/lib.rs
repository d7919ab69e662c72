//! Sets, universes and set expressions, and the reader that loads sets and universes from files.
//!
//! This crate is for users, and so is everything that is documented here. It re-exports `qpso-elements` (the
//! types in memory) and `qpso-reader` (the file formats), which are separate because the protocol needs only
//! the former.
//!
//! - A [`Universe`] is an optional public list of every element that a set may hold. A set over a universe is
//!   a [`Bitmap`], and a set without one is [`Identifiers`].
//! - [`read_universe`], [`read_set`] and [`read_identifiers`] read lists, tables, xlsx, JSON and Parquet, as
//!   [`ReadOptions`] directs. Each also returns a [`Report`], whose notes list the reader's guesses.
//! - A [`Source`] can also read keys from a [`Table`] in memory, or cut a very large file into [`Shards`].
//! - A row's key is the value that identifies it. A [`Form`] gives keys one spelling, so that they match.
//! - An [`Expression`], such as `a & (b | c)`, says what to compute from the participants' sets.
//!
//! ```no_run
//! use std::path::Path;
//!
//! use qpso_sets::{ReadOptions, read_identifiers};
//!
//! let mut options = ReadOptions::default();
//! options.columns = vec!["email".into()];
//! options.form = "email".parse()?;
//! let (set, report) = read_identifiers(Path::new("customers.csv"), &options)?;
//! for note in report.notes() {
//!     eprintln!("{note}");
//! }
//! println!("{} addresses", set.len());
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

pub use qpso_elements::{
    Bitmap, Expression, Form, Hash, Identifiers, KeepGroup, MAX_ELEMENT_BYTES, MAX_EXPRESSION_BYTES,
    MAX_NAME_BYTES, MAX_NESTING, MAX_OPERANDS, MAX_SHARDS, MAX_UNIVERSE, Match, Misfit, Region, Shards,
    Spelling, SyntaxError, Texts, Universe, UniverseBuilder, UniverseError, UnknownName, is_valid_name,
    normalise, printable,
};
pub use qpso_reader::{
    DecimalMark, Encoding, MAX_FILE_BYTES, MAX_LINE_BYTES, Order, ReadError, ReadOptions, Record, Records,
    Report, ShardedSet, ShardedUniverse, SortedShards, Source, Table, is_range, read_identifiers,
    read_records, read_set, read_universe,
};

// Only other qpso crates need these helpers.
#[doc(hidden)]
pub use qpso_elements::{hides_formula, is_unprintable, tidy};
#[doc(hidden)]
pub use qpso_reader::{are_parts, lines_if_above, unpacked_name};
