//! `qpso lab cost`: counts the gates, qubits and bytes of an intersection.

use clap::Args;
use indicatif::{DecimalBytes, HumanCount};
use qpso_client::describe::power_of_two;
use qpso_client::internal::inputs_for;
use qpso_lab::computation::{self, Computation, Work};
use qpso_lab::cost::{self, CostReport};
use qpso_lab::{Keys, Scenario, Setup, Variant, plots};
use qpso_proto::{Circuit, Inputs, Layer};
use qpso_protocol::{MAX_PARTICIPANTS, Plan, clifford_t};
use serde::Serialize;
use serde_json::json;

use super::flags::{Coherent, Common, Paper, Plot};
use crate::flags::terms::{CIRCUITS, INPUTS, LAYERS, labelled, party_count};
use crate::output::Terminal;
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
    paper: Paper,
    #[command(flatten)]
    coherent: Coherent,
    #[command(flatten)]
    common: Common,
    #[command(flatten)]
    plot: Plot,
}

const CLIFFORD_T: [Circuit; 3] = [Circuit::VChain, Circuit::Cccz, Circuit::RelativePhase];

impl Arguments {
    fn scenarios(&self) -> Result<Vec<Scenario>, Error> {
        let (layer, keying) = (self.layer.unwrap_or_default(), self.paper.keying);
        let inputs = inputs_for(layer, self.inputs)?;
        let of = |circuit| Scenario {
            layer,
            keying,
            is_published: self.paper.published,
            ..Scenario::of(Variant { circuit, code: self.common.code, inputs })
        };
        let in_both = [Circuit::VChain, Circuit::RelativePhase];
        Ok(match (self.circuit, layer) {
            (Some(circuit), _) => vec![of(circuit)],
            (None, Layer::Interactive) => in_both.map(of).into(),
            (None, Layer::TrapTp) => {
                let has_t_free =
                    inputs == Inputs::Quantum && self.paper.is_default() && !self.coherent.coherent;
                let t_free = has_t_free.then_some(Circuit::TFree);
                let interactive = in_both
                    .map(Scenario::interactive)
                    .into_iter()
                    .filter(|_| self.layer.is_none() && !self.paper.published);
                CLIFFORD_T.into_iter().chain(t_free).map(of).chain(interactive).collect()
            }
        })
    }

    pub fn run(self, terminal: &Terminal) -> Result<(), Error> {
        let setup = |scenario, participants| {
            Ok::<_, Error>(Setup { participants, ..self.coherent.setup(scenario, Keys::Real)? })
        };
        if self.layer == Some(Layer::Interactive) && self.plot.plot.is_some() {
            terminal.warn("the plot is of the circuits under TrapTP, whatever the layer");
        }
        let mut costs = Vec::new();
        for scenario in self.scenarios()? {
            let setup = setup(scenario, self.participants as usize)?;
            costs.push(Costs::of(&setup.plan(self.positions as usize)?, setup.label()));
        }
        self.plot.draw(|| {
            let point = |circuit, participants| {
                let setup = setup(Variant::of(circuit).into(), participants)?;
                Ok(cost::of_plan(&setup.plan(1)?, setup.label()))
            };
            let series =
                CLIFFORD_T.map(|circuit| (2..=MAX_PARTICIPANTS).map(|count| point(circuit, count)).collect());
            Ok(plots::costs(&series.into_iter().collect::<Result<Vec<_>, Error>>()?))
        })?;
        let object = if self.circuit.is_some() { json!(costs[0]) } else { json!({"circuits": costs}) };
        let (n, positions, table) = (self.participants, self.positions, view::table(rows(&costs)));
        terminal.show(&object, format!("An intersection with n = {n} and L = {positions}\n\n{table}"))
    }
}

#[derive(Serialize)]
pub(super) struct Costs {
    #[serde(flatten)]
    report: CostReport,
    /// For one position.
    computation: Computation,
    /// The chance that the best known attack by a TP alone gets a wrong result accepted. `t-free` has none.
    odds: Option<f64>,
}

impl Costs {
    pub fn of(plan: &Plan, variant: String) -> Self {
        Self {
            report: cost::of_plan(plan, variant),
            computation: computation::count(plan),
            odds: clifford_t::odds(plan.spec()),
        }
    }
}

/// The start of each row that gives one of the paper's formulas.
pub(super) const PAPER: &str = "  paper:";

/// Lays the costs out side by side. Each row starts with its name.
pub(super) fn rows(costs: &[Costs]) -> Vec<Vec<String>> {
    let line = |name: &str, cell: &dyn Fn(&Costs) -> String| {
        [name.to_owned()].into_iter().chain(costs.iter().map(cell)).collect()
    };
    let row = |name: &str, cell: fn(&CostReport) -> String| line(name, &|it| cell(&it.report));
    let count = |number: usize| HumanCount(number as u64).to_string();
    let paper = |formula: &str, value: fn(&Costs) -> Option<usize>| {
        line(&format!("{PAPER} {formula}"), &|it| value(it).map_or("-".into(), count))
    };
    let work = |role: &str, of: fn(&Computation) -> Work| {
        let row = |what: &str, cell: fn(Work) -> usize| {
            line(&format!("{role}: {what}"), &|it| count(cell(of(&it.computation))))
        };
        [
            row("gates", |work| work.gates),
            row("depth", |work| work.depth),
            row("peak qubits", |work| work.peak_qubits),
            row("measurements", |work| work.measurements),
        ]
    };
    let sent = [
        row("", |report| report.variant.clone()),
        row("T gates a position", |report| report.t_count.to_string()),
        paper("7(n-1), 4n-6", |it| it.report.paper_t_count),
        row("gadgets a position", |report| report.gadgets.to_string()),
        row("magic states a position", |report| report.magic_states.to_string()),
        row("FHE products a result", |report| report.bfv_products.to_string()),
        row("runs a position", |report| report.runs.to_string()),
        line("odds of a TP alone", &|it| it.odds.map_or("-".into(), power_of_two)),
        row("batches", |report| HumanCount(report.batches.into()).to_string()),
        row("parts a batch", |report| report.parts.to_string()),
        row("rounds a batch", |report| report.rounds.to_string()),
        row("qubits from participants", |report| HumanCount(report.physical_qubits.participants).to_string()),
        paper("3nmL, 6nL", |it| Some(it.report.paper_qubits as usize)),
        row("qubits from the TA", |report| HumanCount(report.physical_qubits.ta).to_string()),
        row("qubits from the TP", |report| HumanCount(report.physical_qubits.tp).to_string()),
        row("bytes from participants", |report| {
            DecimalBytes(report.classical_bytes.participants).to_string()
        }),
        row("bytes from the TA", |report| DecimalBytes(report.classical_bytes.ta).to_string()),
        row("bytes from the TP", |report| DecimalBytes(report.classical_bytes.tp).to_string()),
        Vec::new(),
        vec!["Physical work for one position".into()],
    ];
    let [tp_gates, tp_rest @ ..] = work("TP", |it| it.tp);
    let formulas = [
        paper("2m", |it| it.computation.paper_ta_measurements),
        tp_gates,
        paper("O(nm)", |it| it.computation.paper_tp_gates),
    ];
    [&sent[..], &work("each participant", |it| it.participant), &work("TA", |it| it.ta), &formulas, &tp_rest]
        .concat()
}
