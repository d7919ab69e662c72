//! `qpso lab export`: prints a circuit as OpenQASM 2.

use clap::{Args, ValueEnum};
use qpso_lab::export::{self, Qubit};
use qpso_lab::{Keys, Setup};
use qpso_proto::{Label, SessionSpec};

use serde_json::json;

use super::flags::{CliffordT, Common};
use crate::Error;
use crate::flags::terms::{FunctionFlags, party_count};
use crate::output::Terminal;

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
  qpso lab export --coherent
  qpso lab export --encrypt 1 --seed 7

The circuits are the same under --published and --keys, and a logical one under any --code.")]
pub struct Arguments {
    #[command(flatten)]
    clifford_t: CliffordT,
    /// The number of participants. In --expr they are named p0, p1 and so on
    #[arg(long, short = 'n', visible_alias = "parties", value_name = "N", default_value_t = 3)]
    #[arg(value_parser = party_count())]
    participants: u32,
    /// Export instead the gates that encode this qubit among traps and encrypt it under a random one-time
    /// pad. JSON adds the simulator's state
    #[arg(long, value_enum, value_name = "QUBIT")]
    #[arg(conflicts_with_all = ["circuit", "coherent", "participants", "FunctionFlags"])]
    encrypt: Option<Input>,
    #[command(flatten)]
    common: Common,
    #[command(flatten)]
    function: FunctionFlags,
}

impl Arguments {
    pub fn run(self, terminal: &Terminal) -> Result<(), Error> {
        if let Some(input) = self.encrypt {
            let qubit = match input {
                Input::Zero => Qubit::Zero,
                Input::One => Qubit::One,
                Input::Plus => Qubit::Plus,
            };
            let encryption = export::encryption(self.common.quantum_code(), qubit, self.common.seed());
            return terminal.show(&encryption, encryption.qasm.trim_end());
        }
        let participants = self.participants as usize;
        let setup = Setup { participants, ..self.clifford_t.setup(self.common.code, Keys::Real)? };
        let spec = setup.spec(1);
        let expression = self
            .function
            .function()
            .expression(&spec.participants.iter().map(|member| member.name.as_str()).collect::<Vec<_>>())?;
        let title = format!(
            "{}{}: {}",
            self.clifford_t.circuit.label(),
            if setup.is_coherent { ", coherent" } else { "" },
            expression.split_whitespace().collect::<Vec<_>>().join(" ")
        );
        let plan = setup.plan_of(SessionSpec { expression, ..spec })?;
        let circuit = plan.circuit().expect("the flag offers only Clifford+T circuits");
        let qasm = if setup.is_coherent { export::coherent } else { export::logical }(circuit, &title);
        terminal.show(&json!({"qasm": qasm, "t_count": circuit.t_count()}), qasm.trim_end())
    }
}
