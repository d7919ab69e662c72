//! One module for each subcommand.

pub mod check;
pub mod consent;
pub mod console;
pub mod doctor;
pub mod group;
#[cfg_attr(not(feature = "lab"), path = "no_lab.rs")]
pub mod lab;
pub mod pki;
pub mod records;
mod result;
pub mod run;
pub mod session;
pub mod set;
