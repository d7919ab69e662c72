//! The flags that several experiments take.

use std::path::PathBuf;

use clap::Args;
use qpso_client::files::{check_writable, write_atomically};
use qpso_lab::Keys;
use qpso_proto::{Code, Keying};

use crate::Error;
use crate::flags::terms::{CODES, KEYS, labelled};

/// The flags of the experiments on blocks. A block is one encoded qubit, shuffled among trap qubits.
#[derive(Args)]
pub struct Common {
    /// The quantum code that encodes each qubit
    #[arg(long, default_value = "steane", value_parser = labelled::<Code>(&CODES))]
    pub code: Code,
    #[command(flatten)]
    pub seed: Seed,
}

#[derive(Args)]
pub struct Seed {
    /// Makes the experiment repeatable [default: random, and printed]
    #[arg(long)]
    pub seed: Option<u64>,
}

impl Seed {
    /// Returns the given seed, or a random one of 32 bits, which JSON readers keep exactly.
    pub fn value(&self) -> u64 {
        self.seed.unwrap_or_else(|| rand::random::<u32>().into())
    }
}

#[derive(Args)]
pub struct Chain {
    /// One FHE key, or the paper's chain
    #[arg(long = "keys", value_name = "KEYS", default_value = "one", value_parser = labelled::<Keying>(&KEYS))]
    pub keying: Keying,
}

impl Common {
    pub fn seed(&self) -> u64 {
        self.seed.value()
    }

    pub fn quantum_code(&self) -> qpso_quantum::Code {
        qpso_protocol::quantum_code(self.code)
    }
}

#[derive(Args)]
pub struct Plot {
    /// Also plot the result in this file
    #[arg(long, value_name = "FILE.svg")]
    pub plot: Option<PathBuf>,
}

impl Plot {
    pub fn check(&self) -> Result<(), Error> {
        Ok(self.plot.as_deref().map_or(Ok(()), check_writable)?)
    }

    pub fn draw(&self, svg: impl FnOnce() -> Result<String, Error>) -> Result<(), Error> {
        let Some(path) = &self.plot else { return Ok(()) };
        let svg = svg()?;
        Ok(write_atomically(path, |out| out.write_all(svg.as_bytes()))?)
    }
}

#[derive(Args)]
pub struct KeyChoice {
    /// Run Clifford+T circuits under real FHE keys, at seconds a trial
    #[arg(long)]
    pub real_keys: bool,
}

impl KeyChoice {
    pub fn keys(&self) -> Keys {
        if self.real_keys { Keys::Real } else { Keys::StandIn }
    }

    pub fn statement(&self) -> &'static str {
        if self.real_keys {
            "FHE: real keys."
        } else {
            "FHE of the Clifford+T circuits: a stand-in with toy keys that hide nothing, \
             and so small gadgets. --real-keys uses real ones."
        }
    }
}

pub fn trial_count() -> clap::builder::RangedU64ValueParser {
    clap::value_parser!(u64).range(1..=100_000_000)
}

pub fn cells<const N: usize>(row: [&dyn std::fmt::Display; N]) -> Vec<String> {
    row.iter().map(ToString::to_string).collect()
}
