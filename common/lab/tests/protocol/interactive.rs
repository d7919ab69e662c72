//! The interactive layer: its results, its checks, and what the TA and the TP see.

use std::sync::Arc;

use prost::Message;
use qpso_fhe::cggi::SealedBits;
use qpso_lab::adversary::Lie;
use qpso_lab::lies::{Experiment, Target};
use qpso_proto::{Check, Kind, Log, Prompt, SessionSpec};
use qpso_protocol::clifford_t::Runs;
use qpso_protocol::{Evaluator, KeyGen, Participant, Party, Plan};
use qpso_quantum::Qubit;
use rand::Rng;

use super::cheating::{assert_caught, named};
use super::privacy::contains;
use super::results::{assert_right, assert_right_under, every_pattern, random_expression};
use super::*;

const BOTH: [Scenario; 2] = [INTERACTIVE, Scenario::interactive(Circuit::RelativePhase)];
/// One computation, one X-test and one Z-test.
const THREE_RUNS: Runs = Runs { computations: 1, tests: 1 };

fn with_runs(scenario: Scenario, spec: SessionSpec, runs: Runs) -> Plan {
    scenario.plan(Keys::StandIn, spec).unwrap().with_runs(runs)
}

fn recorded(plan: &Plan, sets: &[Bitmap], seed: u64) -> Vec<(Party, Kind, Vec<u8>)> {
    let mut session = Session::new(plan.clone(), sets, Adversary::NONE, trial_rng(seed, 0));
    session.traffic.recording = Some(Vec::new());
    session.run().unwrap();
    session.traffic.recording.unwrap()
}

fn prompts(messages: &[(Party, Kind, Vec<u8>)]) -> Vec<Prompt> {
    let prompts = messages.iter().filter(|(_, kind, _)| *kind == Kind::Prompt);
    prompts.map(|(.., bytes)| Prompt::decode(&bytes[..]).unwrap()).collect()
}

/// With one computation there is no majority to hide a wrong one.
#[test]
fn every_computation_agrees_with_set_arithmetic_on_random_expressions() {
    let mut rng = trial_rng(1, 0);
    let fixed = ["p0", "!p1", "p0 & !p0", "p0 ^ p0", "at_least(3, p0, p1, p2, !p3)"].map(String::from);
    let expressions: Vec<_> =
        (0..40).map(|index| random_expression(4, 1 + index % 3, &mut rng)).chain(fixed).collect();
    for (seed, expression) in (0..).zip(expressions) {
        for scenario in BOTH {
            let spec = SessionSpec { expression: expression.clone(), threshold: 2, ..scenario.spec(4, 16) };
            assert_right_under(with_runs(scenario, spec, THREE_RUNS), &every_pattern(4), seed);
        }
    }
}

#[test]
fn batches_and_parts_add_up_under_real_keys() {
    let mut rng = trial_rng(1, 0);
    let spec = SessionSpec { expression: "p0 ^ p1 & p2".into(), ..BOTH[1].spec(3, 41) };
    assert_eq!(Keys::Real.plan(spec.clone()).unwrap().batches(), 2);
    assert_right(spec, Keys::Real, &[(); 3].map(|()| Bitmap::from_fn(41, |_| rng.random())), 1);

    let sets: Vec<_> =
        (0..32).map(|index| Bitmap::from_fn(2, |position| position == 0 || index != 31)).collect();
    let spec = SessionSpec { threshold: 2, ..INTERACTIVE.spec(32, 2) };
    assert!(Keys::Real.plan(spec.clone()).unwrap().parts() > 1);
    assert_right(spec, Keys::Real, &sets, 1);
}

#[test]
fn batches_cross_words_of_a_set() {
    let mut rng = trial_rng(2, 0);
    let plan = with_runs(INTERACTIVE, INTERACTIVE.spec(2, 300), Runs { computations: 21, tests: 20 });
    assert_eq!(plan.batch_positions(2), 256..300);
    assert_right_under(plan, &[(); 2].map(|()| Bitmap::from_fn(300, |_| rng.random())), 1);
}

#[test]
fn an_expression_too_wide_for_trap_coded_blocks_runs() {
    let expression = format!("at_least(65{})", ",p0,p1".repeat(64));
    let plan = with_runs(BOTH[1], SessionSpec { expression, ..BOTH[1].spec(2, 4) }, THREE_RUNS);
    assert_right_under(plan, &every_pattern(2), 1);
}

