//! One module for each subcommand.

pub mod check;
pub mod consent;
pub mod lab;
mod named;
pub mod pki;
mod records;
mod result;
pub mod run;
pub mod session;
pub mod set;
