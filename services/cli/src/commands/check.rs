//! `qpso check`

use std::path::PathBuf;

use clap::Args;
use qpso_sets::Report;
use serde_json::{Value, json};

use crate::Error;
use crate::output::Console;
use crate::reading::ReadFlags;

#[derive(Args)]
#[command(after_help = "Example:\n  qpso check --universe catalog.csv --column id ours.xlsx")]
pub struct Arguments {
    /// Without any, only the universe is checked
    #[arg(value_name = "SET_FILE")]
    sets: Vec<PathBuf>,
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
        "notes": report.notes(),
    })
}

impl Arguments {
    pub fn run(self, console: Console) -> Result<(), Error> {
        let (universe, universe_report) = self.files.universe(&self.sets, console)?;
        let sets = self.files.sets(&self.sets, &universe, console)?;
        let reports: Vec<Report> = sets.into_iter().map(|(_, report)| report).collect();

        let digest = hex::encode(universe.digest());
        let mut universe_json = as_json(&universe_report);
        universe_json["digest"] = digest.clone().into();
        let line = |report: &Report| {
            format!(
                "{}: {} element{}, read as {}",
                report.file,
                report.elements,
                if report.elements == 1 { "" } else { "s" },
                report.form
            )
        };
        let lines: Vec<String> = [format!("universe {}", line(&universe_report)), format!("digest {digest}")]
            .into_iter()
            .chain(reports.iter().map(line))
            .collect();
        console.show(
            &json!({"universe": universe_json, "sets": reports.iter().map(as_json).collect::<Vec<_>>()}),
            lines.join("\n"),
        )
    }
}
