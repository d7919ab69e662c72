//! `qpso lab attack`: plays adversaries against the protocol code, and counts how often each is caught.

use clap::Args;
use clap::builder::{PossibleValue, PossibleValuesParser};
use qpso_client::internal::inputs_for;
use qpso_lab::alignment_attacks::ALIGNMENT_ATTACKS;
use qpso_lab::attacks::ATTACKS;
use qpso_lab::collusion::{self, CollusionReport};
use qpso_lab::interactive_attacks::INTERACTIVE_ATTACKS;
use qpso_lab::trials::{self, AttackReport};
use qpso_lab::{Scenario, Setup, Variant, plots};
use qpso_proto::{Circuit, Code, Inputs, Keying, Layer};
use serde_json::json;

use super::flags::{COUNTS, Coherent, Common, KeyChoice, Paper, Plot, cells, listed, trial_count};
use crate::flags::terms::{CIRCUITS, INPUTS, LAYERS, labelled, party_count};
use crate::output::Terminal;
use crate::{Error, view};

fn adversaries() -> PossibleValuesParser {
    let reading = PossibleValue::new(collusion::NAME)
        .help("The TP and fewer than t participants pool their shares to read an input");
    let aligned = ALIGNMENT_ATTACKS.iter().map(|attack| (attack.name, attack.summary));
    let named =
        ATTACKS.iter().chain(INTERACTIVE_ATTACKS).map(|attack| (attack.name, attack.summary)).chain(aligned);
    named.map(|(name, summary)| PossibleValue::new(name).help(summary)).chain([reading]).into()
}

#[derive(Args)]
pub struct Arguments {
    /// The adversaries to play [default: all]
    #[arg(value_name = "ADVERSARY", value_parser = adversaries())]
    adversaries: Vec<String>,
    /// The circuit to attack [default: v-chain as published, as it is, with classical inputs and interactive;
    /// and t-free]
    #[arg(long, value_parser = labelled::<Circuit>(&CIRCUITS))]
    circuit: Option<Circuit>,
    #[arg(long, value_parser = labelled::<Inputs>(&INPUTS))]
    inputs: Option<Inputs>,
    #[arg(long, value_parser = labelled::<Layer>(&LAYERS))]
    layer: Option<Layer>,
    /// The number of participants, the paper's n [default: 3; 4 for collude-read-input]
    #[arg(long, short = 'n', visible_alias = "parties", value_name = "N", value_parser = party_count())]
    participants: Option<u32>,
    /// How many participants it takes to decrypt, the paper's t [default: a majority]
    #[arg(long, short = 't', value_name = "T", value_parser = party_count())]
    threshold: Option<u32>,
    #[command(flatten)]
    paper: Paper,
    #[command(flatten)]
    coherent: Coherent,
    /// Trials for each adversary [default: 200 under toy FHE keys, 20 for t-free, 2 under real CGGI keys]
    #[arg(long, value_name = "N", value_parser = trial_count())]
    trials: Option<u64>,
    #[command(flatten)]
    keys: KeyChoice,
    #[command(flatten)]
    common: Common,
    #[command(flatten)]
    plot: Plot,
}

impl Arguments {
    fn scenarios(&self) -> Result<Vec<Scenario>, Error> {
        let (code, keying, layer) = (self.common.code, self.paper.keying, self.layer.unwrap_or_default());
        let of = |circuit, inputs| Scenario { keying, ..Scenario::of(Variant { circuit, code, inputs }) };
        if self.circuit.is_some() || self.inputs.is_some() || self.layer.is_some() || self.paper.published {
            let chosen = of(self.circuit.unwrap_or(Circuit::VChain), inputs_for(layer, self.inputs)?);
            return Ok(vec![Scenario { layer, is_published: self.paper.published, ..chosen }]);
        }
        let (default, has_one_key) = (of(Circuit::VChain, Inputs::Quantum), keying == Keying::One);
        let scenarios = [
            Some(Scenario { is_published: true, ..default }),
            Some(default),
            Some(of(Circuit::VChain, Inputs::Classical)),
            (has_one_key && code == Code::Steane).then_some(Scenario::interactive(Circuit::VChain)),
            (has_one_key && !self.coherent.coherent).then_some(of(Circuit::TFree, Inputs::Quantum)),
        ];
        Ok(scenarios.into_iter().flatten().collect())
    }

