//! The command line, and the subcommand that it names.

use std::ffi::OsString;
use std::process::ExitCode;

use clap::{CommandFactory, Parser, Subcommand};

use crate::Error;
use crate::commands::{check, consent, console, doctor, group, lab, pki, records, run, session, set};
use crate::output::Terminal;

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
    pub terminal: Terminal,
}

#[derive(Subcommand)]
pub enum Command {
    /// Run a session, or a job of shards, with every role on this machine, and print its result
    Run(Box<run::Arguments>),
    /// Read set files against a universe and report what they hold, without a session
    Check(check::Arguments),
    /// Make your organisation's keys in this directory, and its card to send to the others
    Init(group::Init),
    /// Check everyone's cards, print their fingerprint, and write your credentials and settings
    Join(group::Join),
    /// Try each link, key, clock and version, and say what to mend
    Doctor(doctor::Arguments),
    /// Serve a web page on this machine, to approve and watch sessions, load sets and read results
    Console(console::Arguments),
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
    /// Check that an exported log is as its participant signed it
    Verify(records::Verify),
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
    pub fn run(self, terminal: &Terminal) -> Result<(), Error> {
        match self {
            Self::Run(arguments) => arguments.run(terminal),
            Self::Check(arguments) => arguments.run(terminal),
            Self::Init(arguments) => arguments.run(terminal),
            Self::Join(arguments) => arguments.run(terminal),
            Self::Doctor(arguments) => arguments.run(terminal),
            Self::Console(arguments) => arguments.run(terminal),
            Self::Verify(arguments) => arguments.run(terminal),
            Self::Session(command) => command.run(terminal),
            Self::Set(command) => command.run(terminal),
            Self::Approve(arguments) => arguments.run(terminal),
            Self::Decline(arguments) => arguments.run(terminal),
            Self::Pki(command) => command.run(terminal),
            Self::Lab(command) => command.run(terminal),
            Self::Completions { shell } => {
                let mut script = Vec::new();
                clap_complete::generate(shell, &mut Cli::command(), "qpso", &mut script);
                terminal.print(String::from_utf8_lossy(&script).trim_end())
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
    let Cli { command, terminal } = Cli::parse_from(arguments);
    command.run(&terminal).map_or_else(|error| terminal.fail(&error), |()| ExitCode::SUCCESS)
}

#[cfg(test)]
#[test]
fn the_flags_do_not_clash() {
    assert!(std::panic::catch_unwind(|| Cli::command().debug_assert()).is_ok());
}
