//! Choosing a number of shards for a local run whose sets are too large for one session.
//!
//! A shard is the part of the sets that one session takes. A session's size is its number of positions: the
//! size of its universe, or without one the sum of the sets' padded sizes.

use std::path::PathBuf;
use std::sync::Arc;

use qpso_protocol::Plan;
use qpso_protocol::align::{MAX_IDENTIFIERS, announce_size};
use qpso_sets::{Identifiers, MAX_FILE_BYTES, MAX_UNIVERSE, Shards, lines_if_above};

/// The positions in each shard, which then takes about a gigabyte with every role in one process.
const SHARD_POSITIONS: u64 = 4_000_000;
/// The bytes of a file in each shard, where its lines cannot be counted.
const SHARD_BYTES: u64 = 128 << 20;

/// Returns `None` if even a job could not hold `amount`, so that a session's limit refuses it.
fn shards_for(amount: u64, each: u64) -> Option<Shards> {
    Shards::new(u32::try_from(amount.div_ceil(each)).ok()?)
}

/// Chooses by the files, before they are read. Returns `None` if they may fit one session.
pub fn shards_for_files(sets: &[PathBuf], universe: Option<&PathBuf>) -> Option<Shards> {
    let positions = match universe {
        Some(universe) => lines_if_above(std::slice::from_ref(universe), MAX_UNIVERSE as u64),
        None => lines_if_above(sets, MAX_IDENTIFIERS),
    };
    if let Some(positions) = positions {
        return shards_for(positions, SHARD_POSITIONS);
    }
    let lengths = sets.iter().chain(universe).filter_map(|path| Some(path.metadata().ok()?.len()));
    shards_for(lengths.max().filter(|&longest| longest > MAX_FILE_BYTES as u64)?, SHARD_BYTES)
}

/// Chooses by sets that have been read. Padding is not counted, since shards would only multiply it.
pub fn shards_for_sets(plan: &Plan, sets: &[Arc<Identifiers>]) -> Option<Shards> {
    // The identifiers' lengths do not change a set's padded size, so 0 stands in for the longest.
    let rounded = |size| announce_size(plan, size, || 0, 0).map_or(size, |announced| announced.slots);
    let slots = sets.iter().map(|set| rounded(set.len() as u64));
    shards_for(Some(slots.sum()).filter(|&slots| slots > MAX_IDENTIFIERS)?, SHARD_POSITIONS)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_what_passes_a_limit_gets_shards() {
        let count = |range: &str| shards_for_files(&[], Some(&range.into())).map(Shards::count);
        assert_eq!(["1..50000000", "1..50000001", "1..99999999999"].map(count), [None, Some(13), None]);

        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&file, "1\n".repeat(25_000_001)).unwrap();
        let count = |files| shards_for_files(&vec![file.path().into(); files], None).map(Shards::count);
        assert_eq!([1, 2].map(count), [None, Some(13)]);
    }
}
