//! `qpso check`

use clap::{Args, ValueHint};
use qpso_sets::Report;
use serde_json::{Value, json};

use crate::Error;
use crate::output::Console;
use crate::reading::{Input, ReadFlags};

#[derive(Args)]
#[command(
    after_help = "Examples:\n  qpso check --column email ours.csv\n  qpso check --universe catalog.csv --column id ours.xlsx"
)]
pub struct Arguments {
    /// Without any, only the universe is checked
    #[arg(value_name = "SET_FILE", required_unless_present = "universe")]
    #[arg(value_parser = Input::parser(), value_hint = ValueHint::AnyPath)]
    sets: Vec<Input>,
    #[command(flatten)]
    files: ReadFlags,
}

fn as_json(report: &Report) -> Value {
    json!({
        "file": report.file,
        "form": report.form,
        "elements": report.elements,
        "duplicates": report.duplicates,
        "other_case": report.other_case,
        "unknown": report.unknown,
        "empty_keys": report.empty_keys,
        "missing": report.missing,
        "invalid": report.invalid,
        "notes": report.notes(),
    })
}

fn as_line(report: &Report) -> String {
    let plural = if report.elements == 1 { "" } else { "s" };
    format!("{}: {} element{plural}, read as {}", report.file, report.elements, report.form)
}

fn reports<T>(sets: Vec<(T, Report)>) -> Vec<Report> {
    sets.into_iter().map(|(_, report)| report).collect()
}

impl Arguments {
    pub fn run(self, console: &Console) -> Result<(), Error> {
        let (mut universe_json, mut lines) = (Value::Null, Vec::new());
        let reports = match self.files.universe(&self.sets, console)? {
            None => reports(self.files.identifiers(&self.sets, console)?),
            Some((universe, report)) => {
                let digest = hex::encode(universe.digest());
                lines.extend([format!("universe {}", as_line(&report)), format!("digest {digest}")]);
                universe_json = as_json(&report);
                universe_json["digest"] = digest.into();
                reports(self.files.sets(&self.sets, &universe, console)?)
            }
        };
        lines.extend(reports.iter().map(as_line));
        console.show(
            &json!({"universe": universe_json, "sets": reports.iter().map(as_json).collect::<Vec<_>>()}),
            lines.join("\n"),
        )
    }
}
