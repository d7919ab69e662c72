//! The adversaries of the interactive layer.

use qpso_proto::Layer;
use rand::Rng;

use crate::Scenario;
use crate::adversary::{Adversary, Lie, View, flip};
use crate::attacks::{ALL, ATTACKS, Attack};

/// The names of the [`ATTACKS`] that touch no trap-coded block of qubits, and so apply to the interactive
/// layer too.
const SHARED: [&str; 9] = [
    "none",
    "add-gate",
    "two-logs",
    "swap-inputs",
    "change-ta-pad",
    "bad-share",
    "copied-ciphertext",
    "crafted-ciphertext",
    "collude-flip-input",
];

pub const INTERACTIVE_ATTACKS: &[Attack] = &[
    Attack {
        name: "lie-in-one-run",
        summary: "The TP misreports the first T gate's outcome, in one run of the interactive layer",
        applies_to: ALL,
        adversary: Adversary {
            answer: |view, round, answer| {
                let run = view.rng.random_range(0..runs(view));
                Lie { round: 0, outcome: 0, runs: run..run + 1 }.tell(&view.plan, round, answer);
            },
            ..Adversary::TP
        },
    },
    Attack {
        name: "flip-every-run",
        summary: "The TP flips the output of every run",
        applies_to: ALL,
        adversary: Adversary {
            answer: |view, round, answer| {
                Lie::at_output(&view.plan, runs(view)).tell(&view.plan, round, answer)
            },
            ..Adversary::TP
        },
    },
    Attack {
        name: "flip-in-linear-step",
        summary: "The TP adds up the parities with another's input flipped, and logs the true one",
        applies_to: ALL,
        adversary: Adversary {
            submissions: |_, inputs, _| flip(&mut inputs[1].state, 0),
            log: |_, _, log| {
                log.inputs.iter_mut().skip(1).take(1).for_each(|input| flip(&mut input.state, 0))
            },
            ..Adversary::TP
        },
    },
];

fn runs(view: &View) -> usize {
    view.plan.test_runs().expect("the layer is interactive").total()
}

impl Scenario {
    /// Returns the adversaries that have something to attack in this scenario.
    pub fn attacks(self) -> Vec<&'static Attack> {
        match self.layer {
            Layer::TrapTp => ATTACKS.iter().filter(|attack| (attack.applies_to)(self.variant)).collect(),
            Layer::Interactive => ATTACKS
                .iter()
                .filter(|attack| SHARED.contains(&attack.name))
                .chain(INTERACTIVE_ATTACKS)
                .collect(),
        }
    }
}
