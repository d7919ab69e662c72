//! One module for each subcommand.

pub mod check;
pub mod consent;
pub mod lab;
pub mod pki;
mod records;
pub mod run;
pub mod session;
pub mod set;
