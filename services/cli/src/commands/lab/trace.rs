//! `qpso lab trace`: follows one position through the four phases, on a web page.

use std::path::PathBuf;

use clap::Args;
use qpso_client::files::{check_writable, shown, write_atomically};
use qpso_lab::{Setup, trace};

use super::flags::{CliffordT, Common, KeyChoice, OneAdversary};
use crate::Error;
use crate::output::Terminal;

const MAX_PARTICIPANTS: usize = 8;

#[derive(Args)]
pub struct Arguments {
    /// The page to write
    #[arg(long, short, value_name = "FILE.html", required_unless_present = "json")]
    output: Option<PathBuf>,
    /// A digit for each of 2 to 8 participants: 1 if it holds the element, and 0 if not
    #[arg(long, value_name = "BITS", default_value = "111", value_parser = bits)]
    holds: String,
    #[command(flatten)]
    adversary: OneAdversary,
    #[command(flatten)]
    clifford_t: CliffordT,
    #[command(flatten)]
    keys: KeyChoice,
    #[command(flatten)]
    common: Common,
}

fn bits(text: &str) -> Result<String, String> {
    let is_valid =
        (2..=MAX_PARTICIPANTS).contains(&text.len()) && text.chars().all(|c| matches!(c, '0' | '1'));
    is_valid.then(|| text.into()).ok_or(format!("give 2 to {MAX_PARTICIPANTS} digits, each 0 or 1"))
}

impl Arguments {
    pub fn run(self, terminal: &Terminal) -> Result<(), Error> {
        self.output.as_deref().map_or(Ok(()), check_writable)?;
        let inputs: Vec<bool> = self.holds.chars().map(|digit| digit == '1').collect();
        let setup = Setup {
            participants: inputs.len(),
            ..self.clifford_t.setup(self.common.code, self.keys.keys())?
        };
        let attack = self.adversary.against(&setup.plan(1)?)?;
        let trace = trace::run(setup, &inputs, attack, self.common.seed())?;
        if let Some(path) = &self.output {
            write_atomically(path, |out| out.write_all(trace::page(&trace).as_bytes()))?;
            terminal.note(format!("wrote {}, with seed {}", shown(path), trace.seed));
        }
        terminal.show(&trace, trace.verdict())
    }
}
