//! `qpso check`

use clap::{Args, ValueHint};
use qpso_client::Input;
use qpso_sets::Report;

use crate::Error;
use crate::flags::{ReadFlags, input_parser, with_flags};
use crate::output::Console;

#[derive(Args)]
#[command(
    after_help = "Examples:\n  qpso check --column email ours.csv\n  qpso check --universe catalog.csv --column id ours.xlsx"
)]
pub struct Arguments {
    /// The files to read. Without any, only the universe is checked
    #[arg(value_name = "SET_FILE", required_unless_present = "universe")]
    #[arg(value_parser = input_parser(), value_hint = ValueHint::AnyPath)]
    sets: Vec<Input>,
    #[command(flatten)]
    files: ReadFlags,
}

fn as_line(report: &Report) -> String {
    let plural = if report.elements == 1 { "" } else { "s" };
    format!("{}: {} element{plural}, read as {}", report.file, report.elements, report.form)
}

impl Arguments {
    pub fn run(self, console: &Console) -> Result<(), Error> {
        let reading = self.files.reading(&self.sets)?;
        let checked = console.follow(qpso_client::check(self.sets, reading))?;
        let universe = checked.universe.iter().flat_map(|(report, digest)| {
            [format!("universe {}", as_line(report)), format!("digest {}", hex::encode(digest))]
        });
        let lines: Vec<String> = universe.chain(checked.sets.iter().map(as_line)).collect();
        console.show(&checked.json(with_flags), lines.join("\n"))
    }
}
