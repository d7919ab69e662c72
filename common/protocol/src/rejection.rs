//! The error for a failed check, and the parties that it can blame.

use std::fmt::Display;

use qpso_proto::Check;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Party {
    Ta,
    Tp,
    /// The paper's P_i, numbered from 0 in the order of the spec.
    Participant(usize),
    /// An unknown participant. It occurs only as a culprit: alignment hides from the TA which participant did
    /// what.
    AnyParticipant,
}

/// A peer misbehaved. The detail never holds a secret or an element.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{detail}")]
pub struct Rejection {
    pub check: Check,
    /// The party to blame. [`Check::Decryption`] blames nobody, and puts the TA here, which made the keys.
    pub culprit: Party,
    /// A second party that may be at fault instead of `culprit`.
    pub or_else: Option<Party>,
    pub batch: Option<u32>,
    pub detail: String,
}

impl Rejection {
    pub fn new(check: Check, culprit: Party, detail: impl Display) -> Self {
        Self { check, culprit, or_else: None, batch: None, detail: detail.to_string() }
    }

    pub fn in_batch(self, batch: u32) -> Self {
        Self { batch: Some(batch), ..self }
    }
}

pub(crate) fn require(holds: bool, check: Check, culprit: Party, detail: &str) -> Result<(), Rejection> {
    if holds { Ok(()) } else { Err(Rejection::new(check, culprit, detail)) }
}

/// Turns a decoding error into a rejection of whoever sent the bytes.
pub(crate) trait SentBy<T> {
    fn sent_by(self, sender: Party) -> Result<T, Rejection>;
}

impl<T, E: Display> SentBy<T> for Result<T, E> {
    fn sent_by(self, sender: Party) -> Result<T, Rejection> {
        self.map_err(|error| Rejection::new(Check::Format, sender, error))
    }
}

/// Unwraps a required part of a message, or rejects its sender.
pub(crate) fn present<T>(part: Option<T>, what: &str, sender: Party) -> Result<T, Rejection> {
    part.ok_or_else(|| format!("{what} is missing")).sent_by(sender)
}
