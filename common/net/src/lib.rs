//! What the daemons and the command line share: identity, transport, storage and operation.

mod activity;
pub mod attendance;
pub mod config;
mod cpu;
pub mod daemon;
mod database;
mod health;
mod identity;
pub mod mailbox;
mod metrics;
mod page;
pub mod pki;
pub mod program;
mod quota;
mod quoting;
mod retry;
mod tls;
mod versions;

pub use activity::Activity;
pub use cpu::{compute, compute_checked};
pub use database::{Database, Pace, StoreError, damage, damaged_session, decode_column};
pub use health::Health;
pub use identity::Identity;
pub use metrics::Metrics;
pub use page::Page;
pub use quota::{Claim, Quota};
pub use quoting::{attributed, quoted};
pub use retry::{Backoff, describe, is_transient};
pub use tls::{Credentials, Dialled, KeyDigest, Pin, Tls, TlsConfig};
pub use versions::MinProtocol;

/// A server-side stream of gRPC messages.
pub type Replies<T> = futures::stream::BoxStream<'static, Result<T, tonic::Status>>;

/// The most bytes in a request that carries no bulk data.
pub const SMALL_MESSAGE: usize = 64 << 10;

/// A fault of the set-up, in words that say what to change.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct SetupError(pub String);

impl SetupError {
    /// For `map_err`: puts what was being done before the cause.
    pub fn doing<E: std::error::Error>(action: impl std::fmt::Display) -> impl FnOnce(E) -> Self {
        move |error| Self(format!("{action}: {}", retry::chain(&error)))
    }
}

pub fn unix_seconds() -> i64 {
    std::time::SystemTime::UNIX_EPOCH.elapsed().map_or(0, |elapsed| elapsed.as_secs() as i64)
}
