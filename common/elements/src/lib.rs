//! Elements, sets and universes in memory, and set expressions. This crate reads no files.
//!
//! It is not for direct use: users depend on `qpso-sets`, which re-exports its public items.

mod bitmap;
mod columns;
mod decimal;
mod digest;
mod expression;
mod form;
mod identifiers;
mod order;
mod parser;
mod shape;
mod shards;
mod text;
mod texts;
mod universe;

pub use bitmap::Bitmap;
pub use columns::KeepGroup;
pub use expression::Expression;
pub use form::{Form, Hash, Misfit, Region, Spelling, UnknownName};
pub use identifiers::Identifiers;
pub use parser::{
    MAX_EXPRESSION_BYTES, MAX_NAME_BYTES, MAX_NESTING, MAX_OPERANDS, SyntaxError, is_valid_name,
};
pub use shards::{MAX_SHARDS, Shards};
#[doc(hidden)]
pub use text::{hides_formula, is_unprintable, tidy};
pub use text::{normalise, printable};
pub use texts::Texts;
pub use universe::{MAX_ELEMENT_BYTES, MAX_UNIVERSE, Match, Universe, UniverseBuilder, UniverseError};

/// Helpers that only other qpso crates need. They may change at any time.
#[doc(hidden)]
pub mod internal {
    pub use crate::columns::{
        Columns, Conflict, Gatherer, Groups, MAX_GROUPS, MAX_MAGNITUDE, MAX_SUMS, Offered, RowNumbers,
        Values, check_column_name, check_groups, is_same_column,
    };
    pub use crate::decimal::{Decimal, MAX_PLACES, NotDecimal};
    pub use crate::digest::Digest;
    pub use crate::form::join;
    pub use crate::order::sorted;
    pub use crate::shape::{MIN_ANNOUNCED, Shape, ShapeSample, ValueShape};
    pub use crate::text::{all_bytes, is_digits, is_invisible};
    pub use crate::texts::PREFETCH_BATCH;
    pub use crate::universe::{SAMPLE_ELEMENTS, UniverseLookup};
}
