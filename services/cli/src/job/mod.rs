//! Jobs: a session for each shard of the sets, each on its lane.
//!
//! The command keeps no record of a job. The daemons have one of each session, and that is enough
//! to carry on.

mod blueprint;
mod choice;
mod drive;
mod flags;
mod home;
mod local;
mod result;
mod sets;
mod standing;
mod survey;

pub use blueprint::Blueprint;
pub use choice::{shards_for_files, shards_for_sets};
pub use drive::{cancel, drive};
pub use flags::{JobFlags, ShardFlag};
pub use local::{Finished, LocalJob, Summary};
pub use result::{JobResult, delete_results};
pub use sets::{add_set, merge_lanes, remove_set};
pub use standing::Job;
pub use survey::{await_all_lanes, follow, once_each, survey, whole_of};
