//! Totals: a count and sums for each *cell*, which is the whole result or its part in one group.
//!
//! The four phases leave the TA with a verified bit for each position. Totals follow in *turns*, each a query
//! from the TA and a reply from every *contributor*: a participant whose values, groups or rows are used.
//!
//! | Turns | The TA sends | A contributor replies with |
//! | --- | --- | --- |
//! | One a segment of positions | nothing | each position's group and row |
//! | One a segment of positions | nothing | its values, under a key of its own |
//! | One for 32 cells | their selections of positions, encrypted | what takes its key off each cell's sum |
//!
//! Start at [`Contribution::new`] for a participant, and at [`Totaller::new`] for the TA.

mod contribution;
mod contributor;
mod noise;
mod protection;
mod selection;
mod terms;
mod totaller;
mod turns;

pub use contribution::{Contribution, check_fit};
pub use contributor::Contributor;
pub(crate) use terms::complete;
pub use terms::{SumTerms, Terms, parse_epsilon};
pub use totaller::Totaller;
pub use turns::Turns;
