//! What is settled or refused before any key is made.

use std::collections::BTreeSet;

use qpso_proto::{Cut, Shard, Size};
use qpso_protocol::align::announce;
use qpso_protocol::{SpecError, VERSION_1, VERSION_2};
use qpso_sets::Expression;
use rand::Rng;

use super::*;
use crate::results::random_expression;

fn plan(expression: &str) -> Plan {
    Keys::Real.plan(spec(T_FREE, 2, expression)).unwrap()
}

fn sizes(slots: [u64; 2], label_bytes: u32) -> [Size; 2] {
    slots.map(|slots| Size { slots, label_bytes })
}

#[test]
fn clifford_t_is_refused_just_where_labels_are_needed() {
    for circuit in [Circuit::VChain, Circuit::Cccz, Circuit::RelativePhase] {
        let error = |expression, recipient: &str, reveal: Reveal| {
            let spec = spec(Variant::of(circuit), 2, expression);
            Keys::StandIn
                .plan(SessionSpec { recipients: vec![recipient.into()], reveal: reveal.into(), ..spec })
                .err()
        };
        assert_eq!(error("p0 | p1", "p0", Reveal::Elements), Some(SpecError::CliffordTLabels));
        assert_eq!(error("p0 - p1", "p1", Reveal::Elements), Some(SpecError::CliffordTLabels));
        assert_eq!(error("p0 - p1", "p0", Reveal::Elements), None);
        assert_eq!(error("p0 | p1", "p0", Reveal::Own), None);
        assert_eq!(error("p0 | p1", "p0", Reveal::Count), None);
    }
}

#[test]
fn a_session_holds_50_million_identifiers_in_all() {
    let plan = plan("p0 & p1");
    let positions = |slots| plan.settle(VERSION_2, &sizes(slots, 0)).map(|plan| plan.positions());
    assert_eq!(positions([49_999_999, 1]), Ok(50_000_000));
    for slots in [[49_999_999, 2], [u64::MAX, 2]] {
        assert_eq!(positions(slots), Err(SpecError::TooManyIdentifiers));
    }
    for pad_to in [50_000_001, u64::MAX] {
        assert_eq!(announce(&plan, &numbered(0..3), pad_to), Err(SpecError::TooManyIdentifiers));
    }
}

#[test]
fn long_identifiers_are_refused_only_where_labels_are_needed() {
    let width = |expression, bytes| {
        announce(&plan(expression), &set(&[&"x".repeat(bytes)]), 0).map(|size| size.label_bytes)
    };
    assert_eq!([0, 16, 17, 256].map(|bytes| width("p0 | p1", bytes).unwrap()), [16, 16, 32, 256]);
    assert_eq!(width("p0 | p1", 257), Err(SpecError::LongIdentifier));
    assert_eq!(width("p0 & p1", 257), Ok(0));
}

#[test]
fn impossible_sizes_and_versions_are_refused() {
    let error = |expression, version, sizes: &[Size]| plan(expression).settle(version, sizes).err();
    let blames = |name: &str| Some(SpecError::Size(name.into()));
    assert_eq!(error("p0 & p1", VERSION_2, &sizes([8, 0], 0)), blames("p1"));
    assert_eq!(error("p0 & p1", VERSION_2, &sizes([8, 8], 0)[..1]), blames("p1"));
    for (expression, label_bytes) in [("p0 & p1", 16), ("p0 | p1", 0), ("p0 | p1", 257)] {
        assert_eq!(error(expression, VERSION_2, &sizes([8, 8], label_bytes)), blames("p0"));
    }
    for version in [0, VERSION_1, 99] {
        assert_eq!(error("p0 & p1", version, &sizes([8, 8], 0)), Some(SpecError::Version(version)));
    }
}

#[test]
fn the_digest_binds_the_version_and_the_sizes() {
    let digest =
        |plan: &Plan, version, sizes: &[Size]| plan.settle(version, sizes).unwrap().digest().to_vec();
    let union = plan("p0 | p1");
    let announced = [sizes([8, 16], 16), sizes([16, 8], 16), sizes([8, 24], 16), sizes([8, 16], 32)];
    let digests: BTreeSet<_> = announced.iter().map(|sizes| digest(&union, VERSION_2, sizes)).collect();
    assert!(digests.len() == announced.len() && !digests.contains(union.digest()));
    assert!(digests.contains(&digest(&plan("p0 | p1"), VERSION_2, &announced[0])));

    let with_universe = Keys::Real.plan(T_FREE.spec(2, 10)).unwrap();
    assert_eq!(digest(&with_universe, VERSION_1, &[]), with_universe.digest());
    assert_ne!(digest(&with_universe, VERSION_2, &[]), with_universe.digest());
}

#[test]
fn may_exceed_agrees_with_brute_force_up_to_10_participants() {
    let mut answers = BTreeSet::new();
    for seed in 0..600 {
        let mut rng = trial_rng(seed, 0);
        let participants = rng.random_range(2..=10);
        let names: Vec<_> = (0..participants).map(|index| format!("p{index}")).collect();
        let text = random_expression(participants, rng.random_range(1..=3), &mut rng);
        let expression = Expression::parse(&text, &names).unwrap();
        for participant in 0..participants {
            let exceeds = (1..1u32 << participants)
                .filter(|holders| holders >> participant & 1 == 0)
                .any(|holders| expression.evaluate(&|index| holders >> index & 1 == 1));
            for form in [expression.clone(), expression.clone().normalised()] {
                assert_eq!(form.may_exceed(participant, participants), exceeds, "p{participant} in {text}");
            }
            answers.insert(exceeds);
        }
    }
    assert_eq!(answers.len(), 2);
}

#[test]
fn may_exceed_says_yes_when_it_gives_up() {
    let names: Vec<_> = (0..32).map(|index| format!("p{index}")).collect();
    let may_exceed = |text: &str| Expression::parse(text, &names).unwrap().may_exceed(0, 32);
    assert!(!may_exceed(&names.join("&")));
    assert!(may_exceed(&format!("({0}) - ({0})", names.join("^"))), "it is empty, which takes 2^31 cases");
}

/// The command line refuses these specs too, but a session's creator need not use it.
#[test]
fn a_shard_needs_a_valid_id_a_place_in_its_cut_and_no_minimum_size() {
    let refusal = |job_id: &str, index, min_size| {
        let cut = Some(Cut { shards: 2, lanes: 1, universe: None });
        let shard = Some(Shard { job_id: job_id.into(), index, cut });
        Plan::new("id", SessionSpec { shard, min_size, ..spec(T_FREE, 2, "p0 & p1") }).err()
    };
    assert_eq!(refusal("job-1", 1, 0), None);
    assert_eq!(refusal("1", 1, 0), Some(SpecError::JobId));
    assert_eq!(refusal("job-1", 2, 0), Some(SpecError::Cut));
    assert_eq!(refusal("job-1", 1, 1), Some(SpecError::MinSizeInShards));
}
