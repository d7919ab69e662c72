//! `qpso lab`: the experiments that reproduce and test the paper's results.

mod attack;
mod circuit;
mod cost;
mod direct;
mod eavesdrop;
mod encrypted_cnot;
mod export;
mod flags;
mod lies;
mod noise;
mod totals;
mod trace;
mod traps;
mod truth_table;

use clap::Subcommand;

use crate::Error;
use crate::output::Terminal;

#[derive(Subcommand)]
pub enum Command {
    /// The paper's experiment: three controls in superposition, through the encrypted pipeline
    TruthTable(truth_table::Arguments),
    /// Gates, qubits and bytes of an intersection, beside the paper's formulas
    Cost(cost::Arguments),
    /// Play named adversaries against the protocol code
    Attack(attack::Arguments),
    /// The four eavesdroppers that the paper names, on each quantum link; and what the TP holds, exactly
    Eavesdrop(eavesdrop::Arguments),
    /// X errors on random qubits of an output block, against the exact probability
    Traps(traps::Arguments),
    /// A TP that lies to the interactive layer over a few runs, against the exact probability
    Lies(lies::Arguments),
    /// How often noisy links abort honest sessions, and what tolerating errors would buy and cost
    Noise(noise::Arguments),
    /// Run your own Clifford+T circuit, from OpenQASM 2, under TrapTP
    Circuit(circuit::Arguments),
    /// Follow one position through the four phases, on a web page
    Trace(trace::Arguments),
    /// Mahadev's encrypted CNOT in place of gadgets, at toy parameters
    EncryptedCnot(encrypted_cnot::Arguments),
    /// Play named adversaries against the direct engine
    Direct(direct::Attacks),
    /// How often a set fits no table of the direct engine, at narrow bands
    Bands(direct::Bands),
    /// What a contributor of values can read through a sum, with and without noise
    Totals(totals::Arguments),
    /// A logical circuit, or a participant's encryption circuit, as OpenQASM 2
    Export(export::Arguments),
}

impl Command {
    pub fn run(self, terminal: &Terminal) -> Result<(), Error> {
        match self {
            Self::TruthTable(arguments) => arguments.run(terminal),
            Self::Cost(arguments) => arguments.run(terminal),
            Self::Attack(arguments) => arguments.run(terminal),
            Self::Traps(arguments) => arguments.run(terminal),
            Self::Lies(arguments) => arguments.run(terminal),
            Self::Eavesdrop(arguments) => arguments.run(terminal),
            Self::Noise(arguments) => arguments.run(terminal),
            Self::Circuit(arguments) => arguments.run(terminal),
            Self::Trace(arguments) => arguments.run(terminal),
            Self::EncryptedCnot(arguments) => arguments.run(terminal),
            Self::Direct(arguments) => arguments.run(terminal),
            Self::Bands(arguments) => arguments.run(terminal),
            Self::Totals(arguments) => arguments.run(terminal),
            Self::Export(arguments) => arguments.run(terminal),
        }
    }
}
