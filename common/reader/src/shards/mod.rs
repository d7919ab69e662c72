//! Sets and universes that are cut into shards, of which one at a time is in memory.

mod set;
mod sorted;
mod spool;
mod universe;

pub use set::ShardedSet;
pub use sorted::{Order, SortedShards};
pub(crate) use spool::Spool;
pub use universe::ShardedUniverse;
