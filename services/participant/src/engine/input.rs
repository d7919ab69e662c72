//! A participant's set, in the form in which an engine takes it.

use std::sync::Arc;

use qpso_elements::{Bitmap, Identifiers};

pub(crate) enum Input {
    /// For a session with a universe: one bit for each of the universe's elements.
    OverUniverse(Bitmap),
    /// For a session without a universe: the elements themselves.
    Bare(Arc<Identifiers>),
}
