//! `qpso lab lies`: measures how often the interactive layer catches a TP that falsifies outcomes.
//!
//! That layer evaluates a circuit many times. Each evaluation, a run, is either the computation or a test.

use clap::Args;
use clap::builder::RangedU64ValueParser;
use qpso_lab::lies::{Experiment, LieReport, Target};
use qpso_proto::Circuit;
use qpso_protocol::clifford_t::Runs;
use serde_json::json;

use super::flags::{COUNTS, Coherent, KeyChoice, Seed, cells, trial_count};
use crate::flags::terms::labelled;
use crate::output::Terminal;
use crate::{Error, view};

#[derive(Args)]
pub struct Arguments {
    #[arg(long, default_value = "v-chain", value_parser = labelled::<Circuit>(&["v-chain", "relative-phase"]))]
    circuit: Circuit,
    /// The number of computation runs, which must be odd. Sessions have 57
    #[arg(long, value_name = "N", default_value_t = 3, value_parser = run_count())]
    computations: usize,
    /// The number of runs of each kind of test. Sessions have 66
    #[arg(long, value_name = "N", default_value_t = 2, value_parser = run_count())]
    tests: usize,
    /// In how many runs the TP lies
    #[arg(long, value_name = "N", default_value_t = 2)]
    lies: usize,
    /// Trials for each row [default: 1000, or 50 under real keys]
    #[arg(long, value_name = "N", value_parser = trial_count())]
    trials: Option<u64>,
    #[command(flatten)]
    coherent: Coherent,
    #[command(flatten)]
    keys: KeyChoice,
    #[command(flatten)]
    seed: Seed,
}

fn run_count() -> RangedU64ValueParser<usize> {
    RangedU64ValueParser::new().range(1..=127)
}

impl Arguments {
    pub fn run(self, terminal: &Terminal) -> Result<(), Error> {
        let (runs, lies) = (Runs { computations: self.computations, tests: self.tests }, self.lies);
        if runs.computations.is_multiple_of(2) {
            return Err(Error::usage("--computations must be odd, so that they have a majority"));
        }
        if lies > runs.total() {
            return Err(Error::usage(format!("--lies must be at most {}, the number of runs", runs.total())));
        }
        let (seed, keys) = (self.seed.value(), self.keys.keys());
        let trials = self.trials.unwrap_or(if self.keys.real_keys { 50 } else { 1000 });
        let mut reports = Vec::new();
        for target in [Target::TGate, Target::Output] {
            let experiment = Experiment { circuit: self.circuit, keys, runs, target, lies };
            for inputs in 0..8 {
                reports.push(experiment.run_on(self.coherent.coherent, inputs, trials, seed)?);
            }
        }

        let head = format!(
            "Lies in {lies} of {} runs, {trials} trials a row, seed {seed}. {COUNTS}\n{}",
            runs.total(),
            self.keys.statement()
        );
        let object = json!({
            "seed": seed, "fhe": keys, "computations": runs.computations, "tests": runs.tests, "lies": lies,
            "rows": reports,
        });
        terminal.show(&object, format!("{head}\n\n{}", table(&reports)))
    }
}

fn table(reports: &[LieReport]) -> String {
    let percent = |rate: f64| format!("{:.2}%", 100.0 * rate);
    let head = cells([&"lie at", &"inputs", &"caught", &"expected", &"wrong result accepted", &"expected"]);
    let rows = reports.iter().map(|report| {
        cells([
            &if report.target == Target::TGate { "a T gate" } else { "the output" },
            &report.inputs,
            &report.caught.rounded_down(),
            &percent(report.expected_caught),
            &report.wrong_accepted.rounded_up(),
            &report.expected_wrong.map_or("-".into(), percent),
        ])
    });
    view::table([head].into_iter().chain(rows))
}
