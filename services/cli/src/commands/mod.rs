//! One module for each subcommand.

pub mod check;
pub mod consent;
#[cfg_attr(not(feature = "lab"), path = "no_lab.rs")]
pub mod lab;
pub mod pki;
mod records;
mod result;
pub mod run;
pub mod session;
pub mod set;
