//! What a daemon needs beside the network: configuration, database, health and metrics.
//!
//! This crate is internal to qpso. Users meet only [`SetupError`] and [`Metrics`], which `qpso-net`
//! re-exports.

#[doc(hidden)]
pub mod config;
mod database;
mod error;
mod health;
mod metrics;
mod page;
#[doc(hidden)]
pub mod process;
mod quota;
mod quoting;

#[doc(hidden)]
pub use database::{Database, Pace, StoreError, damage, damaged_session, decode_column};
pub use error::SetupError;
#[doc(hidden)]
pub use error::with_causes;
#[doc(hidden)]
pub use health::Health;
pub use metrics::Metrics;
#[doc(hidden)]
pub use page::Page;
#[doc(hidden)]
pub use quota::{Claim, Quota};
#[doc(hidden)]
pub use quoting::{attributed, quoted};

#[doc(hidden)]
pub fn unix_seconds() -> i64 {
    std::time::SystemTime::UNIX_EPOCH.elapsed().map_or(0, |elapsed| elapsed.as_secs() as i64)
}
