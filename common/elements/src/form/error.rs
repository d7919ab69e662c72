//! Errors for unknown names and invalid values. Neither error repeats the input that caused it.

/// The error for text that is not the name of a spelling, a region or an encoding.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct UnknownName(#[doc(hidden)] pub &'static str);

/// The error for a value that is invalid for its [`Form`](crate::Form). The message completes a sentence that
/// starts with "the value", as in "is not a domain name".
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct Misfit(pub(super) &'static str);
