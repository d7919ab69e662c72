//! The protocol versions that a daemon's operator lets it speak.

use qpso_protocol::{KNOWN_VERSIONS, VERSION_1};
use serde::Deserialize;

use qpso_daemon::config::{Key, Value};

/// The setting `min_protocol`: the oldest protocol version that a daemon will speak.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(try_from = "u32")]
pub struct MinProtocol(u32);

impl MinProtocol {
    pub const KEY: Key = Key {
        name: "min_protocol",
        value: Value::Default("1"),
        help: "Refuse sessions on an older protocol version",
    };

    /// Returns the allowed versions, oldest first.
    pub fn versions(self) -> Vec<u32> {
        KNOWN_VERSIONS.iter().copied().filter(|&version| version >= self.0).collect()
    }
}

impl Default for MinProtocol {
    fn default() -> Self {
        Self(VERSION_1)
    }
}

impl TryFrom<u32> for MinProtocol {
    type Error = String;

    fn try_from(version: u32) -> Result<Self, String> {
        let unknown = || format!("min_protocol must be one of {KNOWN_VERSIONS:?}, not {version}");
        KNOWN_VERSIONS.contains(&version).then_some(Self(version)).ok_or_else(unknown)
    }
}
