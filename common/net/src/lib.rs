//! How the parties reach each other: identity, TLS, mailboxes and attendance at the TA.
//!
//! The documented items are for users: [`daemon::Host`] and [`Credentials`] to embed a daemon, [`Tls`] to
//! call one, and [`pki`] to make certificates. The hidden ones are internal to qpso.

mod activity;
#[doc(hidden)]
pub mod attendance;
mod cpu;
pub mod daemon;
mod diagnostics;
mod identity;
#[doc(hidden)]
pub mod mailbox;
pub mod pki;
#[doc(hidden)]
pub mod program;
mod retry;
#[doc(hidden)]
pub mod signed_log;
mod tls;
mod versions;

#[doc(hidden)]
pub use activity::Activity;
#[doc(hidden)]
pub use cpu::{compute, compute_checked};
#[doc(hidden)]
pub use identity::Duty;
pub use identity::Identity;
// Programs import these from this crate, so the paths must stay.
#[doc(hidden)]
pub use qpso_daemon::{
    Claim, Database, Health, Page, Quota, StoreError, attributed, config, damage, damaged_session,
    decode_column, quoted, unix_seconds,
};
pub use qpso_daemon::{Metrics, SetupError};
#[doc(hidden)]
pub use retry::{Backoff, describe, is_transient};
#[doc(hidden)]
pub use tls::tunnel;
pub use tls::{Credentials, Dialled, KeyDigest, Pin, Tls, TlsConfig};
pub use versions::MinProtocol;

/// A server-side stream of gRPC messages.
#[doc(hidden)]
pub type Replies<T> = futures::stream::BoxStream<'static, Result<T, tonic::Status>>;

/// The most bytes in a request that carries no bulk data.
#[doc(hidden)]
pub const SMALL_MESSAGE: usize = 64 << 10;
