//! Works out which of a set's elements are the keys of one row.
//!
//! An entry is one key of one row, as it was read. Several entries may have the same element.

use zeroize::Zeroizing;

use super::data::RowNumbers;

const NONE: u32 = u32::MAX;

pub(super) struct Linked {
    pub rows: RowNumbers,
    /// The number of rows, after merging.
    pub count: usize,
    /// Two entries of one element whose rows differ in their other keys, if there are any.
    pub overlap: Option<[usize; 2]>,
}

/// Merges all rows that share a key. `elements` has each entry's element, below `size`, and `starts` has the
/// first entry of each row.
pub(super) fn link(elements: &[u32], starts: &[u32], size: usize) -> Linked {
    let entries =
        |row: usize| starts[row] as usize..starts.get(row + 1).map_or(elements.len(), |&next| next as usize);
    let keys = |row: usize| {
        let mut keys = elements[entries(row)].to_vec();
        keys.sort_unstable();
        keys.dedup();
        keys
    };
    // A union-find forest over the rows, in which a root is the earliest row of its tree.
    let mut parents = Zeroizing::new((0..starts.len() as u32).collect::<Vec<_>>());
    let (mut first_seen, mut overlap) = (Zeroizing::new(vec![(NONE, 0u32); size]), None);
    for row in 0..starts.len() {
        for entry in entries(row) {
            let seen = &mut first_seen[elements[entry] as usize];
            if seen.0 == NONE {
                *seen = (row as u32, entry as u32);
            }
            let (own, other) = (root(&mut parents, row), root(&mut parents, seen.0 as usize));
            if own != other {
                overlap = overlap
                    .or_else(|| (keys(row) != keys(seen.0 as usize)).then_some([seen.1 as usize, entry]));
                parents[own.max(other)] = own.min(other) as u32;
            }
        }
    }

    let mut rows = RowNumbers { numbers: vec![NONE; size].into(), ranks: vec![0; size].into() };
    let (mut of_root, mut count) = (Zeroizing::new(vec![(NONE, 0u8); starts.len()]), 0);
    for row in 0..starts.len() {
        let (number, rank) = &mut of_root[root(&mut parents, row)];
        if *number == NONE {
            (*number, count) = (count, count + 1);
        }
        for element in elements[entries(row)].iter().map(|&element| element as usize) {
            if rows.numbers[element] == NONE {
                (rows.numbers[element], rows.ranks[element], *rank) =
                    (*number, *rank, rank.saturating_add(1));
            }
        }
    }
    Linked { rows, count: count as usize, overlap }
}

fn root(parents: &mut [u32], mut row: usize) -> usize {
    while parents[row] as usize != row {
        parents[row] = parents[parents[row] as usize];
        row = parents[row] as usize;
    }
    row
}
