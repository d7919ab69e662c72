//! `qpso lab export`: prints a circuit as OpenQASM 2.

use clap::{Args, ValueEnum};
use qpso_lab::export::{self, Qubit};
use qpso_lab::{Keys, Variant};
use qpso_proto::{Circuit, Label, SessionSpec};

use serde_json::json;

use super::flags::Common;
use crate::Error;
use crate::flags::terms::{CIRCUITS, FunctionFlags, labelled, party_count};
use crate::output::Console;

#[derive(Clone, Copy, ValueEnum)]
enum Input {
    #[value(name = "0")]
    Zero,
    #[value(name = "1")]
    One,
    Plus,
}

#[derive(Args)]
#[command(after_help = "Examples:\n  qpso lab export --circuit cccz -n 4 --op union
  qpso lab export --encrypt 1 --seed 7")]
pub struct Arguments {
    /// The Clifford+T circuit to export, named by how it builds an AND
    #[arg(long, default_value = "v-chain", value_parser = labelled::<Circuit>(&CIRCUITS[1..]))]
    circuit: Circuit,
    /// The number of participants. In --expr they are named p0, p1 and so on
    #[arg(long, short = 'n', visible_alias = "parties", value_name = "N", default_value_t = 3)]
    #[arg(value_parser = party_count())]
    participants: u32,
    /// Export instead the gates that encode this qubit among traps and encrypt it under a random one-time
    /// pad. JSON adds the simulator's state
    #[arg(long, value_enum, value_name = "QUBIT")]
    #[arg(conflicts_with_all = ["circuit", "participants", "FunctionFlags"])]
    encrypt: Option<Input>,
    #[command(flatten)]
    common: Common,
    #[command(flatten)]
    function: FunctionFlags,
}

impl Arguments {
    pub fn run(self, console: &Console) -> Result<(), Error> {
        if let Some(input) = self.encrypt {
            let qubit = match input {
                Input::Zero => Qubit::Zero,
                Input::One => Qubit::One,
                Input::Plus => Qubit::Plus,
            };
            let encryption = export::encryption(self.common.quantum_code(), qubit, self.common.seed());
            return console.show(&encryption, encryption.qasm.trim_end());
        }
        let spec = Variant::of(self.circuit).spec(self.participants as usize, 1);
        let expression = self
            .function
            .function()
            .expression(&spec.participants.iter().map(|member| member.name.as_str()).collect::<Vec<_>>())?;
        let title = format!(
            "{}: {}",
            self.circuit.label(),
            expression.split_whitespace().collect::<Vec<_>>().join(" ")
        );
        let plan = Keys::Real.plan(SessionSpec { expression, ..spec })?;
        let circuit = plan.circuit().expect("the flag offers only Clifford+T circuits");
        let qasm = export::logical(circuit, &title);
        console.show(&json!({"qasm": qasm, "t_count": circuit.t_count()}), qasm.trim_end())
    }
}
