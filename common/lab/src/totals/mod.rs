//! Totals in memory, on a result as the four phases leave it at the TA; and a contributor that cheats in
//! them.

pub mod cheats;
mod session;

pub use session::{Totals, plan};
