//! `qpso lab truth-table`: the paper's experiment, with three controls in superposition.

use clap::Args;
use qpso_lab::truth_table::{self, Function, TruthTable};
use qpso_lab::{Rate, Setup, plots, quand};
use qpso_proto::{Circuit, Label};
use serde_json::json;

use super::flags::{Coherent, Common, KeyChoice, Paper, Plot, cells, trial_count};
use crate::flags::terms::{CIRCUITS, labelled};
use crate::output::Terminal;
use crate::{Error, view};

#[derive(Args)]
pub struct Arguments {
    /// The circuit to evaluate. Repeat the flag for several
    #[arg(long, default_values = &CIRCUITS[1..], value_parser = labelled::<Circuit>(&CIRCUITS[1..]))]
    circuit: Vec<Circuit>,
    /// Shots for each circuit and function [default: 1024, or 16 under real keys]
    #[arg(long, value_name = "N", value_parser = trial_count())]
    shots: Option<u64>,
    #[command(flatten)]
    paper: Paper,
    #[command(flatten)]
    coherent: Coherent,
    #[command(flatten)]
    keys: KeyChoice,
    #[command(flatten)]
    common: Common,
    #[command(flatten)]
    plot: Plot,
}

impl Arguments {
    pub fn run(self, terminal: &Terminal) -> Result<(), Error> {
        const FUNCTIONS: [Function; 2] = [Function::And, Function::Or];
        self.plot.check()?;
        let (seed, shots) =
            (self.common.seed(), self.shots.unwrap_or(if self.keys.real_keys { 16 } else { 1024 }));
        let (mut tables, mut fidelities) = (Vec::new(), Vec::new());
        for (&circuit, function) in
            self.circuit.iter().flat_map(|circuit| FUNCTIONS.map(|function| (circuit, function)))
        {
            let setup =
                self.coherent.setup(self.paper.scenario(circuit, self.common.code), self.keys.keys())?;
            tables.push(truth_table::measure(setup, function, shots, seed)?);
            if setup.is_coherent && function == Function::And {
                let fidelity = |is_coherent| {
                    truth_table::fidelity(Setup { is_coherent, ..setup }, function, shots, seed)
                };
                fidelities.push(Fidelity {
                    circuit: circuit.label(),
                    in_sessions: fidelity(false)?,
                    coherent: fidelity(true)?,
                });
            }
        }
        let [(and, gates), (or, _)] = FUNCTIONS.map(quand::run);
        tables.extend([and, or]);
        self.plot.draw(|| Ok(plots::truth_tables(&tables)))?;

        let [and, or] = FUNCTIONS.map(|function| side_by_side(function, &tables));
        let quand = format!(
            "quand is exact and unencrypted, on qutrits: {gates} two-qubit gates, \
             the paper's 2n-3 for its n = 4 qubits."
        );
        let object = json!({
            "seed": seed, "fhe": self.keys.keys(), "tables": tables, "quand_two_qubit_gates": gates,
            "fidelities": fidelities,
        });
        let head = format!("{shots} shots each, seed {seed}\n{}\n{quand}", self.keys.statement());
        let parts =
            [head, and, or].into_iter().chain(self.coherent.coherent.then(|| fidelity_table(&fidelities)));
        terminal.show(&object, parts.collect::<Vec<_>>().join("\n\n"))
    }
}

/// The fidelity with the ideal AND of a circuit as sessions run it, and of its coherent form.
#[derive(serde::Serialize)]
struct Fidelity {
    circuit: String,
    in_sessions: Rate,
    coherent: Rate,
}

fn fidelity_table(fidelities: &[Fidelity]) -> String {
    let rows = fidelities
        .iter()
        .map(|it| cells([&it.circuit, &it.in_sessions.rounded_down(), &it.coherent.rounded_down()]));
    let table = view::table([cells([&"fidelity", &"as in sessions", &"coherent"])].into_iter().chain(rows));
    format!(
        "Shots that end as all zeros once the ideal AND and H are undone. \
         A classical mixture gives 12.5%.\n{table}"
    )
}

/// Tabulates each outcome that should occur or did, and the total of those that should not.
fn side_by_side(function: Function, tables: &[TruthTable]) -> String {
    let tables: Vec<&TruthTable> = tables.iter().filter(|table| table.function == function).collect();
    let row = |start: Vec<String>, cell: &dyn Fn(&TruthTable) -> String| {
        [start, tables.iter().map(|table| cell(table)).collect()].concat()
    };
    let occurs = |index: usize| {
        tables.iter().any(|table| table.outcomes[index].probability + table.outcomes[index].ideal > 1e-9)
    };
    let outcomes =
        tables[0].outcomes.iter().enumerate().filter(|&(index, _)| occurs(index)).map(|(index, outcome)| {
            row(cells([&outcome.controls, &outcome.target, &format!("{:.3}", outcome.ideal)]), &|table| {
                format!("{:.3}", table.outcomes[index].probability)
            })
        });
    let head = row(cells([&"controls", &format!("{function:?}").to_uppercase(), &"ideal"]), &|table| {
        table.circuit.clone()
    });
    let wrong = row(cells([&"any", &"wrong", &"0.000"]), &|table| format!("{:.3}", table.wrong));
    view::table([head].into_iter().chain(outcomes).chain([wrong]))
}
