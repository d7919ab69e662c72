//! `qpso check`

use clap::{Args, ValueHint};
use qpso_client::{Checked, Elements, Input};
use qpso_sets::{Report, printable};

use crate::Error;
use crate::flags::{ReadFlags, input_parser, with_flags};
use crate::output::{Terminal, to_stdout};

#[derive(Args)]
#[command(
    after_help = "Examples:\n  qpso check --column email ours.csv\n  qpso check --universe catalog.csv --column id ours.xlsx"
)]
pub struct Arguments {
    /// The files to read. Without any, only the universe is checked
    #[arg(value_name = "SET_FILE", required_unless_present = "universe")]
    #[arg(value_parser = input_parser(), value_hint = ValueHint::AnyPath)]
    sets: Vec<Input>,
    /// Print the keys as a session would use them. With several files, each follows its file's name and a tab
    #[arg(long)]
    keys: bool,
    #[command(flatten)]
    files: ReadFlags,
}

fn as_line(report: &Report) -> String {
    let plural = if report.elements == 1 { "" } else { "s" };
    format!("{}: {} element{plural}, read as {}", report.file, report.elements, report.form)
}

fn as_lines(checked: &Checked) -> Vec<String> {
    let universe = checked.universe.iter().flat_map(|(report, digest)| {
        [format!("universe {}", as_line(report)), format!("digest {}", hex::encode(digest))]
    });
    universe.chain(checked.sets.iter().map(as_line)).collect()
}

/// Prints the keys alone on standard output, so that they can be compared with another program's.
fn print_keys(checked: &Checked, keys: &[Elements], terminal: &Terminal) -> Result<(), Error> {
    if terminal.json || terminal.host.is_some() {
        let mut object = checked.json(with_flags);
        for (index, keys) in keys.iter().enumerate() {
            let report =
                if checked.sets.is_empty() { &mut object["universe"] } else { &mut object["sets"][index] };
            report["keys"] = keys.to_vec()?.into();
        }
        return terminal.show(&object, "");
    }
    as_lines(checked).into_iter().for_each(|line| terminal.note(line));
    to_stdout(|out| {
        keys.iter().enumerate().try_for_each(|(index, elements)| {
            let file = if keys.len() > 1 { format!("{}\t", checked.sets[index].file) } else { String::new() };
            elements.for_each(|key| writeln!(out, "{file}{}", printable(key)))
        })
    })
}

impl Arguments {
    pub fn run(self, terminal: &Terminal) -> Result<(), Error> {
        let reading = self.files.reading(&self.sets)?;
        if self.keys {
            let (checked, keys) = terminal.follow(qpso_client::check_keys(self.sets, reading))?;
            return print_keys(&checked, &keys, terminal);
        }
        let checked = terminal.follow(qpso_client::check(self.sets, reading))?;
        terminal.show(&checked.json(with_flags), as_lines(&checked).join("\n"))
    }
}
