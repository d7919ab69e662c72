//! The state of a session or a job.
//!
//! A job is a computation cut into one session for each shard (part) of the sets.

use qpso_proto::Session;
use serde_json::Value;

use crate::job::Job;
use crate::{describe, json};

/// The state of a session or a job. It displays as one line for people.
#[derive(Clone, Debug)]
pub struct Status {
    /// The session. A job is summarised as one session, which has succeeded only if every shard has.
    pub session: Session,
    job: Option<Box<Job>>,
}

impl From<Session> for Status {
    fn from(session: Session) -> Self {
        Self { session, job: None }
    }
}

impl Status {
    pub(crate) fn of_job(job: Job) -> Self {
        Self { session: job.summary(), job: Some(job.into()) }
    }

    /// How many of a job's shards have succeeded. `None` for a single session.
    pub fn shards_done(&self) -> Option<u32> {
        self.job.as_ref().map(|job| job.shards_done())
    }

    #[doc(hidden)]
    pub fn json(&self) -> Value {
        self.job.as_ref().map_or_else(|| json::session(&self.session), |job| job.json())
    }
}

impl std::fmt::Display for Status {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        formatter
            .write_str(&self.job.as_ref().map_or_else(|| describe::status(&self.session), |job| job.status()))
    }
}
