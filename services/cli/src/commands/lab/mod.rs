//! `qpso lab`

mod attack;
mod cost;
mod export;
mod lies;
mod traps;
mod truth_table;

use std::path::PathBuf;

use clap::{Args, Subcommand};
use qpso_lab::Keys;
use qpso_proto::{Code, Keying};

use crate::Error;
use crate::output::{Console, check_writable, write_atomically};
use crate::spec::{CODES, KEYS, labelled};

#[derive(Subcommand)]
pub enum Command {
    /// The paper's experiment: three controls in superposition, through the encrypted pipeline
    TruthTable(truth_table::Arguments),
    /// Gates, qubits and bytes of an intersection, beside the paper's formulas
    Cost(cost::Arguments),
    /// Play named adversaries against the protocol code
    Attack(attack::Arguments),
    /// X errors on random qubits of an output block, against the exact probability
    Traps(traps::Arguments),
    /// A TP that lies to the interactive layer over a few runs, against the exact probability
    Lies(lies::Arguments),
    /// A logical circuit, or a participant's encryption circuit, as OpenQASM 2
    Export(export::Arguments),
}

impl Command {
    pub fn run(self, console: Console) -> Result<(), Error> {
        match self {
            Self::TruthTable(arguments) => arguments.run(console),
            Self::Cost(arguments) => arguments.run(console),
            Self::Attack(arguments) => arguments.run(console),
            Self::Traps(arguments) => arguments.run(console),
            Self::Lies(arguments) => arguments.run(console),
            Self::Export(arguments) => arguments.run(console),
        }
    }
}

/// What the experiments on trap-coded blocks take.
#[derive(Args)]
struct Common {
    /// The quantum code of each block
    #[arg(long, default_value = "steane", value_parser = labelled::<Code>(&CODES))]
    code: Code,
    #[command(flatten)]
    seed: Seed,
}

#[derive(Args)]
struct Seed {
    /// Makes the run repeatable [default: random, and printed]
    #[arg(long)]
    seed: Option<u64>,
}

impl Seed {
    /// A made-up one has 32 bits, so that JSON readers keep it exactly.
    fn value(&self) -> u64 {
        self.seed.unwrap_or_else(|| rand::random::<u32>().into())
    }
}

#[derive(Args)]
struct Chain {
    /// One FHE key, or the paper's chain
    #[arg(long = "keys", value_name = "KEYS", default_value = "one", value_parser = labelled::<Keying>(&KEYS))]
    keying: Keying,
}

impl Common {
    fn seed(&self) -> u64 {
        self.seed.value()
    }

    fn quantum_code(&self) -> qpso_quantum::Code {
        qpso_protocol::quantum_code(self.code)
    }
}

#[derive(Args)]
struct Plot {
    /// Also draw the result
    #[arg(long, value_name = "FILE.svg")]
    plot: Option<PathBuf>,
}

impl Plot {
    fn check(&self) -> Result<(), Error> {
        self.plot.as_deref().map_or(Ok(()), check_writable)
    }

    fn draw(&self, svg: impl FnOnce() -> Result<String, Error>) -> Result<(), Error> {
        let Some(path) = &self.plot else { return Ok(()) };
        let svg = svg()?;
        write_atomically(path, |out| out.write_all(svg.as_bytes()))
    }
}

#[derive(Args)]
struct KeyChoice {
    /// Run Clifford+T circuits under real FHE keys, at seconds a trial
    #[arg(long)]
    real_keys: bool,
}

impl KeyChoice {
    fn keys(&self) -> Keys {
        if self.real_keys { Keys::Real } else { Keys::StandIn }
    }

    fn statement(&self) -> &'static str {
        if self.real_keys {
            "FHE: real keys."
        } else {
            "FHE of the Clifford+T circuits: a stand-in with toy keys that hide nothing, \
             and so small gadgets. --real-keys uses real ones."
        }
    }
}

fn trial_count() -> clap::builder::RangedU64ValueParser {
    clap::value_parser!(u64).range(1..=100_000_000)
}

fn cells<const N: usize>(row: [&dyn std::fmt::Display; N]) -> Vec<String> {
    row.iter().map(ToString::to_string).collect()
}
