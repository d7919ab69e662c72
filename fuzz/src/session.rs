//! A session of one batch, with every message of the four phases on a [`Wire`].

use std::sync::Arc;

use qpso_proto::{Circuit, Input, Inputs, Kind, Opening, Release};
use qpso_protocol::{Evaluator, KeyGen, Participant, Party, Plan, Rejection, Tally};
use qpso_sets::Bitmap;

use crate::step::Verifiers;
use crate::{Script, Wire, rng};

const KINDS: [Kind; 14] = {
    use Kind::*;
    [
        PublicKeys,
        KeyShare,
        Input,
        Opening,
        Package,
        Deal,
        Log,
        Output,
        Verdict,
        Selector,
        Corrections,
        Release,
        Prompt,
        Answer,
    ]
};

/// The keys, sets and parties that all fuzz cases of one session share.
pub struct Session {
    plan: Arc<Plan>,
    keys: KeyGen,
    sets: Vec<Bitmap>,
    honest_parties: Parties,
}

/// The TP and the participants, once they have their keys.
struct Parties {
    tp: Evaluator,
    participants: Vec<Participant>,
    submissions: Vec<(Input, Opening)>,
}

impl Session {
    pub fn new(plan: Arc<Plan>, keys: KeyGen, sets: Vec<Bitmap>) -> Self {
        assert_eq!(plan.batches(), 1);
        let honest_parties = Parties::join(&plan, &keys, &sets, &mut Wire::honest(&plan)).unwrap();
        Self { plan, keys, sets, honest_parties }
    }

    /// Participant i holds the positions at which bit i is 0, so all hold the first.
    pub fn over_universe(plan: Plan) -> Self {
        let plan = Arc::new(plan);
        let set = |index| Bitmap::from_fn(plan.positions(), |position| position >> index & 1 == 0);
        let sets = (0..plan.participants()).map(set).collect();
        Self::new(plan.clone(), KeyGen::run(plan, &mut rng("keys")), sets)
    }

    pub fn honest_release(&self) -> Release {
        self.run(&mut Wire::honest(&self.plan)).unwrap().expect("every share is right")
    }

    /// Runs the session under the script's edits, and asserts that it fails fairly or gives the right result.
    pub fn fuzz<'a>(&'a self, script: &mut Script<'a>) {
        let mut wire = Wire::scripted(&self.plan, &KINDS, script);
        match self.run(&mut wire) {
            Err(rejection) => wire.assert_is_fair(&rejection),
            Ok(None) => assert!(!wire.damaged.is_empty(), "an honest session lacks shares"),
            Ok(Some(_)) if wire.damaged.iter().any(|&damage| self.may_change_result(damage)) => {}
            Ok(Some(release)) => assert!(
                release.positions == self.result().to_bytes()[..],
                "damage to {:?} changed the result",
                wire.damaged
            ),
        }
    }

    fn result(&self) -> Bitmap {
        Bitmap::from_fn(self.plan.positions(), |position| {
            self.plan.expression().evaluate(&|index| self.sets[index].contains(position))
        })
    }

    /// Returns whether damage to this message may change the result unnoticed. The TA is trusted. An edit to
    /// a simulated state can be a logical operation, which a Clifford+T circuit prevents by physics alone.
    fn may_change_result(&self, (sender, kind): (Party, Kind)) -> bool {
        let spec = self.plan.spec();
        let is_state = kind == Kind::Output || (kind, spec.inputs()) == (Kind::Input, Inputs::Quantum);
        sender == Party::Ta || (is_state && spec.circuit() != Circuit::TFree)
    }

    /// Returns `None` if too few decryption shares were right.
    fn run(&self, wire: &mut Wire) -> Result<Option<Release>, Rejection> {
        let (KeyGen { authority, dealer, .. }, rng) = (&self.keys, &mut rng("session"));
        let has_other_keys = wire.aims_at(Kind::PublicKeys) || wire.aims_at(Kind::KeyShare);
        let other = has_other_keys.then(|| Parties::join(&self.plan, &self.keys, &self.sets, wire));
        let other = other.transpose()?;
        let Parties { tp, participants, submissions } = other.as_ref().unwrap_or(&self.honest_parties);

        let (mut inputs, mut openings) = (Vec::new(), Vec::new());
        for (index, (input, opening)) in submissions.iter().enumerate() {
            inputs.push(wire.carry(Party::Participant(index), input)?);
            openings.push(wire.carry(Party::Participant(index), opening)?);
        }
        let mut evaluating = tp.receive(0, inputs, rng)?;
        let mut open = authority.check_ciphertexts(0, openings, rng)?;
        let mut verifiers = Verifiers::new(participants);

        let mut tally = Tally::new(&self.plan);
        for part in 0..self.plan.parts() {
            let (dealt, package, deals) = dealer.deal(authority, &mut open, rng);
            let package = wire.carry(Party::Ta, &package)?;
            if part == 0 {
                tp.check_inputs(&evaluating, &package)?;
            }
            let (log, output) = tp.evaluate(&mut evaluating, package, rng)?;
            let awaiting = authority.check_output(dealt, wire.carry(Party::Tp, &output)?)?;
            let Some(decrypted) = verifiers.decrypt(authority, awaiting, &deals, &log, wire)? else {
                return Ok(None);
            };
            if let Some(result) = open.check_step(decrypted, rng)? {
                tally.add(&self.plan, result);
            }
        }
        for _ in self.plan.rounds(0) {
            let answer = evaluating.answer(&wire.carry(Party::Ta, &open.prompt(rng))?, rng)?;
            if let Some(result) = authority.check_answer(&mut open, &wire.carry(Party::Tp, &answer)?)? {
                tally.add(&self.plan, result);
            }
        }
        let release = wire.carry(Party::Ta, &authority.release(tally))?;
        if !self.plan.is_aligned() {
            self.plan.check_release(&release)?;
        }
        Ok(Some(release))
    }
}

impl Parties {
    fn join(plan: &Arc<Plan>, keys: &KeyGen, sets: &[Bitmap], wire: &mut Wire) -> Result<Self, Rejection> {
        // All parties get the same keys: with different ones, the first check would end the session.
        let public_keys = wire.carry(Party::Ta, &keys.public_keys)?;
        let tp = Evaluator::new(plan.clone(), &public_keys)?;
        let (mut participants, rng) = (Vec::new(), &mut rng("participants"));
        for (index, (set, share)) in sets.iter().zip(&keys.key_shares).enumerate() {
            let share = wire.carry(Party::Ta, share)?;
            participants.push(Participant::new(plan.clone(), index, set.clone(), &public_keys, &share, rng)?);
        }
        let submissions = participants.iter().map(|participant| participant.encrypt(0)).collect();
        Ok(Self { tp, participants, submissions })
    }
}
