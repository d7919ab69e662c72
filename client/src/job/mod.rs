//! Jobs. Sets too large for one session are cut into shards by a hash, and each shard gets a session.
//! A lane is one replica of every daemon, and runs its share of the shards one after another.
//!
//! The client keeps no record of a job. The daemons have one of each session, which is enough to resume it.

mod attempts;
mod drive;
mod lookup;
mod result;
mod sets;
mod spec;

pub use attempts::Job;
pub use drive::{cancel, drive};
pub use lookup::{await_all_lanes, fetch, follow, job_of, once_each};
pub use result::{JobResult, alert_if_dropped, delete_results, read_messages};
pub use sets::{add_set, merge_lanes, remove_set};
pub use spec::JobSpec;
