//! What a call reports while it runs.
//!
//! A job is a computation cut into one session for each shard (part) of the sets.

use std::time::Duration;

use indicatif::HumanDuration;
use qpso_proto::Phase;

use crate::pending::Pending;

/// Something that a running [`Call`](crate::Call) reports. No event holds an element of a set.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Event {
    /// Routine information, such as the number of duplicates in a file.
    Note(String),
    /// An input or a deployment may be wrong, although the call goes on.
    Warning(String),
    /// The result is not what was asked for, or a stopped job has left something behind.
    Alert(String),
    /// Names slow work that has no progress to count. The event is repeated while the work lasts.
    Busy(String),
    /// How far a session or a job has come. It is sent at each change, and about once a second.
    Progress(Progress),
    /// The call is about to start a session or a job, which [`Call::interrupt`](crate::Call::interrupt)
    /// will cancel from here on.
    Cancellable,
    /// A session or a job awaits approval. Only [`Client::watch_pending`](crate::Client::watch_pending)
    /// sends this.
    Pending(Box<Pending>),
}

/// How far a session or a job has come.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Progress {
    /// The session's phase. It is `None` for a job, whose shards each go through all the phases.
    pub phase: Option<Phase>,
    pub steps_done: u64,
    /// The total number of steps (units of the circuit's evaluation), or 0 until the sets' sizes are known.
    pub steps: u64,
    /// A line for people, such as "agreement, waiting for shop".
    pub status: String,
    /// Whether the work waits for a party, for a reason that `status` gives.
    pub is_stuck: bool,
    /// An estimate from the pace so far.
    pub time_left: Option<Duration>,
}

impl Progress {
    /// The status, after the time left if that is known.
    pub fn line(&self) -> String {
        let time_left = self.time_left.map(|left| format!("about {} left; ", HumanDuration(left)));
        time_left.unwrap_or_default() + &self.status
    }
}
