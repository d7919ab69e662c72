//! Why a name or a value is not taken. Neither error repeats it.

/// The name of a spelling, a region or an encoding that is none.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct UnknownName(#[doc(hidden)] pub &'static str);

/// A value that cannot be put into a form. It reads on from "the value".
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct Misfit(pub(super) &'static str);
