//! How many shards `qpso run` takes for what one session cannot hold.

use std::path::PathBuf;
use std::sync::Arc;

use qpso_protocol::Plan;
use qpso_protocol::align::{MAX_IDENTIFIERS, announce_size};
use qpso_sets::{Identifiers, MAX_FILE_BYTES, MAX_UNIVERSE, Shards, lines_if_above};

/// With every role in one process, such a shard takes about a gigabyte.
const SHARD_POSITIONS: u64 = 4_000_000;
/// The same for a file whose lines are not counted.
const SHARD_BYTES: u64 = 128 << 20;

/// `None` past the limit of a job too, so that the session's limit refuses it.
fn shards_for(amount: u64, each: u64) -> Option<Shards> {
    Shards::new(u32::try_from(amount.div_ceil(each)).ok()?)
}

/// Before they are read. `None` if they may fit one session.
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

/// For sets whose files did not show their size. Shards would only multiply any padding.
pub fn shards_for_sets(plan: &Plan, sets: &[Arc<Identifiers>]) -> Option<Shards> {
    // Lengths do not change the slots, and finding the longest would take a pass over each set.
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