    fn setup(&self, scenario: Scenario, default_participants: usize) -> Result<Setup, Error> {
        let participants = self.participants.map_or(default_participants, |count| count as usize);
        Ok(Setup {
            participants,
            threshold: self.threshold,
            ..self.coherent.setup(scenario, self.keys.keys())?
        })
    }

    pub fn run(self, terminal: &Terminal) -> Result<(), Error> {
        self.plot.check()?;
        let (seed, keys) = (self.common.seed(), self.keys.keys());
        let is_chosen =
            |name: &str| self.adversaries.is_empty() || self.adversaries.iter().any(|chosen| chosen == name);
        let (mut attacks, mut aligned, mut collusions) = (Vec::new(), Vec::new(), Vec::new());
        let setups = self.scenarios()?.into_iter().map(|scenario| self.setup(scenario, 3));
        // Every variant is compiled first, so that a refusal does not come after minutes of trials.
        let planned = setups.map(|setup| setup.and_then(|setup| Ok((setup, setup.plan(1)?))));
        let planned = planned.collect::<Result<Vec<_>, Error>>()?;
        for &(setup, ref plan) in &planned {
            let (scenario, variant) = (setup.scenario, setup.scenario.variant);
            let count = self.trials.unwrap_or(match variant.circuit {
                Circuit::TFree => 20,
                _ if self.keys.real_keys => 2,
                _ => 200,
            });
            terminal.note(format!("attacking {}, {count} trials for each adversary", setup.label()));
            for attack in
                scenario.attacks().into_iter().filter(|it| is_chosen(it.name) && it.has_a_target_in(plan))
            {
                attacks.push(trials::run_in(attack, setup, count, seed)?);
            }
            if variant.circuit == Circuit::TFree {
                for attack in ALIGNMENT_ATTACKS.iter().filter(|attack| is_chosen(attack.name)) {
                    aligned.push(attack.run_in(setup, count, seed)?);
                }
            }
            if is_chosen(collusion::NAME) && collusion::applies_to(scenario) {
                collusions.push(collusion::run_in(
                    self.setup(scenario, collusion::PARTICIPANTS)?,
                    count,
                    seed,
                )?);
            }
        }
        if attacks.is_empty() && aligned.is_empty() && collusions.is_empty() {
            return Err(Error::usage(
                "that adversary has nothing to attack in this variant: leave out the flags that choose one",
            ));
        }
        self.plot.draw(|| {
            if attacks.is_empty() {
                terminal
                    .warn("the plot is empty: it shows neither attacks on alignment nor collude-read-input");
            }
            Ok(plots::attacks(&attacks))
        })?;

        let (n, t) = (planned[0].1.participants(), planned[0].1.threshold());
        let head = format!(
            "Seed {seed}; n = {n} and t = {t} unless a row has its own. {COUNTS}\n{}",
            self.keys.statement()
        );
        let tables = attacks
            .chunk_by(|a, b| a.variant == b.variant)
            .chain((!aligned.is_empty()).then_some(&aligned[..]))
            .map(attack_table)
            .chain((!collusions.is_empty()).then(|| collusion_table(&collusions)));
        terminal.show(
            &json!({
                "seed": seed, "fhe": keys, "participants": n, "threshold": t,
                "attacks": attacks, "alignment": aligned, "collusion": collusions,
            }),
            [head].into_iter().chain(tables).collect::<Vec<_>>().join("\n\n"),
        )
    }
}

pub(super) fn attack_table(reports: &[AttackReport]) -> String {
    let head = cells([
        &reports[0].variant,
        &"trials",
        &"caught",
        &"harmless",
        &"wrong result accepted",
        &"caught by",
    ]);
    let rows = reports.iter().map(|report| {
        let (caught, wrong) = (report.caught.rounded_down(), report.wrong_accepted.rounded_up());
        cells([
            &report.adversary,
            &report.trials,
            &caught,
            &report.harmless.count,
            &wrong,
            &listed(&report.caught_by),
        ])
    });
    view::table([head].into_iter().chain(rows))
}

fn collusion_table(reports: &[CollusionReport]) -> String {
    let head = cells([
        &collusion::NAME,
        &"n",
        &"t",
        &"trials",
        &"guessed with t-1 shares",
        &"guessed with t shares",
    ]);
    let rows = reports.iter().map(|report| {
        cells([
            &report.variant,
            &report.participants,
            &report.threshold,
            &report.trials,
            &report.guessed_below_threshold.rounded_up(),
            &report.guessed_at_threshold.rounded_up(),
        ])
    });
    view::table([head].into_iter().chain(rows))
}
