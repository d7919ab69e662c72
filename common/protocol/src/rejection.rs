//! A failed check, and whom it names.

use std::fmt::Display;

use qpso_proto::Check;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Party {
    Ta,
    Tp,
    /// P_i, numbered from 0 in the order of the spec.
    Participant(usize),
    /// Only as a culprit: alignment hides from the TA which participant did what.
    AnyParticipant,
}

/// A peer misbehaved. The detail never holds a secret or an element.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{detail}")]
pub struct Rejection {
    pub check: Check,
    /// For [`Check::Decryption`], which blames nobody, the TA that made the keys.
    pub culprit: Party,
    /// Set where the fault may as well be this party's.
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

/// A part of a message that must be there.
pub(crate) fn present<T>(part: Option<T>, what: &str, sender: Party) -> Result<T, Rejection> {
    part.ok_or_else(|| format!("{what} is missing")).sent_by(sender)
}
