//! The columns that a set offers for totals: values to sum, groups, and which keys belong to one row.

mod data;
mod gather;
mod rows;
#[cfg(test)]
mod tests;

pub use data::{
    Columns, Groups, MAX_GROUPS, MAX_MAGNITUDE, MAX_SUMS, RowNumbers, Values, check_column_name,
    check_groups, is_same_column,
};
pub use gather::{Conflict, Gatherer, KeepGroup, Offered};
