//! `qpso lab cost`: counts the gates, qubits and bytes of an intersection.

use clap::Args;
use indicatif::{DecimalBytes, HumanCount};
use qpso_client::internal::inputs_for;
use qpso_lab::cost::{CostReport, count};
use qpso_lab::{Scenario, Variant, plots};
use qpso_proto::{Circuit, Inputs, Keying, Layer};
use qpso_protocol::{MAX_PARTICIPANTS, SpecError};
use serde_json::json;

use super::flags::{Chain, Common, Plot};
use crate::flags::terms::{CIRCUITS, INPUTS, LAYERS, labelled, party_count};
use crate::output::Console;
use crate::{Error, view};

#[derive(Args)]
pub struct Arguments {
    /// The circuit to cost [default: all, side by side]
    #[arg(long, value_parser = labelled::<Circuit>(&CIRCUITS))]
    circuit: Option<Circuit>,
    /// The number of participants, the paper's n
    #[arg(long, short = 'n', visible_alias = "parties", value_name = "N", default_value_t = 3)]
    #[arg(value_parser = party_count())]
    participants: u32,
    /// The size of the universe, the paper's L
    #[arg(long, short = 'L', value_name = "L", default_value_t = 1)]
    #[arg(value_parser = clap::value_parser!(u32).range(1..=qpso_sets::MAX_UNIVERSE as i64))]
    positions: u32,
    /// The kind of inputs [default: quantum; classical if interactive]
    #[arg(long, value_parser = labelled::<Inputs>(&INPUTS))]
    inputs: Option<Inputs>,
    /// The layer to cost [default: both, or trap-tp for one circuit]
    #[arg(long, value_parser = labelled::<Layer>(&LAYERS))]
    layer: Option<Layer>,
    #[command(flatten)]
    chain: Chain,
    #[command(flatten)]
    common: Common,
    #[command(flatten)]
    plot: Plot,
}

const CLIFFORD_T: [Circuit; 3] = [Circuit::VChain, Circuit::Cccz, Circuit::RelativePhase];

impl Arguments {
    fn scenarios(&self) -> Result<Vec<Scenario>, Error> {
        let (layer, keying) = (self.layer.unwrap_or_default(), self.chain.keying);
        let inputs = inputs_for(layer, self.inputs)?;
        let of = |circuit| Scenario {
            layer,
            keying,
            ..Scenario::of(Variant { circuit, code: self.common.code, inputs })
        };
        let in_both = [Circuit::VChain, Circuit::RelativePhase];
        Ok(match (self.circuit, layer) {
            (Some(circuit), _) => vec![of(circuit)],
            (None, Layer::Interactive) => in_both.map(of).into(),
            (None, Layer::TrapTp) => {
                let t_free = ((inputs, keying) == (Inputs::Quantum, Keying::One)).then_some(Circuit::TFree);
                let interactive =
                    in_both.map(Scenario::interactive).into_iter().filter(|_| self.layer.is_none());
                CLIFFORD_T.into_iter().chain(t_free).map(of).chain(interactive).collect()
            }
        })
    }

    pub fn run(self, console: &Console) -> Result<(), Error> {
        let report = |scenario| count(scenario, self.participants as usize, self.positions as usize);
        let reports = self.scenarios()?.into_iter().map(report).collect::<Result<Vec<_>, _>>()?;
        self.plot.draw(|| {
            let series = CLIFFORD_T.into_iter().map(|circuit| {
                (2..=MAX_PARTICIPANTS)
                    .map(|participants| count(Variant::of(circuit), participants, 1))
                    .collect()
            });
            Ok(plots::costs(&series.collect::<Result<Vec<_>, SpecError>>()?))
        })?;

        let row = |name: &str, cell: fn(&CostReport) -> String| {
            [vec![name.to_owned()], reports.iter().map(cell).collect()].concat()
        };
        let table = view::table([
            row("", |report| report.variant.clone()),
            row("T gates a position", |report| report.t_count.to_string()),
            row("  paper: 7(n-1), 4n-6", |report| {
                report.paper_t_count.map_or("-".into(), |count| count.to_string())
            }),
            row("gadgets a position", |report| report.gadgets.to_string()),
            row("magic states a position", |report| report.magic_states.to_string()),
            row("FHE products a result", |report| report.bfv_products.to_string()),
            row("runs a position", |report| report.runs.to_string()),
            row("batches", |report| HumanCount(report.batches.into()).to_string()),
            row("parts a batch", |report| report.parts.to_string()),
            row("rounds a batch", |report| report.rounds.to_string()),
            row("qubits from participants", |report| {
                HumanCount(report.physical_qubits.participants).to_string()
            }),
            row("  paper: 3nmL, 6nL", |report| HumanCount(report.paper_qubits).to_string()),
            row("qubits from the TA", |report| HumanCount(report.physical_qubits.ta).to_string()),
            row("qubits from the TP", |report| HumanCount(report.physical_qubits.tp).to_string()),
            row("bytes from participants", |report| {
                DecimalBytes(report.classical_bytes.participants).to_string()
            }),
            row("bytes from the TA", |report| DecimalBytes(report.classical_bytes.ta).to_string()),
            row("bytes from the TP", |report| DecimalBytes(report.classical_bytes.tp).to_string()),
        ]);
        let object = if self.circuit.is_some() { json!(reports[0]) } else { json!({"circuits": reports}) };
        console.show(
            &object,
            format!("An intersection with n = {} and L = {}\n\n{table}", self.participants, self.positions),
        )
    }
}
