//! Private set operations from Rust. This is the crate for users; the `qpso` command and the Python
//! package are built on it.
//!
//! [`run`] plays every role on this machine, which suits trying and testing:
//!
//! ```
//! use qpso_client::{Input, RunOptions};
//!
//! #[tokio::main]
//! async fn main() -> Result<(), qpso_client::Error> {
//!     let bank = Input::keys("bank", ["ann@example.com", "bo@example.com"]);
//!     let shop = Input::keys("shop", ["bo@example.com", "cy@example.com"]);
//!     let outcome = qpso_client::run([bank, shop], RunOptions::default()).await?;
//!     assert_eq!(outcome.elements()?.unwrap(), ["bo@example.com"]);
//!     Ok(())
//! }
//! ```
//!
//! [`Client`] works with deployed daemons, where each organisation keeps its own set. Every operation
//! returns a [`Call`]: await it for the answer, and read its [`Event`]s for progress and warnings.
//!
//! Option structs grow, so start from `default()` and set the fields that you need. Messages name an
//! option in backticks, as in `` `drop_missing=true` ``.

mod audit;
mod busy;
mod call;
mod check;
mod client;
mod consent;
mod context;
#[doc(hidden)]
pub mod describe;
#[doc(hidden)]
pub mod doctor;
mod elements;
mod error;
mod event;
#[doc(hidden)]
pub mod files;
#[doc(hidden)]
pub mod group;
mod job;
mod job_state;
#[doc(hidden)]
pub mod json;
mod lanes;
mod local;
mod notifying;
mod outcome;
mod pending;
pub mod pki;
mod progress;
mod reading;
mod records;
mod remote;
mod results;
mod rows;
mod sessions;
mod sets;
mod status;
mod terms;
mod totals;
mod upload;

pub use audit::{Verified, verify_log};
pub use call::Call;
pub use check::{Checked, check, check_keys};
pub use client::Client;
pub use elements::Elements;
pub use error::{Error, Interruption, Quotation};
pub use event::{Event, Progress};
pub use job_state::JobState;
pub use lanes::Addresses;
pub use local::{RunOptions, run};
pub use outcome::{Cost, Outcome};
pub use pending::Pending;
pub use reading::{Input, PerParticipant, Reading};
pub use records::Record;
pub use rows::{Row, Rows};
pub use sessions::SessionOptions;
pub use sets::{SetOptions, StoredSets};
pub use status::Status;
pub use terms::{Function, Terms};
pub use totals::{Entry, Totals, TotalsOptions};
pub use {qpso_proto as proto, qpso_sets as data};

/// What the command and the Python package share beyond the public API. It may change at any time.
#[doc(hidden)]
pub mod internal {
    pub use qpso_net::{Duty, Tls};
    pub use qpso_reader::mention::{Mention, respell};

    pub use crate::busy::QUIET_START;
    pub use crate::local::embedded;
    pub use crate::reading::{parse_form, participant_names};
    pub use crate::rows::matching_rows;
    pub use crate::terms::{inputs_for, reveal_for};
}
