//! Honest sessions against plain set arithmetic.

use std::collections::BTreeSet;

use qpso_proto::Kind;
use qpso_protocol::align::Placement;
use qpso_sets::Expression;
use rand::Rng;
use rand::seq::IndexedRandom;

use super::*;
use crate::results::random_expression;

/// Computes the result in the clear. A complement is taken within the union of the sets.
fn expected<'a>(expression: &str, sets: &'a [Set]) -> BTreeSet<&'a str> {
    let names: Vec<_> = (0..sets.len()).map(|index| format!("p{index}")).collect();
    let expression = Expression::parse(expression, &names).unwrap();
    let sets: Vec<BTreeSet<_>> = sets.iter().map(|set| set.iter().collect()).collect();
    let union = sets.iter().flatten().copied();
    union.filter(|text| expression.evaluate(&|index| sets[index].contains(text))).collect()
}

fn assert_right(spec: SessionSpec, sets: &[Set], pad_to: u64, seed: u64) -> Arc<Plan> {
    let mut aligned = begin(spec.clone(), sets, pad_to, Cheat::NONE, seed).unwrap().finish().unwrap();
    let plan = aligned.session.plan.clone();
    aligned.session.absent = (0..plan.participants() - plan.threshold()).collect();
    let delivery = aligned.run().unwrap();

    let result = expected(&spec.expression, sets);
    let withheld = (result.len() as u64) < spec.min_size;
    assert_eq!(delivery.release.withheld, withheld, "{spec:?}");
    if withheld || spec.reveal() == Reveal::Count {
        assert!(delivery.release.positions.is_empty() && delivery.release.labels.is_empty(), "{spec:?}");
    }
    assert!(plan.needs_labels() || delivery.release.labels.is_empty(), "{spec:?}");
    let recipients = if spec.recipients.is_empty() { sets.len() } else { spec.recipients.len() };
    assert_eq!(delivery.found.len(), recipients);
    for (index, found) in &delivery.found {
        let elements: Vec<&str> = match spec.reveal() {
            _ if withheld => Vec::new(),
            Reveal::Count => Vec::new(),
            Reveal::Own => sets[*index].iter().filter(|text| result.contains(text)).collect(),
            Reveal::Elements => result.iter().copied().collect(),
        };
        assert!(found.elements.iter().eq(elements), "p{index} in {spec:?}");
        assert_eq!((found.count, found.dropped), (if withheld { 0 } else { result.len() as u64 }, 0));
    }

    let recording = aligned.session.traffic.recording.unwrap();
    for kind in [Kind::KeyPart, Kind::KeyParts, Kind::Slots, Kind::Positions, Kind::Release] {
        assert!(recording.iter().any(|message| message.1 == kind), "no {kind:?} was recorded");
    }
    for (_, kind, bytes) in recording {
        assert!(bytes.len() <= plan.payload_limit(kind), "{kind:?} is over its limit in {spec:?}");
    }
    plan
}

fn random_case(variant: Variant, reveal: Reveal, seed: u64) -> (SessionSpec, Vec<Set>) {
    let mut rng = trial_rng(seed, 0);
    let (most, pool) = if variant == T_FREE { (5, 150) } else { (3, 8) };
    let participants = rng.random_range(2..=most);
    let sets: Vec<_> = (0..participants)
        .map(|_| {
            let density = *[0.0, 0.1, 0.5, 0.5, 0.8, 1.0].choose(&mut rng).unwrap();
            numbered((0..pool).filter(|_| rng.random_bool(density)))
        })
        .collect();
    let expression = random_expression(participants, if seed.is_multiple_of(4) { 2 } else { 1 }, &mut rng);
    let size = expected(&expression, &sets).len() as u64;
    let spec = SessionSpec {
        threshold: rng.random_range(2..=participants as u32),
        recipients: (0..participants).filter(|_| rng.random()).map(|index| format!("p{index}")).collect(),
        reveal: reveal.into(),
        min_size: *[0, 0, 0, size, size, size + 1].choose(&mut rng).unwrap(),
        ..spec(variant, participants, &expression)
    };
    (spec, sets)
}