#[test]
fn each_check_catches_its_cheat() {
    for (attack, check, by) in [
        ("collude-flip-input", Check::Commitments, "P"),
        ("add-gate", Check::GateArray, "P"),
        ("flip-in-linear-step", Check::Transcript, "P"),
        ("change-ta-pad", Check::TaMac, "TA"),
        ("two-logs", Check::OneLog, "TA"),
        ("flip-every-run", Check::TestRuns, "TA"),
    ] {
        assert_caught(INTERACTIVE, Keys::Real, &[1], named(attack), (check, Party::Tp, by));
    }
    let with_a_qubit = Adversary { output: |_, output| output.state = vec![0].into(), ..Adversary::TP };
    let too_long =
        Adversary { answer: |_, _, answer| answer.outcomes = vec![0; 999].into(), ..Adversary::TP };
    for adversary in [with_a_qubit, too_long] {
        assert_caught(INTERACTIVE, Keys::StandIn, &[], adversary, (Check::Format, Party::Tp, "TA"));
    }
}

/// The same seed gives the same three runs, so the lie falls once on each kind of run.
#[test]
fn each_false_outcome_is_caught_by_exactly_one_kind_of_run() {
    for scenario in BOTH {
        let plan = with_runs(scenario, scenario.spec(3, 1), THREE_RUNS);
        for (round, outcomes) in plan.outcomes_per_run().into_iter().enumerate() {
            for outcome in 0..outcomes {
                let is_caught = |&run: &usize| {
                    let sets = vec![Bitmap::from_fn(1, |_| true); 3];
                    let mut session =
                        Session::new(plan.clone(), &sets, Adversary::TP, trial_rng(round as u64, 0));
                    session.lie = Some(Lie { round, outcome, runs: run..run + 1 });
                    session.run().is_err()
                };
                assert_eq!((0..3).filter(is_caught).count(), 1, "round {round}, outcome {outcome}");
            }
        }
    }
}

#[test]
fn a_liar_is_caught_at_the_predicted_rate_whatever_the_inputs() {
    const TRIALS: f64 = 250.0;
    let is_near = |rate: Rate, expected: f64| {
        (rate.rate - expected).abs() <= 3.6 * (expected * (1.0 - expected) / TRIALS).sqrt()
    };
    for (target, computations, tests, lies) in
        [(Target::TGate, 1, 1, 1), (Target::Output, 3, 2, 2), (Target::Output, 3, 1, 3)]
    {
        let runs = Runs { computations, tests };
        let experiment = Experiment { circuit: Circuit::VChain, keys: Keys::StandIn, runs, target, lies };
        for inputs in 0..8 {
            let report = experiment.run(inputs, TRIALS as u64, 1).unwrap();
            assert!(is_near(report.caught, report.expected_caught), "{report:?}");
            assert!(
                report.expected_wrong.is_none_or(|wrong| is_near(report.wrong_accepted, wrong)),
                "{report:?}"
            );
        }
    }
}

#[test]
fn the_ta_gets_neither_the_padded_bits_nor_the_seed() {
    let plan = INTERACTIVE.plan(Keys::StandIn, INTERACTIVE.spec(3, 1)).unwrap();
    let messages = recorded(&plan, &vec![Bitmap::from_fn(1, |_| true); 3], 1);
    let to_ta = messages.iter().filter(|(receiver, ..)| *receiver == Party::Ta);
    let at_ta: Vec<u8> = to_ta.flat_map(|(.., bytes)| bytes.clone()).collect();
    let log = Log::decode(&messages.iter().find(|(_, kind, _)| *kind == Kind::Log).unwrap().2[..]).unwrap();
    for secret in log.inputs.iter().flat_map(|input| [&input.state, &input.salt]).chain([&log.seed]) {
        assert!(secret.len() >= 16 && !contains(&at_ta, secret));
    }
}

