//! Honest sessions against plain set arithmetic.

use qpso_proto::{Code, Layer, Reveal, SessionSpec};
use qpso_protocol::{MAX_T_LAYERS, Plan, SpecError, VERSION_1};
use qpso_sets::Expression;
use rand::Rng;
use rand::seq::IndexedRandom;

use super::*;

pub fn random_expression(participants: usize, depth: usize, rng: &mut impl Rng) -> String {
    if depth == 0 || rng.random_ratio(1, 6) {
        return format!("{}p{}", ["", "", "!"].choose(rng).unwrap(), rng.random_range(0..participants));
    }
    let operands: Vec<String> =
        (0..rng.random_range(2..=4)).map(|_| random_expression(participants, depth - 1, rng)).collect();
    match *["&", "|", "-", "^", "at_least", "!&"].choose(rng).unwrap() {
        "at_least" => format!("at_least({}, {})", rng.random_range(1..=operands.len()), operands.join(", ")),
        "!&" => format!("!({})", operands.join("&")),
        operator => format!("({})", operands.join(operator)),
    }
}

pub fn assert_right(spec: SessionSpec, keys: Keys, sets: &[Bitmap], seed: u64) {
    assert_right_under(keys.current_plan(spec).unwrap(), sets, seed);
}

pub fn assert_right_under(plan: Plan, sets: &[Bitmap], seed: u64) {
    let spec = plan.spec().clone();
    let names: Vec<_> = spec.participants.iter().map(|member| &member.name).collect();
    let expression = Expression::parse(&spec.expression, &names).unwrap();
    let expected =
        Bitmap::from_fn(plan.positions(), |position| expression.evaluate(&|i| sets[i].contains(position)));

    let mut session = Session::new(plan.clone(), sets, Adversary::NONE, trial_rng(seed, 1));
    session.absent = (0..plan.participants() - plan.threshold()).collect();
    session.traffic.recording = Some(Vec::new());
    let release = session.run().unwrap();
    assert!(release.positions == *expected.to_bytes() && release.count == expected.count(), "{spec:?}");
    for (_, kind, bytes) in session.traffic.recording.unwrap() {
        assert!(bytes.len() <= plan.payload_limit(kind), "{kind:?} is over its limit in {spec:?}");
    }
}

/// Position p is in set i if bit i of p is set.
pub fn every_pattern(participants: usize) -> Vec<Bitmap> {
    (0..participants).map(|i| Bitmap::from_fn(1 << participants, |position| position >> i & 1 == 1)).collect()
}

fn clifford_t_variants() -> impl Iterator<Item = Variant> {
    [Circuit::VChain, Circuit::Cccz, Circuit::RelativePhase].into_iter().flat_map(|circuit| {
        let inputs =
            move |code| [Inputs::Quantum, Inputs::Classical].map(|inputs| Variant { circuit, code, inputs });
        [Code::Steane, Code::Golay, Code::Qr47, Code::Qr79].into_iter().flat_map(inputs)
    })
}

#[test]
fn t_free_agrees_with_set_arithmetic_on_random_expressions() {
    for (seed, positions) in (0..).zip([1, 127, 129, 8191, 8192, 8193, 300, 16383, 32769, 5]) {
        let mut rng = trial_rng(seed, 0);
        let participants = rng.random_range(2..=5);
        let variant = Variant { code: if seed % 3 == 0 { Code::Golay } else { Code::Steane }, ..T_FREE };
        let spec = SessionSpec {
            expression: random_expression(participants, 1 + seed as usize % 2, &mut rng),
            threshold: rng.random_range(2..=participants as u32),
            ..variant.spec(participants, positions)
        };
        let sets: Vec<_> = (0..participants).map(|_| Bitmap::from_fn(positions, |_| rng.random())).collect();
        assert_right_under(Keys::Real.plan(spec.clone()).unwrap(), &sets, seed);
        assert_right(spec, Keys::Real, &sets, seed);
    }
}

#[test]
fn t_free_is_right_on_every_pattern_of_deep_expressions() {
    let mut rng = trial_rng(1, 0);
    let random = (0..24).map(|index| random_expression(5, 2 + index % 2, &mut rng));
    let fixed = ["p0", "!p1", "p0 & !p0", "p0 ^ p0", "(p0 | p1) - p2"].map(String::from);
    for expression in random.chain(fixed).chain([ladder(11)]) {
        let spec = SessionSpec { expression, threshold: 2, ..T_FREE.spec(5, 32) };
        assert_right(spec, Keys::Real, &every_pattern(5), 1);
    }
}

