//! `qpso lab direct` and `qpso lab bands`: the experiments on the direct engine.

use clap::Args;
use clap::builder::{PossibleValue, PossibleValuesParser, RangedU64ValueParser};
use qpso_lab::direct::cheats::DIRECT_ATTACKS;
use qpso_lab::direct::{bands, coalition};
use serde_json::json;

use super::attack::attack_table;
use super::flags::{Seed, cells, trial_count};
use crate::output::Terminal;
use crate::{Error, view};

const COALITION: &str = "coalition";
/// How many identifiers the coalition guesses at.
const GUESSES: usize = 10_000;

fn adversaries() -> PossibleValuesParser {
    let coalition =
        (COALITION, "The leader and all but two senders guess which of those two holds an identifier");
    let named = DIRECT_ATTACKS.iter().map(|attack| (attack.name, attack.summary)).chain([coalition]);
    named.map(|(name, summary)| PossibleValue::new(name).help(summary)).into()
}

#[derive(Args)]
pub struct Attacks {
    /// The adversaries to play [default: all]
    #[arg(value_name = "ADVERSARY", value_parser = adversaries())]
    adversaries: Vec<String>,
    /// Trials for each adversary
    #[arg(long, value_name = "N", default_value_t = 20, value_parser = trial_count())]
    trials: u64,
    #[command(flatten)]
    seed: Seed,
}

impl Attacks {
    pub fn run(self, terminal: &Terminal) -> Result<(), Error> {
        let seed = self.seed.value();
        let is_chosen =
            |name: &str| self.adversaries.is_empty() || self.adversaries.iter().any(|chosen| chosen == name);
        let attacks = DIRECT_ATTACKS.iter().filter(|attack| is_chosen(attack.name));
        let attacks: Vec<_> = attacks.map(|attack| attack.run(self.trials, seed)).collect();
        let coalition = is_chosen(COALITION).then(|| coalition::run(GUESSES, seed));

        let mut parts = vec![format!("Seed {seed}. Rates have 95% intervals.")];
        parts.extend((!attacks.is_empty()).then(|| attack_table(&attacks)));
        parts.extend(coalition.as_ref().map(|report| {
            view::table([
                cells([&COALITION, &"identifiers", &"guessed", &"guessed with the key of the two"]),
                cells([
                    &"3 of 5 participants",
                    &report.identifiers,
                    &report.guessed,
                    &report.guessed_with_their_key,
                ]),
            ])
        }));
        terminal.show(&json!({"seed": seed, "attacks": attacks, "coalition": coalition}), parts.join("\n\n"))
    }
}

#[derive(Args)]
pub struct Bands {
    /// The widths to try, in bits. Sessions have 128
    #[arg(value_name = "WIDTH", default_values_t = [28, 32, 36], value_parser = clap::value_parser!(u32).range(1..=128))]
    widths: Vec<u32>,
    /// The identifiers in each set
    #[arg(long, value_name = "N", default_value_t = 4096)]
    #[arg(value_parser = RangedU64ValueParser::<usize>::new().range(1..=1 << 24))]
    size: usize,
    /// Trials for each width
    #[arg(long, value_name = "N", default_value_t = 10_000, value_parser = trial_count())]
    trials: u64,
    #[command(flatten)]
    seed: Seed,
}

impl Bands {
    pub fn run(self, terminal: &Terminal) -> Result<(), Error> {
        let Self { size, trials, .. } = self;
        let seed = self.seed.value();
        let rates: Vec<_> =
            self.widths.iter().map(|&width| (width, bands::failures(size, width, trials, seed))).collect();
        let rows = rates.iter().map(|(width, failed)| {
            let chance = if failed.count > 0 { format!("2^{:.1}", failed.rate.log2()) } else { "-".into() };
            cells([width, &failed.count, &chance])
        });
        let table = view::table([cells([&"width", &"failures", &"chance"])].into_iter().chain(rows));
        let objects: Vec<_> =
            rates.iter().map(|(width, failed)| json!({"width": width, "failed": failed})).collect();
        terminal.show(
            &json!({"seed": seed, "size": size, "trials": trials, "rows": objects}),
            format!("Sets of {size} that fit no table, in {trials} trials a row, seed {seed}.\n\n{table}"),
        )
    }
}
