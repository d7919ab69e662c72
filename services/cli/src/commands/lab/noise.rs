//! `qpso lab noise`: measures and calculates how often noise on the quantum links aborts honest sessions.

use clap::Args;
use qpso_client::describe::power_of_two;
use qpso_lab::noise::{self, Curve, MAX_RATE, Tolerance, ToleranceReport};
use qpso_lab::{Keys, Link, Scenario, Setup, plots};
use qpso_proto::{Circuit, Code, Label, Layer};
use qpso_protocol::quantum_code;
use serde::Serialize;
use serde_json::json;

use super::flags::{COUNTS, CliffordT, KeyChoice, Plot, Seed, cells, chosen_or, link, trial_count};
use crate::flags::terms::{CODES, LAYERS, labelled};
use crate::output::Terminal;
use crate::{Error, view};

/// The rate at which the table of tolerances shows a single block. The first rate that is given replaces it.
const BLOCK_RATE: f64 = 1e-3;

#[derive(Args)]
pub struct Arguments {
    /// A link that has noise. Repeat the flag for several. The interactive layer has only magic-states
    /// [default: all at once]
    #[arg(long, value_parser = link())]
    link: Vec<Link>,
    /// The probability that a qubit gets X, Y or Z. Repeat the flag for several [default: four around the
    /// rate at which half of the sessions abort]
    #[arg(long, value_name = "P", value_parser = rate)]
    rate: Vec<f64>,
    /// The quantum code. Repeat the flag for several [default: all]
    #[arg(long, value_parser = labelled::<Code>(&CODES))]
    code: Vec<Code>,
    /// The layer [default: both, or trap-tp if other flags rule the interactive one out]
    #[arg(long, value_parser = labelled::<Layer>(&LAYERS))]
    layer: Option<Layer>,
    /// Calculate only for a check that forgives W flipped traps of each kind in a block [default: each number
    /// that the code can correct]
    #[arg(long, value_name = "W")]
    tolerate: Option<u8>,
    /// How many errors on the codeword that check corrects [default: as many as it forgives traps, if the
    /// code can]
    #[arg(long, value_name = "C")]
    correct: Option<u8>,
    /// Trials for each rate [default: 100, or 2 under real keys]
    #[arg(long, value_name = "N", value_parser = trial_count())]
    trials: Option<u64>,
    #[command(flatten)]
    clifford_t: CliffordT,
    #[command(flatten)]
    keys: KeyChoice,
    #[command(flatten)]
    seed: Seed,
    #[command(flatten)]
    plot: Plot,
}

fn rate(text: &str) -> Result<f64, String> {
    text.parse()
        .ok()
        .filter(|rate| (0.0..=MAX_RATE).contains(rate))
        .ok_or(format!("give a number from 0 to {MAX_RATE}"))
}

#[derive(Serialize)]
struct CodeTolerance {
    code: String,
    #[serde(flatten)]
    report: ToleranceReport,
}

impl Arguments {
    fn setups(&self, links: &[Link]) -> Result<Vec<Setup>, Error> {
        let of_code = |code| self.clifford_t.setup(code, self.keys.keys());
        let interactive = |code| {
            of_code(code).map(|setup| Setup {
                scenario: Scenario { layer: Layer::Interactive, ..setup.scenario },
                ..setup
            })
        };
        if self.layer == Some(Layer::Interactive) {
            if !links.contains(&Link::MagicStates) {
                return Err(Error::usage(
                    "the interactive layer sends qubits on one link: give --link magic-states",
                ));
            }
            if self.tolerate.or(self.correct).is_some() {
                return Err(Error::usage(
                    "the interactive layer has no traps to --tolerate and no code to --correct",
                ));
            }
            return Ok(vec![interactive(self.code.last().copied().unwrap_or_default())?]);
        }
        let has_interactive = self.layer.is_none()
            && self.code.is_empty()
            && links.contains(&Link::MagicStates)
            && self.clifford_t.paper.is_default()
            && self.clifford_t.circuit != Circuit::Cccz;
        let codes = chosen_or(&self.code, &[Code::Steane, Code::Golay, Code::Qr47, Code::Qr79]);
        codes.into_iter().map(of_code).chain(has_interactive.then(|| interactive(Code::default()))).collect()
    }

