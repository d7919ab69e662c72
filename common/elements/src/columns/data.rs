//! A set's columns in memory, and their limits.
//!
//! A column has an entry for each of the set's elements, in their order: that of their bytes, or over a
//! universe that of their positions. Entries are private, so these types have no `Debug` and are wiped.

use std::collections::HashSet;

use zeroize::Zeroizing;

use crate::text::normalise;

/// The most columns that a session sums. A set offers no more to sum, or to group by.
pub const MAX_SUMS: usize = 16;
pub const MAX_GROUPS: usize = 1024;
/// The limit on the sum of a column's magnitudes, in units of its last decimal place. No sum then overflows.
pub const MAX_MAGNITUDE: u128 = 1 << 62;
/// Every report on a session repeats its groups' names.
const MAX_GROUP_BYTES: usize = 48 << 10;
const MAX_COLUMN_NAME_BYTES: usize = 128;

#[derive(Clone, Default, PartialEq)]
pub struct Columns {
    pub values: Vec<Values>,
    pub groups: Vec<Groups>,
    /// Present if the set has several keys a row, and no key is in two rows.
    pub rows: Option<RowNumbers>,
}

#[derive(Clone, Default, PartialEq)]
pub struct Values {
    pub column: String,
    pub places: u8,
    /// Each element's value, times 10^`places`. With several keys a row, each key has its row's whole value.
    pub units: Zeroizing<Vec<i64>>,
}

#[derive(Clone, Default, PartialEq)]
pub struct Groups {
    pub column: String,
    /// The groups' names, sorted.
    pub names: Vec<String>,
    /// Each element's group, counted from 1. 0 stands for none.
    pub numbers: Zeroizing<Vec<u16>>,
}

#[derive(Clone, Default, PartialEq)]
pub struct RowNumbers {
    /// Each element's row, counted from 0.
    pub numbers: Zeroizing<Vec<u32>>,
    /// Each element's place among its row's keys, from 0.
    pub ranks: Zeroizing<Vec<u8>>,
}

pub fn is_same_column(first: &str, second: &str) -> bool {
    first.to_lowercase() == second.to_lowercase()
}

pub fn check_column_name(name: &str) -> Result<(), String> {
    let is_valid = (1..=MAX_COLUMN_NAME_BYTES).contains(&name.len()) && !name.contains(char::is_control);
    is_valid.then_some(()).ok_or_else(|| {
        format!("a column's name has 1 to {MAX_COLUMN_NAME_BYTES} bytes, and no control character")
    })
}

pub(super) fn check_group_limits(count: usize, bytes: usize) -> Result<(), String> {
    (count <= MAX_GROUPS && bytes <= MAX_GROUP_BYTES).then_some(()).ok_or_else(|| {
        format!("a column has at most {MAX_GROUPS} groups, whose names take {} KiB", MAX_GROUP_BYTES >> 10)
    })
}

/// Checks a list of groups' names. One that is not normalised would silently match no cell of a file.
pub fn check_groups(names: &[String]) -> Result<(), String> {
    check_group_limits(names.len(), names.iter().map(String::len).sum())?;
    let mut seen = HashSet::new();
    let is_valid = |name: &String| !name.is_empty() && normalise(name) == *name && seen.insert(name.clone());
    names.iter().all(is_valid).then_some(()).ok_or_else(|| {
        "a group's name must not be empty or repeated, and must be trimmed and in Unicode NFC".into()
    })
}
