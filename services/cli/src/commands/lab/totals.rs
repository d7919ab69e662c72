//! `qpso lab totals`: what a contributor of values can read through a sum.

use clap::Args;
use qpso_lab::totals::cheats::{CHEATS, CheatReport};
use serde_json::json;

use super::flags::{Seed, cells, trial_count};
use crate::output::Terminal;
use crate::{Error, view};

#[derive(Args)]
pub struct Arguments {
    /// Trials for each contributor
    #[arg(long, value_name = "N", default_value_t = 200, value_parser = trial_count())]
    trials: u64,
    #[command(flatten)]
    seed: Seed,
}

impl Arguments {
    pub fn run(self, terminal: &Terminal) -> Result<(), Error> {
        let seed = self.seed.value();
        let reports = CHEATS.map(|cheat| cheat.run(self.trials, seed));
        let row = |CheatReport { name, reads, has_noise, follows_the_protocol, wins }: &CheatReport| {
            let (epsilon, is_honest) =
                (if *has_noise { "1" } else { "none" }, if *follows_the_protocol { "yes" } else { "no" });
            cells([name, &epsilon, &is_honest, reads, &wins.rounded_up()])
        };
        let header = cells([&"contributor", &"epsilon", &"follows the protocol", &"reads", &"is right"]);
        let table = view::table([header].into_iter().chain(reports.iter().map(row)));
        terminal.show(
            &json!({"seed": seed, "trials": self.trials, "contributors": reports}),
            format!(
                "Seed {seed}, {} trials a row. Rates have 95% intervals. No check fails in any trial.\n\n{table}",
                self.trials
            ),
        )
    }
}
