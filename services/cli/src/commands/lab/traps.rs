//! `qpso lab traps`: measures how often X errors on random qubits flip an output bit unnoticed.

use clap::{Args, ValueEnum};
use qpso_client::describe::power_of_two;
use qpso_lab::noise::Tolerance;
use qpso_lab::traps::{self, Decoding};
use qpso_lab::{Rate, plots};
use qpso_proto::Label;
use serde_json::json;

use super::flags::{Coherent, Common, Paper, Plot, cells, trial_count};
use crate::output::Terminal;
use crate::{Error, view};

#[derive(Clone, Copy, ValueEnum)]
enum Decode {
    /// Any non-zero syndrome rejects, as in sessions
    Strict,
    /// The nearest codeword is taken
    Correct,
}

#[derive(Args)]
#[command(
    after_help = "The attacker is blind and has one block, so --published, --keys and --coherent change nothing."
)]
pub struct Arguments {
    /// How many qubits get an X error [default: each number up to twice the code's length]
    #[arg(long, value_name = "W")]
    weight: Option<usize>,
    /// Trials for each weight
    #[arg(long, value_name = "N", default_value_t = 100_000, value_parser = trial_count())]
    trials: u64,
    #[arg(long, value_enum, default_value = "strict")]
    decode: Decode,
    #[command(flatten)]
    _paper: Paper,
    #[command(flatten)]
    _coherent: Coherent,
    #[command(flatten)]
    common: Common,
    #[command(flatten)]
    plot: Plot,
}

impl Arguments {
    pub fn run(self, terminal: &Terminal) -> Result<(), Error> {
        let (code, seed) = (self.common.quantum_code(), self.common.seed());
        if self.weight.is_some_and(|weight| weight > code.block_qubits()) {
            return Err(Error::usage(format!(
                "--weight must be at most {}, the qubits of a block",
                code.block_qubits()
            )));
        }
        if matches!(self.decode, Decode::Correct) && !traps::can_correct(code) {
            return Err(Error::usage("--decode correct needs a perfect code: steane or golay"));
        }
        self.plot.check()?;
        let (decoding, decode) = match self.decode {
            Decode::Strict => (Decoding::Strict, "strict"),
            Decode::Correct => (Decoding::Correct, "correct"),
        };
        let weights = self.weight.map_or(1..=2 * code.length(), |weight| weight..=weight);
        let reports: Vec<_> =
            weights.map(|weight| traps::run(code, weight, decoding, self.trials, seed)).collect();
        let title = format!("{code:?} code, {decode} decoding");
        self.plot.draw(|| Ok(plots::traps(&title, &reports)))?;

        let rows = reports.iter().map(|report| {
            let Rate { rate, low, high, .. } = Rate::new(report.undetected, report.trials);
            let (measured, expected) =
                (format!("{rate:.6} [{low:.6}, {high:.6}]"), format!("{:.3e}", report.expected));
            cells([
                &report.weight,
                &report.trials,
                &report.rejected,
                &report.harmless,
                &report.undetected,
                &measured,
                &expected,
            ])
        });
        let table = view::table(
            [cells([
                &"weight",
                &"trials",
                &"rejected",
                &"harmless",
                &"undetected",
                &"rate [95% interval]",
                &"expected",
            ])]
            .into_iter()
            .chain(rows),
        );
        let mut object = if self.weight.is_some() { json!(reports[0]) } else { json!({"weights": reports}) };
        object["code"] = self.common.code.label().into();
        object["decode"] = decode.into();
        object["seed"] = seed.into();
        let corrected = if decoding == Decoding::Correct { Tolerance::correctable(code) } else { 0 };
        let odds = Tolerance { traps: 0, corrected }.odds(code);
        object["best_odds"] = odds.into();
        let best = format!("At the best weight of all, the exact odds are {}.", power_of_two(odds));
        terminal.show(&object, format!("{title}, seed {seed}\n\n{table}\n\n{best}"))
    }
}