#[test]
fn t_free_counts_a_quorum() {
    let spec = SessionSpec {
        expression: "at_least(3, p0, p1, p2, p3, !p4)".into(),
        threshold: 2,
        ..T_FREE.spec(5, 32)
    };
    assert_right(spec, Keys::Real, &every_pattern(5), 1);
}

#[test]
fn every_clifford_t_variant_agrees_with_set_arithmetic_on_random_expressions() {
    for (seed, variant) in (0..).zip(clifford_t_variants().flat_map(|variant| [variant; 2])) {
        let mut rng = trial_rng(seed, 0);
        let participants = rng.random_range(2..=3);
        let expression = random_expression(participants, 2, &mut rng);
        let spec = SessionSpec {
            expression,
            threshold: rng.random_range(2..=participants as u32),
            ..variant.spec(participants, 1 << participants)
        };
        let offered = Keys::StandIn.plan(spec.clone()).unwrap();
        if offered.version() == VERSION_1 && seed % 2 == 0 {
            assert_right_under(offered, &every_pattern(participants), seed);
        }
        assert_right(spec, Keys::StandIn, &every_pattern(participants), seed);
    }
}

#[test]
fn t_free_takes_the_longer_codes() {
    for code in [Code::Qr47, Code::Qr79] {
        assert_right(Variant { code, ..T_FREE }.spec(3, 8), Keys::Real, &every_pattern(3), 1);
    }
}

#[test]
fn a_chain_of_keys_agrees_with_set_arithmetic_on_random_expressions() {
    let mut rng = trial_rng(1, 0);
    for (seed, variant) in (0..).zip(clifford_t_variants()) {
        let chained = |expression| SessionSpec { expression, ..Scenario { variant, ..CHAINED }.spec(3, 8) };
        let random = std::iter::repeat_with(|| chained(random_expression(3, 2, &mut rng)));
        let fitting = random.filter(|spec| Keys::Real.plan(spec.clone()).is_ok());
        for spec in fitting.take(1).chain((seed == 0).then(|| chained("p0 ^ !p1".into()))) {
            assert_right(spec, Keys::StandIn, &every_pattern(3), seed);
        }
    }
}

#[test]
#[ignore = "slow: real keys on the longest chain, and on the longest code"]
fn the_longest_chain_and_code_hold_under_real_keys() {
    let all_hold = |participants| vec![Bitmap::from_fn(1, |_| true); participants];
    let expression = ladder(2 * MAX_T_LAYERS);
    let spec = SessionSpec {
        expression,
        ..Scenario { variant: Variant::of(Circuit::RelativePhase), ..CHAINED }.spec(3, 1)
    };
    assert_eq!(Keys::Real.plan(spec.clone()).unwrap().keying().unwrap().last(), 2 * MAX_T_LAYERS);
    assert_right(spec, Keys::Real, &all_hold(3), 1);
    assert_right(Variant { code: Code::Qr79, ..V_CHAIN }.spec(2, 1), Keys::Real, &all_hold(2), 1);
}

#[test]
fn clifford_t_counts_every_quorum() {
    for (least, of) in [(2, 3), (2, 4), (3, 4), (2, 5), (3, 5), (4, 5)] {
        let expression = format!("at_least({least}, {})", ["p0", "p1", "p2", "p3", "p4"][..of].join(","));
        let spec =
            SessionSpec { expression, threshold: 2, ..Variant::of(Circuit::RelativePhase).spec(of, 1 << of) };
        assert_right(spec, Keys::StandIn, &every_pattern(of), 1);
    }
}

#[test]
fn every_clifford_t_circuit_takes_32_participants() {
    let sets: Vec<_> =
        (0..32).map(|i| Bitmap::from_fn(3, |position| [true, i != 20, false][position])).collect();
    for circuit in [Circuit::VChain, Circuit::Cccz, Circuit::RelativePhase] {
        for operator in ["&", "|"] {
            let expression = (0..32).map(|i| format!("p{i}")).collect::<Vec<_>>().join(operator);
            assert_right(
                SessionSpec { expression, threshold: 2, ..Variant::of(circuit).spec(32, 3) },
                Keys::StandIn,
                &sets,
                1,
            );
        }
    }
}

#[test]
#[ignore = "slow: real keys on a long chain, where noise could add up"]
fn v_chain_takes_32_participants_under_real_keys() {
    let spec = SessionSpec { threshold: 2, ..V_CHAIN.spec(32, 1) };
    assert_right(spec, Keys::Real, &vec![Bitmap::from_fn(1, |_| true); 32], 1);
}

