//! The command line, and the subcommand that it names.

use std::ffi::OsString;
use std::process::ExitCode;

use clap::{CommandFactory, Parser, Subcommand};

use crate::Error;
use crate::commands::{check, consent, lab, pki, run, session, set};
use crate::output::Console;

const EXAMPLES: &str = "\
Examples:
  qpso run --universe all.txt a.txt b.txt c.txt
  qpso run --universe all.csv --column id --expr '(a | b) - c' a.csv b.xlsx c.txt
  qpso check --universe all.txt a.txt

Exit codes: 0 done, 2 bad usage or input, 3 rejected by verification,
4 a peer missing, unwilling or late, 1 anything else.";

/// Private set operations among several organisations, evaluated by an untrusted third party
#[derive(Parser)]
#[command(name = "qpso", version, after_help = EXAMPLES)]
pub struct Cli {
    #[command(subcommand)]
    pub command: Command,
    #[command(flatten)]
    pub console: Console,
}

#[derive(Subcommand)]
pub enum Command {
    /// Run a session, or a job of shards, with every role on this machine, and print its result
    Run(Box<run::Arguments>),
    /// Read set files against a universe and report what they hold, without a session
    Check(check::Arguments),
    /// Create, watch and cancel sessions among deployed daemons, and read their results
    #[command(subcommand)]
    Session(session::Command),
    /// Manage the sets that your participant holds
    #[command(subcommand)]
    Set(set::Command),
    /// Let your participant join a session that awaits approval
    Approve(consent::Approve),
    /// Refuse a session that awaits approval, which ends it for everyone
    Decline(consent::Decline),
    /// Make a CA, keys and certificates, and pin or revoke them
    #[command(subcommand)]
    Pki(pki::Command),
    /// Reproduce the paper's results, count its costs and attack it
    #[cfg_attr(not(feature = "lab"), command(hide = true))]
    #[command(subcommand)]
    Lab(lab::Command),
    /// Print a completion script, as in `source <(qpso completions bash)`
    Completions { shell: clap_complete::Shell },
}

impl Command {
    pub fn run(self, console: &Console) -> Result<(), Error> {
        match self {
            Self::Run(arguments) => arguments.run(console),
            Self::Check(arguments) => arguments.run(console),
            Self::Session(command) => command.run(console),
            Self::Set(command) => command.run(console),
            Self::Approve(arguments) => arguments.run(console),
            Self::Decline(arguments) => arguments.run(console),
            Self::Pki(command) => command.run(console),
            Self::Lab(command) => command.run(console),
            Self::Completions { shell } => {
                let mut script = Vec::new();
                clap_complete::generate(shell, &mut Cli::command(), "qpso", &mut script);
                console.print(String::from_utf8_lossy(&script).trim_end())
            }
        }
    }
}

/// The `qpso` program.
pub fn main() -> ExitCode {
    main_with(std::env::args_os().collect())
}

/// Runs the `qpso` program on these arguments, of which the first is the program's name.
pub fn main_with(arguments: Vec<OsString>) -> ExitCode {
    let Cli { command, console } = Cli::parse_from(arguments);
    command.run(&console).map_or_else(|error| console.fail(&error), |()| ExitCode::SUCCESS)
}

#[cfg(test)]
#[test]
fn the_flags_do_not_clash() {
    assert!(std::panic::catch_unwind(|| Cli::command().debug_assert()).is_ok());
}
