//! Sessions and jobs with every role in this process, for trying, testing and measuring.

mod cluster;
mod columns;
pub mod embedded;
mod job;
mod run;
mod shard_count;

pub use run::{RunOptions, run};
