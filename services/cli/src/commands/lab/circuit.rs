//! `qpso lab circuit`: runs a user's own Clifford+T circuit under TrapTP.

use std::io::Read;
use std::path::PathBuf;

use clap::Args;
use qpso_client::files::shown;
use qpso_lab::own_circuit;
use qpso_lab::qasm::{self, Compiled, MAX_BYTES};
use qpso_lab::{Keys, Setup};
use qpso_proto::Circuit;
use serde_json::json;

use super::cost::{self, Costs, PAPER};
use super::flags::{Common, KeyChoice, OneAdversary, Paper, cells, listed, trial_count};
use crate::output::Terminal;
use crate::{Error, view};

#[derive(Args)]
#[command(after_help = format!(
    "The gates act on up to {} qubits. Rotations are by multiples of pi/4, and controlled ones of pi/2.",
    qasm::MAX_QUBITS
))]
pub struct Arguments {
    /// The circuit, in OpenQASM 2; - is standard input
    #[arg(value_name = "FILE.qasm")]
    file: PathBuf,
    /// How often to run it, each time as a whole session [default: 1024, or 4 under real keys]
    #[arg(long, value_name = "N", value_parser = trial_count())]
    shots: Option<u64>,
    #[command(flatten)]
    adversary: OneAdversary,
    #[command(flatten)]
    paper: Paper,
    /// Changes nothing: your circuit always runs as the unitary that it is
    #[arg(long)]
    coherent: bool,
    #[command(flatten)]
    keys: KeyChoice,
    #[command(flatten)]
    common: Common,
}

impl Arguments {
    fn read(&self) -> Result<Compiled, Error> {
        let (mut text, name) = (Vec::new(), shown(&self.file));
        let source: std::io::Result<Box<dyn Read>> = match &self.file {
            file if file == "-" => Ok(Box::new(std::io::stdin())),
            file => std::fs::File::open(file).map(|file| Box::new(file) as _),
        };
        let read = source.and_then(|source| source.take(MAX_BYTES as u64 + 1).read_to_end(&mut text));
        read.map_err(|error| Error::usage(format!("cannot read {name}: {error}")))?;
        qasm::compile(&text).map_err(|error| Error::usage(format!("{name}, {error}")))
    }

    pub fn run(self, terminal: &Terminal) -> Result<(), Error> {
        let (compiled, seed) = (self.read()?, self.common.seed());
        let shots = self.shots.unwrap_or(if self.keys.real_keys { 4 } else { 1024 });
        let scenario = self.paper.scenario(Circuit::VChain, self.common.code);
        let plan_under =
            |keys| own_circuit::plan(&compiled, Setup::new(scenario, keys)).map_err(Error::usage);
        let plan = plan_under(self.keys.keys())?;
        let attack = self.adversary.against(&plan)?;
        if !compiled.has_measurements {
            terminal.note("the circuit measures nothing, so every qubit is measured at its end");
        }
        let (qubits, bits) = (compiled.qubits, compiled.circuit.outputs.len());
        terminal.note(format!(
            "running: qubits {qubits}, measured bits {bits}, T gates {}",
            compiled.circuit.t_count()
        ));
        let outcomes = own_circuit::run(&compiled, &plan, attack.adversary, shots, seed);
        let costs = Costs::of(&plan_under(Keys::Real)?, "one shot, under real keys".into());

        let mut object = json!(outcomes);
        let mut costs_object = json!(costs);
        for part in ["", "/computation"] {
            let fields = costs_object.pointer_mut(part).and_then(|fields| fields.as_object_mut());
            fields.into_iter().for_each(|fields| fields.retain(|name, _| !name.starts_with("paper_")));
        }
        let details = [
            ("seed", json!(seed)),
            ("fhe", json!(self.keys.keys())),
            ("shots", json!(shots)),
            ("qubits", json!(compiled.qubits)),
            ("adversary", json!(attack.name)),
            ("cost", costs_object),
        ];
        details.into_iter().for_each(|(name, value)| object[name] = value);

        let is_about_sets =
            |name: &String| [PAPER, "FHE", "runs", "batches", "rounds"].iter().any(|it| name.starts_with(it));
        let is_shown = |row: &Vec<String>| !row.first().is_some_and(is_about_sets);
        let cost_table = view::table(cost::rows(&[costs]).into_iter().filter(is_shown));
        let counts = outcomes.counts.iter().map(|(key, count)| cells([key, count]));
        let counts = view::table([cells([&"outcome", &"shots"])].into_iter().chain(counts));
        let verdict = match (outcomes.rejected_by.values().sum::<u64>(), outcomes.wrong_shares) {
            (0, 0) => "No shot was rejected.".into(),
            (0, caught) => format!(
                "No shot was rejected. In {caught}, a wrong decryption share was caught and left out."
            ),
            (rejected, _) => {
                format!("Rejected {rejected} of {shots} shots: {}.", listed(&outcomes.rejected_by))
            }
        };
        let head =
            format!("{shots} shots, adversary {}, seed {seed}\n{}", attack.name, self.keys.statement());
        terminal.show(&object, format!("{head}\n\n{cost_table}\n\n{counts}\n{verdict}"))
    }
}
