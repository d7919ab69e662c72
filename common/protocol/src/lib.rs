//! Protocol 1 of *Verifiable and Collusion-Resistant Multi-Party Quantum Private Set Operations*,
//! as pure functions of messages and a random generator. There is no I/O and no async here.
//!
//! The roles are the trusted authority (TA), the third party (TP), which evaluates, and the participants.
//! This crate is for users who study the protocol or drive it themselves, through the items in the table.
//! What these pages do not show serves only qpso's own daemons.
//!
//! | Phase | Role | Start at |
//! | --- | --- | --- |
//! | Agreement | all | [`OfferedPlan::new`], [`OfferedPlan::settle`] |
//! | Alignment, if there is no universe | all | [`align`] |
//! | 1. Preparation and KeyGen | TA | [`KeyGen::run`], [`Dealer::deal`] |
//! | 2. Encryption | participants, TA | [`Participant::encrypt`], [`Authority::check_ciphertexts`] |
//! | 3. Homomorphic Evaluation | TP | [`Evaluator::evaluate`] |
//! | 4. `Classical.VerDec` | participants | [`Participant::verify`], [`Participant::decrypt`] |
//! | 4. `Quantum.VerDec` | TA | [`Authority::check_output`] to [`OpenBatch::check_step`] |
//! | Rounds, if the plan has any | TA, TP | [`OpenBatch::prompt`], [`Evaluating::answer`], [`Authority::check_answer`] |
//!
//! Each state that awaits a message is a type, and handling the message consumes it.

pub mod align;
mod binding;
mod classical_verdec;
#[cfg_attr(not(feature = "clifford-t"), path = "no_clifford_t.rs")]
pub mod clifford_t;
mod cost;
mod digest;
#[doc(hidden)]
pub mod direct;
mod encrypt;
mod evaluate;
mod family;
#[doc(hidden)]
pub mod ids;
#[doc(hidden)]
pub mod job;
mod keygen;
#[cfg(feature = "lab")]
mod lab;
mod log;
mod offer;
mod plan;
mod quantum_verdec;
mod rejection;
mod release;
mod rounds;
mod signed;
mod spec;
mod t_free;
#[doc(hidden)]
pub mod totals;
mod version;

pub use classical_verdec::{Accepted, AwaitingSelector, Verifying};
pub use cost::{Cost, Sent};
pub use encrypt::Participant;
pub use evaluate::{Evaluating, Evaluator};
pub use keygen::{Authority, AwaitingOutput, Dealer, KeyGen, OpenBatch};
#[doc(hidden)]
pub use log::LogPieces;
pub use offer::OfferedPlan;
pub use plan::{Plan, Step};
pub use quantum_verdec::{AwaitingCorrections, AwaitingVerdicts, BatchResult, Decrypted};
pub use rejection::{Party, Rejection};
#[doc(hidden)]
pub use release::PaddedRelease;
pub use release::Tally;
pub use spec::{
    DEFAULT_SET, MAX_CHAINED_GADGETS, MAX_PARTICIPANTS, MAX_T_LAYERS, MAX_TIMEOUT_SECONDS, SpecError,
    quantum_code, shares_permutation,
};
#[expect(deprecated)]
pub use version::VERSIONS;
pub use version::{KNOWN_VERSIONS, NEWEST_VERSION, VERSION_1, VERSION_2, VERSION_3};
#[doc(hidden)]
pub use version::{spoken_versions, upgrade_advice};
