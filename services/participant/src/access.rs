//! Who may call a participant: its owner, and its approver and its analyst, each for a part of the work.

use qpso_net::{Duty, Identity, KeyDigest};
use tonic::{Request, Status};

use crate::Shared;
use crate::entries::Caller;

impl Shared {
    /// Returns the caller and its message, if it acts for this participant and has any `duty` that is named.
    pub(crate) fn admit<T>(&self, request: Request<T>, duty: Option<Duty>) -> Result<(Caller, T), Status> {
        let (identity, name) = (Identity::of_caller(&request)?, self.name.as_str());
        if identity.acts_for() == Some(name) && duty.is_none_or(|duty| identity.has(duty)) {
            return Ok((Caller { identity, key: KeyDigest::of_caller(&request)? }, request.into_inner()));
        }
        Err(identity.refused(&match duty {
            Some(Duty::Deciding) => format!("owner {name} and its approver"),
            Some(Duty::Analysing) => format!("owner {name} and its analyst"),
            None => format!("owner {name}, its approver and its analyst"),
        }))
    }
}