    fn tolerances(&self, setup: Setup, rate: f64) -> Result<Vec<CodeTolerance>, Error> {
        let code = setup.scenario.variant.code;
        let (plan, most) =
            (Setup { keys: Keys::Real, ..setup }.plan(1)?, Tolerance::correctable(quantum_code(code)));
        let (traps, corrected) = (self.tolerate.map(usize::from), self.correct.map(usize::from));
        if traps.is_some_and(|traps| traps >= plan.code().length()) {
            return Err(Error::usage(format!(
                "--tolerate must leave one of the {} traps of {}",
                plan.code().length(),
                code.label()
            )));
        }
        if corrected.is_some_and(|corrected| corrected > most) {
            return Err(Error::usage(format!(
                "--correct must be at most {most} under {}: choose a --code",
                code.label()
            )));
        }
        let row = |traps: usize| {
            let tolerance = Tolerance { traps, corrected: corrected.unwrap_or(traps.min(most)) };
            CodeTolerance { code: code.label(), report: tolerance.report(&plan, rate) }
        };
        Ok(traps.map_or(0..=most, |traps| traps..=traps).map(row).collect())
    }

    pub fn run(self, terminal: &Terminal) -> Result<(), Error> {
        self.plot.check()?;
        let (seed, links) = (self.seed.value(), chosen_or(&self.link, &Link::ALL));
        let trials = self.trials.unwrap_or(if self.keys.real_keys { 2 } else { 100 });
        let (setups, block_rate) = (self.setups(&links)?, self.rate.first().copied().unwrap_or(BLOCK_RATE));
        let (mut curves, mut tolerances) = (Vec::new(), Vec::new());
        for &setup in setups.iter().filter(|setup| setup.scenario.layer == Layer::TrapTp) {
            tolerances.extend(self.tolerances(setup, block_rate)?);
        }
        for setup in setups {
            terminal.note(format!("running {}, {trials} trials for each rate", setup.label()));
            curves.push(noise::run(setup, &links, &self.rate, trials, seed)?);
        }
        self.plot.draw(|| Ok(plots::noise(&curves)))?;

        let names: Vec<_> = links.iter().map(|link| link.name()).collect();
        let head = format!(
            "Depolarising noise on {}. Each of {trials} trials a row is an honest session \
             of one position, seed {seed}.\n{COUNTS}\n{}",
            names.join(", "),
            self.keys.statement()
        );
        let forgiving = (!tolerances.is_empty()).then(|| tolerance_table(&tolerances, block_rate));
        let parts: Vec<_> =
            [head].into_iter().chain(curves.iter().map(curve_table)).chain(forgiving).collect();
        let object = json!({
            "seed": seed, "fhe": self.keys.keys(), "links": links, "curves": curves, "block_rate": block_rate,
            "tolerances": tolerances,
        });
        terminal.show(&object, parts.join("\n\n"))
    }
}

fn rate_or_none(rate: Option<f64>) -> String {
    rate.map_or("no rate".into(), |rate| format!("{rate:.1e}"))
}

fn curve_table(curve: &Curve) -> String {
    let calculated = if curve.is_exact { "exact" } else { "at most" };
    let head = cells([&curve.variant, &"aborted", &calculated, &"under real keys", &"wrong result accepted"]);
    let rows = curve.points.iter().map(|point| {
        let [as_run, real] =
            [point.expected, point.expected_under_real_keys].map(|it| format!("{:.2}%", 100.0 * it));
        cells([
            &format!("{:e}", point.rate),
            &point.aborted.rounded_up(),
            &as_run,
            &real,
            &point.wrong_accepted.count,
        ])
    });
    let table = view::table([head].into_iter().chain(rows));
    format!(
        "{table}\nUnder real keys, half of all sessions abort at {}.",
        rate_or_none(curve.half_abort_under_real_keys)
    )
}

fn tolerance_table(rows: &[CodeTolerance], rate: f64) -> String {
    let lost = format!("one block lost at {rate:e}");
    let head = cells([
        &"code",
        &"traps forgiven",
        &"errors corrected",
        &lost,
        &"gadgets end half at",
        &"odds of a flip",
    ]);
    let rows = rows.iter().map(|CodeTolerance { code, report }| {
        let (Tolerance { traps, corrected }, lost) = (report.tolerance, format!("{:.2e}", report.block_lost));
        cells([
            code,
            &traps,
            &corrected,
            &lost,
            &rate_or_none(report.half_lost_in_gadgets),
            &power_of_two(report.odds),
        ])
    });
    let table = view::table([head].into_iter().chain(rows));
    format!("A more forgiving check, calculated for gadgets of real size. Sessions forgive nothing.\n{table}")
}
