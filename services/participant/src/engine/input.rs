//! What a participant brings to a session, in the form in which an engine takes it.

use std::sync::Arc;

use qpso_elements::{Bitmap, Identifiers};
use qpso_protocol::totals::Contribution;

pub(crate) struct Input {
    pub set: Set,
    /// The set's values, groups or rows, if the session's totals use any.
    pub contribution: Option<Contribution>,
}

pub(crate) enum Set {
    /// For a session with a universe: one bit for each of the universe's elements.
    OverUniverse(Bitmap),
    /// For a session without a universe: the elements themselves.
    Bare(Arc<Identifiers>),
}
