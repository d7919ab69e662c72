//! The TA's settings.

use std::num::{NonZeroU32, NonZeroUsize};
use std::path::PathBuf;

use qpso_daemon::config::{Key, Value};
use qpso_net::{MinProtocol, TlsConfig};
use serde::Deserialize;

pub(crate) const KEYS: [Key; 7] = [
    Key {
        name: "listen",
        value: Value::Default("0.0.0.0:7401"),
        help: "Where the TP, participants and clients connect",
    },
    Key { name: "data_dir", value: Value::Path, help: "The directory of the database" },
    Key {
        name: "max_sessions",
        value: Value::Default("8"),
        help: "Sessions that compute at once; others queue",
    },
    Key {
        name: "max_memory_mib",
        value: Value::Optional("MIB"),
        help: "Memory for all sessions that compute; by default what the machine or container has",
    },
    Key {
        name: "grace_seconds",
        value: Value::Default("30"),
        help: "How long to wait for a party that has left or fallen behind",
    },
    Key {
        name: "keep_results_seconds",
        value: Value::Default("2592000"),
        help: "How long to hold a result for a recipient that has not fetched it",
    },
    MinProtocol::KEY,
];

fn thirty_days() -> NonZeroU32 {
    const { NonZeroU32::new(30 * 24 * 3600).unwrap() }
}

#[derive(Deserialize)]
#[non_exhaustive]
pub struct Config {
    /// The directory of the database. Without a directory, records are kept in memory.
    pub data_dir: Option<PathBuf>,
    /// How many sessions compute at once. The others queue.
    pub max_sessions: NonZeroUsize,
    /// The memory for all sessions that compute. By default, what the machine or container has.
    pub max_memory_mib: Option<NonZeroU32>,
    /// How long to wait for a party that has left or fallen behind.
    pub grace_seconds: u32,
    /// How long to hold a result for a recipient that has not fetched it.
    #[serde(default = "thirty_days")]
    pub keep_results_seconds: NonZeroU32,
    #[serde(default)]
    pub min_protocol: MinProtocol,
    #[serde(skip)]
    pub tls: TlsConfig,
}

impl Config {
    /// The settings of a TA that computes one session at a time, and keeps its records in memory.
    pub fn new(grace_seconds: u32) -> Self {
        Self {
            data_dir: None,
            max_sessions: NonZeroUsize::MIN,
            max_memory_mib: None,
            grace_seconds,
            keep_results_seconds: thirty_days(),
            min_protocol: MinProtocol::default(),
            tls: TlsConfig::default(),
        }
    }
}
