//! The `qpso` command: flags and display over `qpso-client`, which is the crate for Rust programs.
//!
//! [`embedded`] runs a session on a spec and bitmaps that you have built yourself.

mod commands;
mod console;
pub mod embedded;
mod error;
mod flags;
#[doc(hidden)]
pub mod hosted;
mod output;
mod program;
mod view;

pub use error::Error;
pub use program::{main, main_with};
pub use {qpso_proto as proto, qpso_sets as sets};
