//! Each check, with a cheat that it catches and that the checks before it let through.

use std::collections::BTreeSet;

use qpso_fhe::threshold::TooFewShares;
use qpso_lab::adversary::{View, flip};
use qpso_lab::attacks::{ATTACKS, change_pad};
use qpso_lab::interactive_attacks::INTERACTIVE_ATTACKS;
use qpso_proto::{Bytes, Check, Code, Kind, Package};
use qpso_protocol::{Party, Plan};
use qpso_quantum::{Basis, BlockPauli, Bridge, Pauli};

use super::*;

pub fn named(name: &str) -> Adversary {
    ATTACKS.iter().chain(INTERACTIVE_ATTACKS).find(|attack| attack.name == name).unwrap().adversary
}

fn lowest(qubits: u128) -> u128 {
    1 << qubits.trailing_zeros()
}

fn trap(view: &View, basis: Basis) -> u128 {
    lowest(view.layout.as_ref().unwrap().traps(basis))
}

fn code_qubit(view: &View) -> u128 {
    lowest(view.layout.as_ref().unwrap().code_qubits())
}

/// The check that fails, the party blamed, and the name of who rejects; "P" is every participant present.
type Expected = (Check, Party, &'static str);

pub fn assert_caught(
    scenario: impl Into<Scenario>,
    keys: Keys,
    absent: &[usize],
    adversary: Adversary,
    expected: Expected,
) {
    let scenario = scenario.into();
    let spec = scenario.spec(3, 1);
    assert_caught_under(scenario.plan(keys, spec.clone()).unwrap(), absent, adversary, expected);
    if scenario.variant == T_FREE {
        assert_caught_under(keys.plan(spec).unwrap(), absent, adversary, expected);
    }
}

fn assert_caught_under(plan: Plan, absent: &[usize], adversary: Adversary, (check, culprit, by): Expected) {
    let variant = plan.spec().clone();
    let mut session = Session::new(plan, &vec![Bitmap::from_fn(1, |_| true); 3], adversary, trial_rng(1, 0));
    session.absent = absent.to_vec();
    let Err(Abort::Rejected(rejections)) = session.run() else {
        panic!("{check:?} caught nothing on {variant:?}")
    };
    let plan = &session.plan;
    let present =
        (0..3).filter(|index| !absent.contains(index)).map(|index| plan.name(Party::Participant(index)));
    let finders: BTreeSet<&str> = if by == "P" { present.collect() } else { [by].into() };
    assert_eq!(
        rejections.iter().map(|(finder, _)| plan.name(*finder)).collect::<BTreeSet<_>>(),
        finders,
        "{rejections:?}"
    );
    for (_, rejection) in &rejections {
        assert_eq!(
            (rejection.check, rejection.culprit, rejection.batch),
            (check, culprit, Some(0)),
            "{variant:?}: {rejection}"
        );
    }
    assert!(plan.checks().contains(&check));
}

fn common_cases() -> Vec<(&'static [usize], Adversary, Expected)> {
    let forged_mac = Adversary {
        submissions: |_, inputs, _| flip(&mut inputs[1].pad.as_mut().unwrap().mac, 0),
        ..Adversary::TP
    };
    let changed_pad = Adversary { submissions: |_, inputs, _| change_pad(&mut inputs[1]), ..Adversary::TP };
    let other_sealed = Adversary { output: |_, output| flip(&mut output.sealed, 0), ..Adversary::TP };
    vec![
        (&[], forged_mac, (Check::Mac, Party::Tp, "p1")),
        (&[1], changed_pad, (Check::Receipts, Party::Tp, "P")),
        (
            &[],
            Adversary { tp_is_honest: true, ..changed_pad },
            (Check::Receipts, Party::Participant(1), "TP"),
        ),
        (&[1], named("other-expression"), (Check::GateArray, Party::Tp, "P")),
        (&[1], named("forge-log"), (Check::Transcript, Party::Tp, "P")),
        (&[], named("change-ta-pad"), (Check::TaMac, Party::Tp, "TA")),
        (&[1], named("two-logs"), (Check::OneLog, Party::Tp, "TA")),
        (&[], other_sealed, (Check::OneLog, Party::Tp, "TA")),
        (&[], named("copied-ciphertext"), (Check::Ciphertext, Party::Participant(0), "TA")),
        (&[], named("crafted-ciphertext"), (Check::Ciphertext, Party::Participant(0), "TA")),
    ]
}

fn trap_cases() -> Vec<(Adversary, Expected)> {
    let on_package = |package| Adversary { package, ..Adversary::TP };
    let on_output = |output| Adversary { output, ..Adversary::TP };
    let by_ta = |check| (check, Party::Tp, "TA");
    let rewired = Adversary {
        log: |_, _, log| flip(&mut log.transcript.as_mut().unwrap().gadgets[0].shifts, 0),
        ..Adversary::TP
    };
    let other_transcript =
        on_output(|_, output| flip(&mut output.transcript.as_mut().unwrap().strings[0], 0));
    let on_input = Adversary {
        submissions: |view, inputs, _| {
            view.strike(&mut inputs[1].state, &Pauli { x: trap(view, Basis::Z), z: 0 })
        },
        ..Adversary::TP
    };
    vec![
        (
            on_output(|view, output| {
                view.strike(&mut output.state, &Pauli { x: trap(view, Basis::Z), z: 0 })
            }),
            by_ta(Check::Traps),
        ),
        (
            on_output(|view, output| {
                view.strike(&mut output.state, &Pauli { x: 0, z: trap(view, Basis::X) })
            }),
            by_ta(Check::Traps),
        ),
        (
            on_output(|view, output| view.strike(&mut output.state, &Pauli { x: code_qubit(view), z: 0 })),
            by_ta(Check::Syndromes),
        ),
        (on_input, by_ta(Check::Traps)),
        (
            on_package(|view, package| {
                view.strike_magic_state(package, &Pauli { x: trap(view, Basis::Z), z: 0 })
            }),
            by_ta(Check::Traps),
        ),
        (
            on_package(|view, package| {
                view.strike_magic_state(package, &Pauli { x: code_qubit(view), z: 0 })
            }),
            by_ta(Check::Syndromes),
        ),
        (
            on_package(|view, package| view.strike_gadget(package, &Pauli { x: 0, z: trap(view, Basis::X) })),
            by_ta(Check::GadgetTraps),
        ),
        (
            on_package(|view, package| view.strike_gadget(package, &Pauli { x: 0, z: code_qubit(view) })),
            by_ta(Check::GadgetSyndromes),
        ),
        (rewired, (Check::Transcript, Party::Tp, "P")),
        (other_transcript, by_ta(Check::OneLog)),
    ]
}

/// The colluder knows its own permutation, so it can aim at its input and at its bridge's near half.
fn bridge_cases() -> Vec<(Adversary, Expected)> {
    fn strike_near(package: &mut Package, x: u128) {
        let mut bridge = Bridge::from_bytes(&package.states[1]).unwrap();
        bridge.apply_near(&BlockPauli::x(x.into()));
        package.states[1] = bridge.to_bytes().into();
    }
    let on_input = |submissions| Adversary { submissions, ..Adversary::TP };
    let on_package = |package| Adversary { package, ..Adversary::TP };
    let by_ta = |check| (check, Party::Tp, "TA");
    vec![
        (
            on_input(|view, inputs, _| {
                view.strike(&mut inputs[0].state, &Pauli { x: 0, z: trap(view, Basis::X) })
            }),
            by_ta(Check::Traps),
        ),
        (on_package(|view, package| strike_near(package, trap(view, Basis::Z))), by_ta(Check::Traps)),
        (on_package(|view, package| strike_near(package, code_qubit(view))), by_ta(Check::Syndromes)),
        (
            on_input(|_, inputs, _| inputs[0].state = inputs[1].state.clone()),
            (Check::Format, Party::Participant(0), "TP"),
        ),
    ]
}

fn assert_clifford_t_checks(variant: Variant, keys: Keys) {
    let published = Scenario::published(variant);
    for (absent, adversary, expected) in common_cases() {
        assert_caught(variant, keys, absent, adversary, expected);
    }
    // Only under the published protocol's shared permutation does an adversary know where to aim.
    for (adversary, expected) in trap_cases() {
        assert_caught(published, keys, &[], adversary, expected);
    }
    for (adversary, expected) in bridge_cases() {
        assert_caught(variant, keys, &[], adversary, expected);
    }
}

#[test]
fn each_clifford_t_check_catches_its_cheat() {
    assert_clifford_t_checks(V_CHAIN, Keys::StandIn);
}

#[test]
#[ignore = "slow: the same under real keys"]
fn each_clifford_t_check_catches_its_cheat_under_real_keys() {
    assert_clifford_t_checks(Variant::of(Circuit::RelativePhase), Keys::Real);
}

#[test]
fn each_t_free_check_catches_its_cheat() {
    common_cases().into_iter().for_each(|(absent, adversary, expected)| {
        assert_caught(T_FREE, Keys::Real, absent, adversary, expected)
    });
    for absent in [&[][..], &[1]] {
        assert_caught(
            T_FREE,
            Keys::Real,
            absent,
            named("collude-flip-input"),
            (Check::Commitments, Party::Tp, "P"),
        );
        assert_caught(
            T_FREE,
            Keys::Real,
            absent,
            named("collude-flip-output"),
            (Check::AuxiliaryBlock, Party::Tp, "TA"),
        );
    }
    let on_trap = Adversary {
        submissions: |view, inputs, _| {
            view.strike(&mut inputs[1].state, &Pauli { x: trap(view, Basis::Z), z: 0 })
        },
        ..Adversary::TP
    };
    assert_caught(T_FREE, Keys::Real, &[], on_trap, (Check::MeasuredBits, Party::Tp, "p1"));
}

#[test]
fn a_verifier_finds_its_own_pad_changed_whether_or_not_the_log_has_it() {
    let shown = Adversary { log: |_, _, log| change_pad(&mut log.inputs[1]), ..Adversary::TP };
    assert_caught(T_FREE, Keys::Real, &[0, 2], shown, (Check::Mac, Party::Tp, "p1"));

    let used = Adversary { submissions: |_, inputs, _| change_pad(&mut inputs[1]), ..Adversary::TP };
    let plan = Keys::Real.current_plan(T_FREE.spec(3, 1)).unwrap();
    assert_caught_under(plan, &[0, 2], used, (Check::Transcript, Party::Tp, "p1"));
}

#[test]
fn a_verifier_that_has_not_kept_its_pad_makes_it_again() {
    let mut session = three_parties(T_FREE, Keys::Real, Adversary::NONE, 1);
    let submissions: Vec<_> = session.participants.iter().map(|participant| participant.encrypt(0)).collect();
    for _ in ["kept", "made again"] {
        assert_eq!(session.run_batch(0, submissions.clone()).unwrap().bits[0] & 1, 1);
    }
}

#[test]
fn a_colluder_flips_the_published_protocol_and_no_other() {
    for attack in ["collude-flip-input", "collude-flip-output", "collude-flip-ancilla"] {
        assert_eq!(three_parties(PUBLISHED, Keys::StandIn, named(attack), 1).run().unwrap().count, 0);
        for code in [Code::Golay, Code::Qr47, Code::Qr79] {
            let mut session = three_parties(Variant { code, ..V_CHAIN }, Keys::StandIn, named(attack), 1);
            let Err(Abort::Rejected(rejections)) = session.run() else { panic!("{attack} passed") };
            assert!(matches!(rejections[0].1.check, Check::Traps | Check::Syndromes));
        }
    }
    assert_caught(
        CLASSICAL,
        Keys::StandIn,
        &[1],
        named("collude-flip-input"),
        (Check::Commitments, Party::Tp, "P"),
    );
    assert_caught(
        CLASSICAL,
        Keys::StandIn,
        &[],
        named("collude-flip-output"),
        (Check::Traps, Party::Tp, "TA"),
    );
}

#[test]
fn a_colluder_with_an_empty_set_gets_the_third_set_as_the_published_intersection() {
    for (second, third) in [(false, false), (false, true), (true, false), (true, true)] {
        let sets = [false, second, third].map(|holds| Bitmap::from_fn(1, |_| holds));
        let plan = PUBLISHED.plan(Keys::StandIn, V_CHAIN.spec(3, 1)).unwrap();
        let mut session = Session::new(plan, &sets, named("collude-flip-ancilla"), trial_rng(1, 0));
        assert_eq!(session.run().unwrap().count, u64::from(third));
    }
}

#[test]
fn its_own_permutation_lets_a_colluder_flip_its_own_input_and_no_other_block() {
    fn own_flip(view: &View) -> BlockPauli {
        BlockPauli::x(view.layout.as_ref().unwrap().code_places())
    }
    let run = |adversary| {
        three_parties(Variant { code: Code::Golay, ..V_CHAIN }, Keys::StandIn, adversary, 1).run()
    };
    let own = Adversary {
        submissions: |view, inputs, _| view.strike(&mut inputs[0].state, own_flip(view)),
        ..Adversary::TP
    };
    assert_eq!(run(own).unwrap().count, 0);
    let others = [
        Adversary {
            submissions: |view, inputs, _| view.strike(&mut inputs[1].state, own_flip(view)),
            ..Adversary::TP
        },
        Adversary { output: |view, output| view.strike(&mut output.state, own_flip(view)), ..Adversary::TP },
        Adversary {
            package: |view, package| {
                let mut bridge = Bridge::from_bytes(&package.states[1]).unwrap();
                bridge.apply_far(&own_flip(view));
                package.states[1] = bridge.to_bytes().into();
            },
            ..Adversary::TP
        },
    ];
    assert!(others.into_iter().all(|adversary| run(adversary).is_err()));
}

#[test]
fn a_wrong_share_names_its_sender_and_t_honest_ones_go_on() {
    fn cheat_in<const KIND: i32>(_: &mut View, sender: usize, kind: Kind, share: &mut Bytes) {
        if sender == 0 && kind as i32 == KIND {
            flip(share, 0);
        }
    }
    let passes = [cheat_in::<{ Kind::Verdict as i32 }>, cheat_in::<{ Kind::Corrections as i32 }>]
        .map(|share| Adversary { share, ..Adversary::NONE });
    for (variant, adversary) in
        [V_CHAIN, T_FREE].into_iter().flat_map(|variant| passes.map(|adversary| (variant, adversary)))
    {
        let mut session = three_parties(variant, Keys::StandIn, adversary, 1);
        assert_eq!((session.run().unwrap().count, session.cheaters), (1, vec![0]));

        let mut session = three_parties(variant, Keys::StandIn, adversary, 1);
        session.absent = vec![2];
        assert_eq!(session.run().err(), Some(Abort::TooFewShares(TooFewShares { present: 1, needed: 2 })));
    }
}
