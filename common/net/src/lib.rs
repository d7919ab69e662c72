//! How the parties reach each other: identity, TLS, mailboxes and attendance at the TA.
//!
//! Programs that embed a daemon need [`daemon::Host`] and [`Credentials`]. The rest is internal to qpso.

mod activity;
pub mod attendance;
mod cpu;
pub mod daemon;
mod identity;
pub mod mailbox;
pub mod pki;
pub mod program;
mod retry;
mod tls;
mod versions;

pub use activity::Activity;
pub use cpu::{compute, compute_checked};
pub use identity::Identity;
// These paths were released, so they stay.
#[doc(hidden)]
pub use qpso_daemon::{
    Claim, Database, Health, Metrics, Pace, Page, Quota, SetupError, StoreError, attributed, config, damage,
    damaged_session, decode_column, quoted, unix_seconds,
};
pub use retry::{Backoff, describe, is_transient};
pub use tls::{Credentials, Dialled, KeyDigest, Pin, Tls, TlsConfig};
pub use versions::MinProtocol;

/// A server-side stream of gRPC messages.
pub type Replies<T> = futures::stream::BoxStream<'static, Result<T, tonic::Status>>;

/// The most bytes in a request that carries no bulk data.
pub const SMALL_MESSAGE: usize = 64 << 10;
