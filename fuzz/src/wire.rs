//! The link between two parties, on which the fuzzer edits messages.

use std::collections::BTreeMap;

use qpso_net::mailbox::decode;
use qpso_proto::{Check, Kind, Payload};
use qpso_protocol::{Party, Plan, Rejection};

use crate::{Edit, Script};

pub struct Wire<'a> {
    plan: &'a Plan,
    /// Each edit, after the message that it targets: its kind, and how many of that kind are sent before it.
    edits: Vec<(Kind, usize, Edit<'a>)>,
    sent: BTreeMap<Kind, usize>,
    /// The sender and kind of each message that arrived changed.
    pub damaged: Vec<(Party, Kind)>,
}

impl<'a> Wire<'a> {
    pub fn honest(plan: &'a Plan) -> Self {
        Self { plan, edits: Vec::new(), sent: BTreeMap::new(), damaged: Vec::new() }
    }

    /// Reads the rest of the script as edits to messages of these kinds.
    pub fn scripted(plan: &'a Plan, kinds: &[Kind], script: &mut Script<'a>) -> Self {
        let edits = script.list(4, |script| (*script.pick(kinds), script.below(8), Edit::read(script)));
        Self { edits, ..Self::honest(plan) }
    }

    pub fn aims_at(&self, kind: Kind) -> bool {
        self.edits.iter().any(|(aim, ..)| *aim == kind)
    }

    /// Applies the edits that target this message, and decodes it as its receiver's mailbox would.
    pub fn carry<P: Payload>(&mut self, sender: Party, payload: &P) -> Result<P, Rejection> {
        let (mut bytes, limit) = (payload.encode_to_vec(), self.plan.payload_limit(P::KIND));
        assert!(bytes.len() <= limit || !self.damaged.is_empty(), "an honest {:?} is too long", P::KIND);

        let number = *self.sent.entry(P::KIND).and_modify(|sent| *sent += 1).or_default();
        for (.., edit) in self.edits.iter().filter(|(kind, nth, _)| (*kind, *nth) == (P::KIND, number)) {
            let before = bytes.clone();
            edit.apply(&mut bytes);
            self.damaged.extend((bytes != before).then_some((sender, P::KIND)));
        }
        if bytes.len() > limit {
            return Err(Rejection::new(Check::Format, sender, "its message is above the limit"));
        }
        decode(bytes.into(), sender)
    }

    pub fn is_honest(&self, party: Party) -> bool {
        self.damaged.iter().all(|&(sender, _)| sender != party)
    }

    /// Asserts that a rejection names a party whose message was damaged. There are exceptions: nobody can
    /// tell the TP's errors from some that reach it, alignment hides which participant cheated, and the TA is
    /// trusted.
    pub fn assert_is_fair(&self, rejection: &Rejection) {
        let message = self.plan.failure(rejection).message;
        assert!(!message.contains(qpso_sets::is_unprintable), "{message:?} is not fit to be shown");
        assert!(!self.damaged.is_empty(), "an honest session failed: {message}");
        let may_be_honest = matches!(rejection.culprit, Party::Tp | Party::AnyParticipant);
        assert!(
            may_be_honest || !self.is_honest(rejection.culprit) || !self.is_honest(Party::Ta),
            "{message}, but the damage was to {:?}",
            self.damaged
        );
    }
}
