//! Joining a *group*: the organisations that run sessions together.
//!
//! Each is its own certificate authority (CA), and sends the others one public *card*. All work happens in an
//! organisation's directory: `init` makes its keys and its card, and `join` turns everyone's cards into
//! credentials and settings.

mod card;
mod cards;
mod init;
mod join;
mod keys;
mod settings;
#[cfg(test)]
mod tests;

pub(crate) use card::Card;
pub use card::Roles;
pub use cards::Group;
pub use init::{InitOptions, Made, init};
pub use join::{JoinOptions, Joined, join};
pub(crate) use keys::{Keys, role_of};
pub(crate) use settings::{departures, tp_of_participant};
