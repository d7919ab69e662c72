//! `qpso doctor`

use clap::Args;
use qpso_client::doctor::{Finding, Verdict, examine};
use serde_json::json;

use crate::flags::{Connection, with_flags};
use crate::output::Terminal;
use crate::{Error, view};

#[derive(Args)]
pub struct Arguments {
    /// The address of the TP [default: that in qpso-participant.toml, or on its card]
    #[arg(long, value_name = "HOST:PORT", help_heading = "Connection")]
    tp: Option<String>,
    #[command(flatten)]
    connection: Connection,
}

fn row(Finding { verdict, subject, text }: &Finding) -> [String; 3] {
    let word = match verdict {
        Verdict::Ok => "ok",
        Verdict::Warning => "warning",
        Verdict::Fault => "FAULT",
    };
    [word.into(), subject.clone(), with_flags(text)]
}

impl Arguments {
    pub fn run(self, terminal: &Terminal) -> Result<(), Error> {
        let findings = terminal.follow(examine(self.connection.client(), self.tp))?;
        let (object, table) = (json!({"findings": findings}), view::table(findings.iter().map(row)));
        let faults = findings.iter().filter(|finding| finding.verdict == Verdict::Fault).count();
        if faults == 0 {
            return terminal.show(&object, table);
        }
        if !terminal.json {
            terminal.print(table)?;
        }
        Err(Error::other(format!("faults to mend: {faults}")).with_details(object))
    }
}
