//! The transport of protocol messages: a mailbox for each session at the TA and at the TP.
//!
//! Peers put payloads into slots and get them from slots. Both can be repeated, so a broken
//! connection loses nothing, and nothing is computed twice. What a peer can queue is bounded by the
//! plan's windows and limits.

mod chunks;
mod link;
mod service;
mod slots;
mod store;

pub use chunks::{Encoded, assemble, decode};
pub use link::{Link, LinkError};
pub use service::{Directory, no_such_session, service};
pub use store::{Mailbox, another_key};
