//! Alignment's key step: the participants agree, through the TP, on K, a key that the TA never gets.

use std::sync::Arc;

use qpso_elements::Identifiers;
use qpso_fhe::{SecretRng, Seed};
use qpso_proto::{Bytes, Check, KeyPart, KeyParts, secret};

use super::Aligning;
use super::key::Key;
use crate::rejection::require;
use crate::{Party, Plan, Rejection};

/// A participant that has sent its random part of K, and waits for everyone's parts.
pub struct AwaitingKey {
    plan: Arc<Plan>,
    index: usize,
    part: Seed,
}

impl AwaitingKey {
    /// Draws this participant's part of K, and returns the message that takes it to the TP.
    pub fn new(plan: Arc<Plan>, index: usize, rng: &mut SecretRng) -> (Self, KeyPart) {
        let part = Seed::random(rng);
        let message = KeyPart { part: secret(part.as_bytes().to_vec()) };
        (Self { plan, index, part }, message)
    }

    /// Checks the size of one participant's part. The TP does this before it hands out all the parts.
    pub fn check_part(sender: usize, KeyPart { part }: KeyPart) -> Result<Bytes, Rejection> {
        let sender = Party::Participant(sender);
        require(part.len() == Seed::BYTES, Check::Format, sender, "its part of the key has the wrong size")?;
        Ok(part)
    }

    /// Derives K from everyone's parts. `set` must be the set whose size this participant announced.
    pub fn receive(
        self,
        KeyParts { parts }: &KeyParts,
        set: Arc<Identifiers>,
        rng: &mut SecretRng,
    ) -> Result<Aligning, Rejection> {
        let is_whole =
            parts.len() == self.plan.participants() && parts.iter().all(|part| part.len() == Seed::BYTES);
        require(is_whole, Check::Format, Party::Tp, "the parts of the key have the wrong number or size")?;
        let is_fresh = parts[self.index] == self.part.as_bytes()[..];
        require(is_fresh, Check::OneKey, Party::Tp, "a participant's own part is not in the key")?;
        let key = Key::from_parts(&self.plan, parts);
        Ok(Aligning::new(self.plan, self.index, key, set, rng))
    }
}
