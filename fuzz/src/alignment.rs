//! Alignment, with every message on a [`Wire`].

use std::sync::Arc;

use qpso_lab::aligned::settle;
use qpso_proto::{KeyParts, SessionSpec};
use qpso_protocol::align::{Aligner, Aligning, AwaitingKey, Census, Placement};
use qpso_protocol::{KeyGen, Party, Plan, Rejection};
use qpso_sets::Identifiers;

use crate::session::Session;
use crate::{Wire, rng};

/// Two participants with small sets that overlap.
pub struct Alignment {
    pub plan: Arc<Plan>,
    pub sets: [Arc<Identifiers>; 2],
}

impl Alignment {
    pub fn new(spec: SessionSpec) -> Self {
        let sets = [["ann", "bob", "zo\u{eb}"], ["bob", "eve", "zo\u{eb}"]];
        let sets = sets.map(|set| Arc::new(Identifiers::new(set)));
        let plan = Plan::new("fuzz", SessionSpec { universe: None, ..spec }).unwrap();
        Self { plan: Arc::new(settle(&plan, &sets, 0).unwrap()), sets }
    }

    /// Aligns honestly, and returns the session for the four phases that follow.
    pub fn session(&self) -> Session {
        let (census, placements) = self.run(&mut Wire::honest(&self.plan)).unwrap();
        let inputs = placements.iter().map(|placement| placement.input(&self.plan)).collect();
        Session::new(self.plan.clone(), KeyGen::run_aligned(census, &mut rng("keys")), inputs)
    }

    pub fn run(&self, wire: &mut Wire) -> Result<(Census, Vec<Placement>), Rejection> {
        let mut participants = self.share_key(wire)?;
        let mut aligner = Aligner::new(self.plan.clone(), &mut rng("positions"));
        for segment in 0..self.plan.segments() {
            let mut streams = Vec::new();
            for (index, participant) in participants.iter().enumerate() {
                streams.push(wire.carry(Party::Participant(index), &participant.slots(segment))?);
            }
            let positions = aligner.place(&streams)?;
            for participant in &mut participants {
                participant.read_positions(&wire.carry(Party::Ta, &positions)?)?;
            }
        }
        Ok((aligner.finish(), participants.into_iter().map(Aligning::finish).collect()))
    }

    fn share_key(&self, wire: &mut Wire) -> Result<Vec<Aligning>, Rejection> {
        let (mut waiting, mut parts, rng) = (Vec::new(), KeyParts::default(), &mut rng("key"));
        for index in 0..self.sets.len() {
            let (awaiting, part) = AwaitingKey::new(self.plan.clone(), index, rng);
            parts.parts.push(AwaitingKey::check_part(index, wire.carry(Party::Participant(index), &part)?)?);
            waiting.push(awaiting);
        }
        let mut participants = Vec::new();
        for (awaiting, set) in waiting.into_iter().zip(&self.sets) {
            participants.push(awaiting.receive(&wire.carry(Party::Tp, &parts)?, set.clone(), rng)?);
        }
        Ok(participants)
    }
}