#[test]
fn t_free_agrees_with_set_arithmetic_on_random_sessions() {
    let mut labelled = 0;
    for (seed, reveal) in (0..30).zip(
        [Reveal::Elements, Reveal::Own, Reveal::Elements, Reveal::Count, Reveal::Elements]
            .into_iter()
            .cycle(),
    ) {
        let (spec, sets) = random_case(T_FREE, reveal, seed);
        labelled += u32::from(assert_right(spec, &sets, [0, 1, 100][seed as usize % 3], seed).needs_labels());
    }
    assert!((1..18).contains(&labelled), "elements were revealed both with labels and without");
}

#[test]
fn clifford_t_agrees_with_set_arithmetic_on_random_sessions() {
    let circuits = [Circuit::VChain, Circuit::Cccz, Circuit::RelativePhase].map(Variant::of);
    for (seed, variant) in (0..).zip(circuits.into_iter().chain([CLASSICAL])) {
        for (offset, reveal) in [(100, Reveal::Own), (200, Reveal::Count)] {
            let (spec, sets) = random_case(variant, reveal, seed + offset);
            assert_right(spec, &sets, 1, seed);
        }
        let difference = SessionSpec { recipients: vec!["p0".into()], ..spec(variant, 2, "p0 - p1") };
        assert_right(difference, &[numbered(0..4), numbered(2..5)], 1, seed);
    }
}

#[test]
fn empty_tiny_and_very_unequal_sets_are_right() {
    for (seed, (sizes, expression)) in (0..).zip([
        ([0, 0], "!p0"),
        ([0, 1], "!p0"),
        ([1, 1], "p0 & p1"),
        ([1, 3000], "p0 & p1"),
        ([3000, 1], "p0 ^ p1"),
    ]) {
        assert_right(spec(T_FREE, 2, expression), &sizes.map(|size| numbered(0..size)), 0, seed);
    }
}

#[test]
fn totals_around_a_batch_and_a_segment_are_right() {
    for (total, expression, batches, segments) in [
        (8192, "!p0", 1, 1),
        (8193, "p0 | p1", 1, 1),
        (16383, "p0 ^ p1", 1, 1),
        (16384, "p0 & p1", 1, 1),
        (16385, "p0 | p1", 1, 2),
        (32768, "p0 & p1", 1, 2),
        (32769, "p0 - p1", 2, 3),
    ] {
        let sets = [numbered(0..5000), numbered(4000..total - 1000)];
        let plan = assert_right(spec(T_FREE, 2, expression), &sets, 1, total as u64);
        assert_eq!((plan.positions(), plan.batches(), plan.segments()), (total, batches, segments));
    }
}

#[test]
fn the_longest_identifiers_come_through() {
    let (longest, longer) = ("\u{e9}".repeat(128), "x".repeat(5000));
    assert_right(spec(T_FREE, 2, "p0 | p1"), &[set(&[&longest, "a"]), set(&["b"])], 0, 1);
    assert_right(spec(T_FREE, 2, "p0 & p1"), &[set(&[&longer, "a"]), set(&[&longer])], 0, 1);
}

#[test]
fn a_stored_placement_reads_the_same_result() {
    let sets = [numbered(0..20), numbered(10..40)];
    for (expression, result) in [("p0 & p1", numbered(10..20)), ("p0 | p1", numbered(0..40))] {
        let mut aligned = honest(expression, &sets, 1).finish().unwrap();
        let (release, plan) = (aligned.run().unwrap().release, &aligned.session.plan);
        let bytes = aligned.placements[0].to_bytes();
        let load = |bytes: &[u8], index: usize| Placement::from_bytes(bytes, plan, sets[index].clone());
        let stored = load(&bytes, 0).unwrap();
        assert!(stored.read_result(plan, &release).unwrap().elements == *result);
        assert!(stored.to_bytes() == bytes);

        assert!((0..bytes.len()).all(|length| load(&bytes[..length], 0).is_none()));
        assert!(load(&[&bytes[..], &[0]].concat(), 0).is_none());
        assert!(load(&bytes, 1).is_none(), "it is of another set");
        let outside = [&bytes[..bytes.len() - 4], &(plan.positions() as u32).to_le_bytes()].concat();
        assert!(load(&outside, 0).is_none());
    }
}