#[test]
fn a_release_holds_only_what_the_spec_reveals() {
    let release = |reveal: Reveal, min_size| {
        let spec = SessionSpec {
            expression: "p0 ^ p1".into(),
            reveal: reveal.into(),
            min_size,
            ..V_CHAIN.spec(2, 4)
        };
        let release = Session::new(
            Keys::StandIn.current_plan(spec).unwrap(),
            &every_pattern(2),
            Adversary::NONE,
            trial_rng(1, 0),
        )
        .run()
        .unwrap();
        (release.withheld, release.count, release.positions.to_vec())
    };
    assert_eq!(release(Reveal::Elements, 2), (false, 2, vec![0b0110]));
    assert_eq!(release(Reveal::Count, 2), (false, 2, vec![]));
    assert_eq!(release(Reveal::Elements, 3), (true, 0, vec![]));
    assert_eq!(release(Reveal::Count, 3), (true, 0, vec![]));
}

pub fn ladder(levels: usize) -> String {
    (0..levels)
        .fold("p0".into(), |inner, level| format!("({inner}) {} p{}", ["&", "^"][level % 2], 1 + level % 2))
}

#[test]
fn intersection_and_union_are_written_out_for_older_peers() {
    let members = ["a", "b"].map(|name| qpso_proto::Member { name: name.into(), set: String::new() });
    for (word, written) in [("intersection", "a & b"), ("union", "a | b")] {
        let spec = qpso_proto::SessionSpec {
            participants: members.to_vec(),
            expression: word.into(),
            ..Default::default()
        };
        assert_eq!(Plan::new("", spec).unwrap().spec().expression, written);
    }
}

#[test]
fn bad_specs_are_refused_before_any_key_is_made() {
    let error = |change: &dyn Fn(&mut SessionSpec)| {
        let mut spec = T_FREE.spec(3, 10);
        change(&mut spec);
        Keys::Real.current_plan(spec).err().unwrap()
    };
    assert_eq!(error(&|spec| spec.expression = ladder(12)), SpecError::TooDeep(12));
    assert_eq!(error(&|spec| spec.threshold = 1), SpecError::Threshold { threshold: 1, participants: 3 });
    assert_eq!(error(&|spec| spec.participants.truncate(1)), SpecError::Participants(1));
    assert_eq!(error(&|spec| spec.participants[1].name = "p0".into()), SpecError::Duplicate("p0".into()));
    assert_eq!(error(&|spec| spec.participants[1].name = "TA".into()), SpecError::Name("TA".into()));
    assert_eq!(error(&|spec| spec.recipients = vec!["eve".into()]), SpecError::Recipient("eve".into()));
    assert_eq!(error(&|spec| spec.reveal = 9), SpecError::Unknown("reveal"));
    assert_eq!(error(&|spec| spec.universe = Some(Default::default())), SpecError::Universe);
    assert_eq!(error(&|spec| spec.set_reveal(Reveal::Own)), SpecError::OwnWithUniverse);
    assert_eq!(error(&|spec| spec.set_inputs(Inputs::Classical)), SpecError::ClassicalTFree);
    assert_eq!(error(&|spec| spec.set_keys(Keying::Chain)), SpecError::ChainWithoutGadgets);
    assert_eq!(error(&|spec| spec.set_layer(Layer::Interactive)), SpecError::InteractiveCircuit);
    assert_eq!(
        [error(&|spec| spec.keys = 9), error(&|spec| spec.layer = 9)],
        ["keys", "layer"].map(SpecError::Unknown)
    );
    let of = |scenario: Scenario, participants| error(&|spec| *spec = scenario.spec(participants, 1));
    assert_eq!(of(CHAINED, 10), SpecError::ChainTooLong { layers: 9, gadgets: 63 });
    assert_eq!(of(Scenario::interactive(Circuit::Cccz), 3), SpecError::InteractiveCircuit);
    assert_eq!(of(Scenario { keying: Keying::Chain, ..INTERACTIVE }, 3), SpecError::ChainWithoutGadgets);
    let golay = Variant { code: Code::Golay, ..V_CHAIN };
    assert_eq!(of(Scenario { variant: golay, ..INTERACTIVE }, 3), SpecError::InteractiveCode);
    let wide = |spec: &mut SessionSpec| {
        (spec.circuit, spec.expression) =
            (Circuit::VChain.into(), format!("at_least(2{})", ",p0".repeat(128)))
    };
    assert!(matches!(error(&wide), SpecError::TooWide { .. }));
}
