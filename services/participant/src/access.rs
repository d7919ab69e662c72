//! Who may call a participant: its owner, and its approver and its analyst, each for a part of the work.

use qpso_net::{Duty, Identity, KeyDigest};
use qpso_proto::{Holding, Offer};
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

impl Caller {
    /// Keeps from an approver what says something of a set's contents or of a result.
    pub fn sees(&self, mut offer: Offer) -> Offer {
        if self.identity.has(Duty::Analysing) {
            return offer;
        }
        if let Some(set) = &mut offer.set {
            (set.digest, set.columns) = Default::default();
        }
        let may_be_withheld = offer.session.iter().flat_map(|it| &it.spec).any(|spec| spec.min_size > 0);
        if may_be_withheld && matches!(offer.result(), Holding::Stored | Holding::Withheld) {
            offer.set_result(Holding::Hidden);
        }
        offer
    }
}
