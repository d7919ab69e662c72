//! `qpso lab eavesdrop`: the experiments for the paper's Theorems 1 and 2.

use clap::Args;
use clap::builder::{PossibleValue, PossibleValuesParser};
use qpso_lab::eavesdrop::{EAVESDROPPERS, EavesdropReport};
use qpso_lab::mixedness::{self, Mixedness};
use qpso_lab::trials::AttackReport;
use qpso_lab::{Link, Rate, plots};
use serde_json::json;

use super::flags::{COUNTS, CliffordT, Common, KeyChoice, Plot, cells, chosen_or, link, trial_count};
use crate::output::Terminal;
use crate::{Error, view};

fn attacks() -> PossibleValuesParser {
    EAVESDROPPERS.iter().map(|attack| PossibleValue::new(attack.name).help(attack.summary)).into()
}

#[derive(Args)]
pub struct Arguments {
    /// The attacks to play, each on one block [default: all]
    #[arg(value_name = "ATTACK", value_parser = attacks())]
    attacks: Vec<String>,
    /// The link to attack. Repeat the flag for several [default: each in turn]
    #[arg(long, value_parser = link())]
    link: Vec<Link>,
    /// Trials for each attack and link [default: 400, or 2 under real keys]
    #[arg(long, value_name = "N", value_parser = trial_count())]
    trials: Option<u64>,
    #[command(flatten)]
    clifford_t: CliffordT,
    #[command(flatten)]
    keys: KeyChoice,
    #[command(flatten)]
    common: Common,
    #[command(flatten)]
    plot: Plot,
}

impl Arguments {
    pub fn run(self, terminal: &Terminal) -> Result<(), Error> {
        self.plot.check()?;
        let (seed, setup) = (self.common.seed(), self.clifford_t.setup(self.common.code, self.keys.keys())?);
        let trials = self.trials.unwrap_or(if self.keys.real_keys { 2 } else { 400 });
        let mut reports = Vec::new();
        for attack in EAVESDROPPERS
            .iter()
            .filter(|it| self.attacks.is_empty() || self.attacks.contains(&it.name.into()))
        {
            terminal.note(format!("playing {}, {trials} trials for each link", attack.name));
            for link in chosen_or(&self.link, &Link::ALL) {
                reports.push(attack.run(link, setup, trials, seed)?);
            }
        }
        self.plot.draw(|| {
            let bar = |it: &EavesdropReport| AttackReport {
                adversary: it.link.name(),
                variant: it.outcome.adversary.into(),
                ..it.outcome.clone()
            };
            Ok(plots::attacks(&reports.iter().map(bar).collect::<Vec<_>>()))
        })?;

        let mixedness = mixedness::calculate(self.common.quantum_code(), seed);
        let head = format!(
            "{}, {trials} trials a row, seed {seed}. {COUNTS}\n{}",
            setup.label(),
            self.keys.statement()
        );
        let tables = reports.chunk_by(|a, b| a.outcome.adversary == b.outcome.adversary).map(attack_table);
        let parts: Vec<_> = [head].into_iter().chain(tables).chain([mixedness_table(&mixedness)]).collect();
        let object = json!({"seed": seed, "fhe": setup.keys, "attacks": reports, "mixedness": mixedness});
        terminal.show(&object, parts.join("\n\n"))
    }
}

fn attack_table(reports: &[EavesdropReport]) -> String {
    let head = cells([&reports[0].outcome.adversary, &"detected", &"wrong result accepted", &"bit guessed"]);
    let rows = reports.iter().map(|EavesdropReport { link, outcome, guessed, .. }| {
        let guessed = guessed.map_or("-".into(), Rate::rounded_up);
        cells([&link.name(), &outcome.caught.rounded_down(), &outcome.wrong_accepted.rounded_up(), &guessed])
    });
    let control = cells([&"a block without a pad", &"", &"", &reports[0].guessed_without_pad.rounded_up()]);
    view::table([head].into_iter().chain(rows).chain([control]))
}

fn mixedness_table(rows: &[Mixedness]) -> String {
    let entropy = format!("{} qubits: entropy in bits", rows[0].block_qubits);
    let head = cells([&"pad", &"3 qubits: rho - I/8", &"rho(0) - rho(1)", &entropy]);
    let rows = rows
        .iter()
        .map(|row| cells([&row.pad, &row.from_maximally_mixed, &row.between_the_bits, &row.entropy]));
    let table = view::table([head].into_iter().chain(rows));
    format!(
        "What the TP holds, exactly, over all pads. Each difference of matrices is its largest entry.\n{table}"
    )
}
