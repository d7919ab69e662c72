//! The `qpso` command, and [`embedded`] sessions for Rust programs.

mod cluster;
mod commands;
mod connect;
pub mod embedded;
mod error;
mod job;
mod lanes;
mod output;
mod progress;
mod reading;
mod rows;
mod spec;
mod upload;
mod view;

use std::process::ExitCode;

use clap::{CommandFactory, Parser, Subcommand};
use commands::{check, consent, lab, pki, run, session, set};
pub use error::Error;
use output::Console;
pub use {qpso_proto as proto, qpso_sets as sets};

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
struct Cli {
    #[command(subcommand)]
    command: Command,
    #[command(flatten)]
    console: Console,
}

#[derive(Subcommand)]
enum Command {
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
    /// Refuse such a session, which ends it for everyone
    Decline(consent::Decline),
    /// Make a CA, keys and certificates, and pin or revoke them
    #[command(subcommand)]
    Pki(pki::Command),
    /// Reproduce the paper's results, count its costs and attack it
    #[command(subcommand)]
    Lab(lab::Command),
    /// Print a completion script, as in `source <(qpso completions bash)`
    Completions { shell: clap_complete::Shell },
}

/// The `qpso` program.
pub fn main() -> ExitCode {
    let Cli { command, console } = Cli::parse();
    let outcome = match command {
        Command::Run(arguments) => arguments.run(console),
        Command::Check(arguments) => arguments.run(console),
        Command::Session(command) => block_on(command.run(console)),
        Command::Set(command) => block_on(command.run(console)),
        Command::Approve(arguments) => block_on(arguments.run(console)),
        Command::Decline(arguments) => block_on(arguments.run(console)),
        Command::Pki(command) => command.run(console),
        Command::Lab(command) => command.run(console),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Cli::command(), "qpso", &mut script);
            console.print(String::from_utf8_lossy(&script).trim_end())
        }
    };
    outcome.map_or_else(|error| console.fail(&error), |()| ExitCode::SUCCESS)
}

fn block_on(work: impl Future<Output = Result<(), Error>>) -> Result<(), Error> {
    let runtime =
        tokio::runtime::Runtime::new().map_err(|error| Error::other(format!("cannot start: {error}")))?;
    let outcome = runtime.block_on(work);
    runtime.shutdown_background();
    outcome
}

#[cfg(test)]
#[test]
fn the_flags_do_not_clash() {
    assert!(std::panic::catch_unwind(|| Cli::command().debug_assert()).is_ok());
}
