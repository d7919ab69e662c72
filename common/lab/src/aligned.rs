//! A session with no universe, in memory: alignment, and then a [`Session`] on its positions.
//!
//! A universe is a public list of all possible elements; without one, alignment gives identifiers their
//! positions. A slot is a place for one identifier in a participant's padded list, and a segment is the slots
//! that travel in one message.

use std::sync::Arc;

use qpso_elements::{Bitmap, Identifiers};
use qpso_fhe::SecretRng;
use qpso_proto::{KeyParts, Release, Slots};
use qpso_protocol::align::{Aligner, Aligning, AwaitingKey, Found, Placement, announce};
use qpso_protocol::{KeyGen, Party, Plan, SpecError, VERSION_2};

use crate::adversary::Adversary;
use crate::session::rejected_by;
use crate::{Abort, Session, Traffic};

/// The hooks through which the TP or participant 0 cheats in alignment. [`Cheat::NONE`] changes nothing.
#[derive(Clone, Copy)]
pub struct Cheat {
    /// Changes the parts of the key that the TP hands to the participant of this index.
    pub key_parts: fn(usize, &mut KeyParts),
    /// Returns one segment of the cheater's slots.
    pub slots: fn(&Aligning, u32) -> Slots,
    /// Changes the cheater's input to phase 2.
    pub input: fn(&mut Bitmap),
}

impl Cheat {
    pub const NONE: Self = Self { key_parts: |_, _| {}, slots: Aligning::slots, input: |_| {} };
}

/// Settles the plan, in protocol version 2, on the sizes that the holders of `sets` would announce.
pub fn settle(plan: &Plan, sets: &[Arc<Identifiers>], pad_to: u64) -> Result<Plan, SpecError> {
    let sizes: Vec<_> = sets.iter().map(|set| announce(plan, set, pad_to)).collect::<Result<_, _>>()?;
    plan.settle(VERSION_2, &sizes)
}

/// A session whose participants have agreed on the alignment key K.
pub struct Alignment {
    pub plan: Arc<Plan>,
    pub participants: Vec<Aligning>,
    cheat: Cheat,
    traffic: Traffic,
    rng: SecretRng,
}

impl Alignment {
    /// Runs the agreement on K. The plan must be [settled](settle) on `sets`.
    pub fn new(
        plan: Plan,
        sets: &[Arc<Identifiers>],
        cheat: Cheat,
        mut traffic: Traffic,
        mut rng: SecretRng,
    ) -> Result<Self, Abort> {
        let plan = Arc::new(plan);
        let (mut waiting, mut parts) = (Vec::new(), KeyParts::default());
        for index in 0..sets.len() {
            let (awaiting, part) = AwaitingKey::new(plan.clone(), index, &mut rng);
            traffic.send(Party::Tp, &part);
            parts.parts.push(AwaitingKey::check_part(index, part).map_err(rejected_by(Party::Tp))?);
            waiting.push(awaiting);
        }
        let mut participants = Vec::new();
        for (index, (awaiting, set)) in waiting.into_iter().zip(sets).enumerate() {
            let (party, mut shown) = (Party::Participant(index), parts.clone());
            (cheat.key_parts)(index, &mut shown);
            traffic.send(party, &shown);
            participants.push(awaiting.receive(&shown, set.clone(), &mut rng).map_err(rejected_by(party))?);
        }
        Ok(Self { plan, participants, cheat, traffic, rng })
    }

    /// Returns what each participant sends the TA for one segment.
    pub fn streams(&self, segment: u32) -> Vec<Slots> {
        let others = self.participants[1..].iter().map(|participant| participant.slots(segment));
        [(self.cheat.slots)(&self.participants[0], segment)].into_iter().chain(others).collect()
    }

    /// Exchanges all slots and positions, and runs phase 1.
    pub fn finish(mut self) -> Result<AlignedSession, Abort> {
        let mut aligner = Aligner::new(self.plan.clone(), &mut self.rng);
        for segment in 0..self.plan.segments() {
            let streams = self.streams(segment);
            streams.iter().for_each(|stream| self.traffic.send(Party::Ta, stream));
            let positions = aligner.place(&streams).map_err(rejected_by(Party::Ta))?;
            for (index, participant) in self.participants.iter_mut().enumerate() {
                self.traffic.send(Party::Participant(index), &positions);
                participant.read_positions(&positions).map_err(rejected_by(Party::Participant(index)))?;
            }
        }
        let Self { plan, participants, cheat, traffic, mut rng } = self;
        let placements: Vec<_> = participants.into_iter().map(Aligning::finish).collect();
        let mut inputs: Vec<_> = placements.iter().map(|placement| placement.input(&plan)).collect();
        (cheat.input)(&mut inputs[0]);
        let keys = KeyGen::run_aligned(aligner.finish(), &mut rng);
        let session = Session::with_keys(plan, keys, &inputs, Adversary::NONE, traffic, rng);
        Ok(AlignedSession { session, placements })
    }
}

/// The parties after alignment and phase 1.
pub struct AlignedSession {
    pub session: Session,
    pub placements: Vec<Placement>,
}

pub struct Delivery {
    pub release: Release,
    /// Each recipient's index, and what it read in the release.
    pub found: Vec<(usize, Found)>,
}

impl AlignedSession {
    /// Runs phases 2 to 4, and delivers the release to each recipient.
    pub fn run(&mut self) -> Result<Delivery, Abort> {
        let release = self.session.run()?;
        let Session { plan, traffic, .. } = &mut self.session;
        let mut found = Vec::new();
        for index in plan.spec().recipients.iter().filter_map(|name| plan.index_of(name)) {
            let party = Party::Participant(index);
            traffic.send(party, &release);
            found.push((
                index,
                self.placements[index].read_result(plan, &release).map_err(rejected_by(party))?,
            ));
        }
        Ok(Delivery { release, found })
    }
}
