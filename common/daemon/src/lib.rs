//! What a daemon needs beside the network: configuration, database, health and metrics.
//!
//! This crate is internal to qpso.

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

pub use database::{Database, Pace, StoreError, damage, damaged_session, decode_column};
pub use error::{SetupError, with_causes};
pub use health::Health;
pub use metrics::Metrics;
pub use page::Page;
pub use quota::{Claim, Quota};
pub use quoting::{attributed, quoted};

pub fn unix_seconds() -> i64 {
    std::time::SystemTime::UNIX_EPOCH.elapsed().map_or(0, |elapsed| elapsed.as_secs() as i64)
}
