//! Why a daemon or a client cannot start.

use std::error::Error;

/// An error in the settings, credentials or data directory, in words that say what to change.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct SetupError(pub String);

impl SetupError {
    /// For `map_err`: prefixes the error with the action that failed.
    pub fn doing<E: Error>(action: impl std::fmt::Display) -> impl FnOnce(E) -> Self {
        move |error| Self(format!("{action}: {}", with_causes(&error)))
    }
}

/// Returns an error's message, followed by the messages of its causes.
#[doc(hidden)]
pub fn with_causes(error: &dyn Error) -> String {
    let mut causes = vec![error.to_string()];
    causes.extend(std::iter::successors(error.source(), |&cause| cause.source()).map(ToString::to_string));
    causes.dedup();
    causes.retain(|cause| cause != "transport error");
    causes.join(": ")
}
