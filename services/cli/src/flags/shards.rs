//! The flags that ask for a job: a computation cut into one session for each shard (part) of the sets.

use clap::Args;
use qpso_protocol::{SpecError, job};
use qpso_sets::MAX_SHARDS;

#[derive(Args)]
pub struct ShardFlag {
    /// Cut the sets into S shards, each a session of its own. All parties must give the same number
    #[arg(long, value_name = "S", help_heading = "Shards")]
    #[arg(value_parser = clap::value_parser!(u32).range(1..=i64::from(MAX_SHARDS)))]
    pub shards: Option<u32>,
}

#[derive(Args)]
pub struct JobFlags {
    #[command(flatten)]
    pub cut: ShardFlag,
    /// Carry on with this job, or give a new one this id [default: a random one]
    #[arg(long, value_name = "JOB_ID", help_heading = "Shards", value_parser = parse_id)]
    pub job: Option<String>,
}

fn parse_id(text: &str) -> Result<String, SpecError> {
    job::is_id(text).then(|| text.into()).ok_or(SpecError::JobId)
}
