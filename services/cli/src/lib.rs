//! The `qpso` command, [`embedded`] sessions for Rust programs, and [`hosted`] commands for bindings.

mod cluster;
mod commands;
mod connect;
pub mod embedded;
mod error;
pub mod hosted;
mod job;
mod lanes;
mod output;
mod program;
mod progress;
mod reading;
mod rows;
mod spec;
mod upload;
mod view;

pub use error::Error;
pub use program::{main, main_with};
pub use {qpso_proto as proto, qpso_sets as sets};
