//! From the parties' acceptances to the version and the sizes that a session runs on.

use std::collections::BTreeMap;

use qpso_net::MinProtocol;
use qpso_proto::{Failure, FailureKind, Size};
use qpso_protocol::{Party, Plan, SpecError, VERSION_3};

pub(crate) struct Acceptance {
    pub versions: Vec<u32>,
    pub size: Option<Size>,
}

impl Acceptance {
    /// Whether its sender accepts again if the TA forgets this.
    pub fn is_repeatable(&self) -> bool {
        self.versions.iter().any(|&version| version >= VERSION_3)
    }
}

/// The TA's own versions, and each party's latest acceptance.
pub(crate) struct Agreement(BTreeMap<Party, Acceptance>);

impl Agreement {
    pub fn new(min_protocol: MinProtocol) -> Self {
        Self([(Party::Ta, Acceptance { versions: min_protocol.versions(), size: None })].into())
    }

    /// Fails as soon as no version is left, without waiting for the other parties.
    pub fn add(&mut self, plan: &Plan, party: Party, acceptance: Acceptance) -> Result<(), Failure> {
        self.0.insert(party, acceptance);
        self.version(plan).map(drop)
    }

    pub fn remove(&mut self, party: Party) {
        self.0.remove(&party);
    }

    pub fn is_repeatable(&self, party: Party) -> bool {
        self.0.get(&party).is_some_and(Acceptance::is_repeatable)
    }

    /// Empty with a universe.
    pub fn sizes(&self, plan: &Plan) -> Vec<Size> {
        let size_of = |index| self.0.get(&Party::Participant(index))?.size;
        let announcers = if plan.is_aligned() { plan.participants() } else { 0 };
        (0..announcers).map(|index| size_of(index).unwrap_or_default()).collect()
    }

    /// The plan to run, once all have accepted.
    pub fn settle(&self, plan: &Plan) -> Result<Plan, Failure> {
        plan.settle(self.version(plan)?, &self.sizes(plan)).map_err(|error| {
            let failure = Failure::new(FailureKind::Declined, error.to_string());
            if let SpecError::Size(name) = error { failure.blaming([name]) } else { failure }
        })
    }

    /// The highest that all speak.
    fn version(&self, plan: &Plan) -> Result<u32, Failure> {
        let lacking = |version: u32| {
            let parties =
                self.0.iter().filter(move |(_, acceptance)| !acceptance.versions.contains(&version));
            parties.map(|(&party, _)| plan.name(party))
        };
        let own = &self.0[&Party::Ta].versions;
        let mut usable = own.iter().copied().rev().filter(|&version| version >= plan.oldest_version());
        usable.find(|&version| lacking(version).next().is_none()).ok_or_else(|| {
            let oldest_of_each =
                self.0.values().filter_map(|acceptance| acceptance.versions.iter().copied().min());
            let needed = oldest_of_each.fold(plan.oldest_version(), u32::max);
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
        let plan = Plan::new("id", SessionSpec { participants, universe, ..SessionSpec::default() }).unwrap();
        let mut agreement = Agreement::new(MinProtocol::default());
        for (party, versions) in crate::live::attendees(&plan).zip(spoken) {
            let acceptance =
                Acceptance { versions: versions.into(), size: Some(Size { slots, label_bytes: 0 }) };
            agreement.add(&plan, party, acceptance).map_err(|failure| failure.culprits)?;
        }
        agreement.settle(&plan).map(|settled| settled.version()).map_err(|failure| failure.culprits)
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
