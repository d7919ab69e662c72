//! The flags that ask for shards.

use clap::Args;
use qpso_protocol::{Plan, SpecError, job};
use qpso_sets::{MAX_SHARDS, Shards};

use crate::Error;

#[derive(Args)]
pub struct ShardFlag {
    /// Cut the sets into S shards, each a session of its own. All parties must give the same number
    #[arg(long, value_name = "S", help_heading = "Shards")]
    #[arg(value_parser = clap::value_parser!(u32).range(1..=i64::from(MAX_SHARDS)))]
    shards: Option<u32>,
}

impl ShardFlag {
    /// `None` for one session.
    pub fn shards(&self) -> Option<Shards> {
        self.shards.filter(|&count| count > 1).and_then(Shards::new)
    }
}

#[derive(Args)]
pub struct JobFlags {
    #[command(flatten)]
    flag: ShardFlag,
    /// Carry on with this job, or give a new one this id [default: a random one]
    #[arg(long, value_name = "JOB_ID", help_heading = "Shards", value_parser = parse_id)]
    job: Option<String>,
}

fn parse_id(text: &str) -> Result<String, SpecError> {
    job::is_id(text).then(|| text.into()).ok_or(SpecError::JobId)
}

impl JobFlags {
    /// Whether it is left to the command to choose.
    pub fn is_open(&self) -> bool {
        self.flag.shards.is_none()
    }

    /// `None` for one session.
    pub fn shards(&self, draft: &Plan) -> Result<Option<Shards>, Error> {
        match self.flag.shards() {
            Some(_) if draft.spec().min_size > 0 => Err(SpecError::MinSizeInShards.into()),
            shards => Ok(shards),
        }
    }

    /// For when it has turned out to be one session.
    pub fn refuse_id(&self) -> Result<(), Error> {
        self.job
            .as_ref()
            .map_or(Ok(()), |_| Err(Error::usage("--job is for a job of shards: give its --shards too")))
    }

    pub fn id(&self) -> String {
        self.job
            .clone()
            .unwrap_or_else(|| job::ID_PREFIX.to_owned() + &hex::encode(rand::random::<[u8; 12]>()))
    }
}
