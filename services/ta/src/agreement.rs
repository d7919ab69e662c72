//! Collects the parties' acceptances of a session, and derives the protocol version and the set sizes that
//! it runs on.

use std::collections::BTreeMap;

use qpso_elements::internal::Shape;
use qpso_net::MinProtocol;
use qpso_proto::{Failure, FailureKind, Size};
use qpso_protocol::{OfferedPlan, Party, Plan, SpecError, VERSION_3};

/// The protocol versions that a party speaks and, without a universe (a public list of all possible
/// elements), the rounded set size that it announces.
pub(crate) struct Acceptance {
    pub versions: Vec<u32>,
    pub size: Option<Size>,
}

impl Acceptance {
    /// Whether the party sends its acceptance again if the TA forgets it, as protocol version 3 requires.
    pub fn is_repeatable(&self) -> bool {
        self.versions.iter().any(|&version| version >= VERSION_3)
    }
}

pub(crate) struct Agreement {
    /// The TA's own versions, and each party's latest acceptance.
    acceptances: BTreeMap<Party, Acceptance>,
    /// What kind of thing each participant says that its set holds. That comes just before its acceptance.
    shapes: BTreeMap<Party, Shape>,
}

impl Agreement {
    pub fn new(min_protocol: MinProtocol) -> Self {
        let own = Acceptance { versions: min_protocol.versions(), size: None };
        Self { acceptances: [(Party::Ta, own)].into(), shapes: BTreeMap::new() }
    }

    /// Records an acceptance. Fails as soon as no common version is left, without waiting for the others.
    pub fn add(&mut self, offer: &OfferedPlan, party: Party, acceptance: Acceptance) -> Result<(), Failure> {
        self.acceptances.insert(party, acceptance);
        self.version(offer).map(drop)
    }

    pub fn note_shape(&mut self, party: Party, shape: Shape) {
        self.shapes.insert(party, shape);
    }

    pub fn remove(&mut self, party: Party) {
        self.acceptances.remove(&party);
    }

    pub fn is_repeatable(&self, party: Party) -> bool {
        self.acceptances.get(&party).is_some_and(Acceptance::is_repeatable)
    }

    /// The set size that each participant announced. Empty if the session has a universe.
    pub fn sizes(&self, offer: &OfferedPlan) -> Vec<Size> {
        let size_of = |index| self.acceptances.get(&Party::Participant(index))?.size;
        let announcers = if offer.is_aligned() { offer.participants() } else { 0 };
        (0..announcers).map(|index| size_of(index).unwrap_or_default()).collect()
    }

    /// The shape that goes with each of [`Self::sizes`], or an empty text.
    pub fn shapes(&self, offer: &OfferedPlan) -> Vec<String> {
        let shape_of = |index| self.shapes.get(&Party::Participant(index)).map(Shape::to_string);
        (0..self.sizes(offer).len()).map(|index| shape_of(index).unwrap_or_default()).collect()
    }

    /// Returns the plan to run. Call it once every party has accepted.
    pub fn settle(&self, offer: &OfferedPlan) -> Result<Plan, Failure> {
        offer.settle(self.version(offer)?, &self.sizes(offer)).map_err(|error| {
            let failure = Failure::new(FailureKind::Declined, error.to_string());
            if let SpecError::Size(name) = error { failure.blaming([name]) } else { failure }
        })
    }

    /// The highest usable version that every party so far speaks. The failure names those that must upgrade.
    fn version(&self, offer: &OfferedPlan) -> Result<u32, Failure> {
        let lacking = |version: u32| {
            let parties = self
                .acceptances
                .iter()
                .filter(move |(_, acceptance)| !acceptance.versions.contains(&version));
            parties.map(|(&party, _)| offer.name(party))
        };
        let own = &self.acceptances[&Party::Ta].versions;
        let mut usable = own.iter().copied().rev().filter(|&version| version >= offer.oldest_version());
        usable.find(|&version| lacking(version).next().is_none()).ok_or_else(|| {
            let oldest_of_each =
                self.acceptances.values().filter_map(|acceptance| acceptance.versions.iter().copied().min());
            let needed = oldest_of_each.fold(offer.oldest_version(), u32::max);
            let behind: Vec<&str> = lacking(needed).collect();
            let message = format!(
                "{} must be upgraded to protocol version {needed}: \
                 the session, or a party's min_protocol, rules out older ones",
                behind.join(", ")
            );
            Failure::new(FailureKind::Declined, message).blaming(behind)
        })
    }
}

#[cfg(test)]
mod tests {
    use qpso_proto::{Member, SessionSpec, UniverseRef};

    use super::*;

    fn agree(universe: Option<UniverseRef>, spoken: [&[u32]; 3], slots: u64) -> Result<u32, Vec<String>> {
        let participants = ["a", "b"].map(|name| Member { name: name.into(), set: String::new() }).into();
        let offer =
            OfferedPlan::new("id", SessionSpec { participants, universe, ..SessionSpec::default() }).unwrap();
        let mut agreement = Agreement::new(MinProtocol::default());
        for (party, versions) in offer.attendees().zip(spoken) {
            let acceptance =
                Acceptance { versions: versions.into(), size: Some(Size { slots, label_bytes: 0 }) };
            agreement.add(&offer, party, acceptance).map_err(|failure| failure.culprits)?;
        }
        agreement.settle(&offer).map(|settled| settled.version()).map_err(|failure| failure.culprits)
    }

    #[test]
    fn the_highest_shared_version_is_chosen_or_whoever_is_behind_is_named() {
        let universe = || Some(UniverseRef { digest: vec![0; 32].into(), size: 1 });
        assert_eq!(agree(universe(), [&[1, 2], &[2, 3], &[1, 2]], 8), Ok(2));
        assert_eq!(agree(universe(), [&[1], &[1, 2], &[1, 2]], 8), Ok(1));
        assert_eq!(agree(universe(), [&[1], &[2], &[1, 2]], 8), Err(vec!["TP".into()]));
        assert_eq!(agree(None, [&[1, 2], &[1, 2], &[1]], 8), Err(vec!["b".into()]));
        assert_eq!(agree(None, [&[1, 2, 3], &[2, 3], &[3]], 8), Ok(3));
        assert_eq!(agree(None, [&[1, 2, 3], &[1, 2], &[3]], 8), Err(vec!["a".into()]));
    }

    #[test]
    fn impossible_sizes_are_refused() {
        assert_eq!(agree(None, [&[2]; 3], 25_000_000), Ok(2));
        assert_eq!(agree(None, [&[2]; 3], 0), Err(vec!["a".into()]));
        assert!(agree(None, [&[2]; 3], 25_000_001).is_err() && agree(None, [&[2]; 3], u64::MAX).is_err());
    }
}