/// Without the TA's mask the TP would see which runs are tests. Without the TP's, the TA would see inputs.
#[test]
fn each_parity_is_under_a_mask_of_the_ta_and_one_of_the_tp() {
    let (plan, rng) = (Arc::new(Keys::Real.plan(INTERACTIVE.spec(2, 1)).unwrap()), &mut trial_rng(1, 0));
    let KeyGen { authority, dealer, public_keys, key_shares } = KeyGen::run(plan.clone(), rng);
    let submit = |(index, share)| {
        Participant::new(plan.clone(), index, Bitmap::empty(1), &public_keys, share, rng).unwrap().encrypt(0)
    };
    let (inputs, openings): (Vec<_>, _) = key_shares.iter().enumerate().map(submit).unzip();
    let (_, package, _) =
        dealer.deal(&authority, &mut authority.check_ciphertexts(0, openings, rng).unwrap(), rng);
    let tp = Evaluator::new(plan.clone(), &public_keys).unwrap();
    let sums = [(); 2].map(|()| {
        tp.evaluate(&mut tp.receive(0, inputs.clone(), rng).unwrap(), package.clone(), rng).unwrap().1.sealed
    });

    let (parameters, shares) =
        (plan.cggi().unwrap(), [0, 1].map(|index| (index, &key_shares[index].share[..])));
    let decrypt_first = |bytes: &[u8]| {
        let sealed =
            SealedBits::from_bytes(&bytes[..parameters.packed_bytes()], &parameters, &[512]).unwrap();
        parameters.field().decrypt_by_pooling(&shares, &sealed).unwrap()
    };
    let ta_masks: u64 = decrypt_first(&package.pads.unwrap().ciphertexts[0]).iter().sum();
    let changed: u64 = decrypt_first(&sums[0]).iter().zip(decrypt_first(&sums[1])).map(|(a, b)| a ^ b).sum();
    assert!([ta_masks, changed].iter().all(|ones| (210..302).contains(ones)), "{ta_masks}, {changed}");
}

fn assert_half_are_ones(bytes: &[u8]) {
    let (ones, bits) =
        (f64::from(bytes.iter().map(|byte| byte.count_ones()).sum::<u32>()), 8.0 * bytes.len() as f64);
    assert!((ones - bits / 2.0).abs() < 2.0 * bits.sqrt() + 4.0, "{ones} of {bits}");
}

/// Soundness rests on this property: whether the runs are all computations or mostly tests, each qubit is
/// maximally mixed and each reply uniform.
#[test]
fn a_run_does_not_show_its_kind() {
    for runs in [Runs { computations: 15, tests: 0 }, Runs { computations: 1, tests: 7 }] {
        let plan = with_runs(INTERACTIVE, INTERACTIVE.spec(2, 128), runs);
        let prompts = prompts(&recorded(&plan, &vec![Bitmap::empty(128); 2], 1));
        prompts.iter().for_each(|prompt| assert_half_are_ones(&prompt.replies));
        for prompt in prompts.iter().filter(|prompt| !prompt.states.is_empty()) {
            let qubits: Vec<_> = prompt.states.chunks(Qubit::BYTES).map(bloch_vector).collect();
            let per_run = qubits.len() / (128 * runs.total());
            for (place, axis) in (0..per_run).flat_map(|place| (0..3).map(move |axis| (place, axis))) {
                let sum: f64 = qubits[place..].iter().step_by(per_run).map(|qubit| qubit[axis]).sum();
                assert!(sum.abs() < 4.0 * (128.0 * runs.total() as f64).sqrt(), "{runs:?}: {sum}");
            }
        }
    }
}

/// Returns the Bloch vector of a serialized qubit, whose first amplitude must be real.
fn bloch_vector(bytes: &[u8]) -> [f64; 3] {
    let [zero, _, re, im] = std::array::from_fn(|at| f64::from_le_bytes(bytes.as_chunks().0[at]));
    [2.0 * zero * re, 2.0 * zero * im, 2.0 * zero * zero - 1.0]
}

#[test]
fn counted_costs_are_those_of_a_real_session() {
    let plan = INTERACTIVE.plan(Keys::Real, INTERACTIVE.spec(3, 2)).unwrap();
    let messages = recorded(&plan, &vec![Bitmap::empty(2); 3], 1);
    let (report, prompts) = (cost::count(INTERACTIVE, 3, 2).unwrap(), prompts(&messages));
    let state_bytes: usize = prompts.iter().map(|prompt| prompt.states.len()).sum();
    assert_eq!(
        (report.physical_qubits.ta, report.rounds),
        ((state_bytes / Qubit::BYTES) as u64, prompts.len() as u32)
    );

    let real = messages.iter().map(|(.., bytes)| bytes.len() as u64).sum::<u64>() - state_bytes as u64;
    // The keys were sent before the recording began.
    let once = cost::count(INTERACTIVE, 3, 1).unwrap().classical_bytes;
    let total = |sent: cost::ByRole| sent.ta + sent.participants + sent.tp;
    let counted = 2 * (total(report.classical_bytes) - total(once));
    assert!(counted <= real && real - counted < counted / 100, "counted {counted}, real {real}");
}
