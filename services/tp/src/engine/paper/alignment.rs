//! The TP's one task in alignment (which gives elements their positions when no public list does): to relay
//! the participants' random parts of the key K, under which they hash their identifiers. The TA sees those
//! hashes, so with K it could test guesses against them.

use qpso_net::mailbox::{Encoded, Mailbox, decode};
use qpso_proto::{KeyParts, Kind};
use qpso_protocol::align::AwaitingKey;
use qpso_protocol::{Party, Plan, Rejection, Step};

/// Collects every part and posts them all. It has no time limit: the TA names a participant that stalls.
pub(super) async fn relay_key_parts(mailbox: &Mailbox, plan: &Plan) -> Result<(), Rejection> {
    let mut parts = Vec::new();
    for index in 0..plan.participants() {
        let (sender, bytes) =
            mailbox.take_any(Step::default(), Kind::KeyPart, &[Party::Participant(index)]).await;
        parts.push(AwaitingKey::check_part(index, decode(bytes, sender)?)?);
    }
    mailbox.post(Step::default(), None, Encoded::new(&KeyParts { parts }));
    Ok(())
}
