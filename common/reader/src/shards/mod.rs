//! Sets and universes that are too large for memory. A public hash cuts them into shards, which are kept on
//! disk and loaded one at a time.

mod set;
mod sorted;
mod spool;
mod universe;

pub use set::ShardedSet;
pub use sorted::{Order, SortedShards};
pub(crate) use spool::Spool;
pub use universe::ShardedUniverse;
