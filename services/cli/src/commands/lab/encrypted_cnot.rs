//! `qpso lab encrypted-cnot`: runs an AND by Mahadev's encrypted CNOT, and counts its qubits beside the
//! gadgets'. A gadget is the entangled state that corrects a T gate under TrapTP.

use clap::Args;
use indicatif::HumanCount;
use qpso_lab::Keys;
use qpso_lab::encrypted_cnot::{self, EncryptedCnotReport, MAX_PARTICIPANTS, MODULUS_BITS};
use qpso_proto::Circuit;
use serde::Serialize;
use serde_json::json;

use super::flags::{COUNTS, Coherent, Common, Paper, cells, trial_count};
use crate::output::Terminal;
use crate::{Error, view};

#[derive(Args)]
#[command(
    after_help = "The AND is always coherent. --code, --published and --keys choose the gadgets beside it."
)]
pub struct Arguments {
    /// The number of participants, the paper's n
    #[arg(long, short = 'n', visible_alias = "parties", value_name = "N", default_value_t = 3)]
    #[arg(value_parser = clap::value_parser!(u32).range(2..=MAX_PARTICIPANTS as i64))]
    participants: u32,
    /// Trials for each modulus
    #[arg(long, value_name = "N", default_value_t = 1000, value_parser = trial_count())]
    trials: u64,
    #[command(flatten)]
    paper: Paper,
    #[command(flatten)]
    coherent: Coherent,
    #[command(flatten)]
    common: Common,
}

/// The qubits that correct one Toffoli gate.
#[derive(Serialize)]
struct Qubits {
    scheme: String,
    from_the_ta: usize,
    at_the_tp_at_once: usize,
}

impl Arguments {
    fn qubits(&self, toy: &EncryptedCnotReport) -> Result<Vec<Qubits>, Error> {
        let scenario = self.paper.scenario(Circuit::VChain, self.common.code);
        let plan_under = |keys| Ok::<_, Error>(self.coherent.setup(scenario, keys)?.plan(1)?);
        let [toy_hose, hose] = [plan_under(Keys::StandIn)?, plan_under(Keys::Real)?]
            .map(|plan| plan.hose_shape().expect("the layer is TrapTP"));
        let gadgets = |scheme: &str, qubits| Qubits {
            scheme: format!("7 gadgets, {scheme}"),
            from_the_ta: 7 * qubits,
            at_the_tp_at_once: qubits,
        };
        let cnots = |scheme: String, qubits| Qubits {
            scheme: format!("3 encrypted CNOTs, {scheme}"),
            from_the_ta: 0,
            at_the_tp_at_once: qubits,
        };
        Ok(vec![
            cnots(format!("toy modulus {}", toy.modulus), toy.register_qubits),
            gadgets("toy keys", toy_hose.blocks() * hose.code.block_qubits()),
            cnots(
                format!("estimated for dimension {}", hose.layers),
                encrypted_cnot::register_qubits_at(hose.layers, 32),
            ),
            gadgets("real keys", hose.blocks() * hose.code.block_qubits()),
            gadgets("real keys, without the trap code", hose.blocks()),
        ])
    }

    pub fn run(self, terminal: &Terminal) -> Result<(), Error> {
        let (seed, n, trials) = (self.common.seed(), self.participants as usize, self.trials);
        let reports = MODULUS_BITS.map(|bits| encrypted_cnot::run(n, bits, trials, seed));
        let qubits = self.qubits(&reports[0])?;

        let head = format!(
            "An AND of {n} controls in superposition, by {} encrypted CNOTs. \
             {trials} trials a row, seed {seed}.\n{COUNTS}\n\
             Toy parameters that hide nothing. Nothing is verified, \
             and the TA updates the pads in place of an FHE.",
            reports[0].encrypted_cnots
        );
        let outcomes = reports.iter().map(|it| {
            let expected = format!("{:.1}%", 100.0 * it.expected_all_claws);
            cells([
                &it.modulus,
                &it.all_claws.rounded_down(),
                &expected,
                &it.exact_with_all_claws,
                &it.wrong_and,
            ])
        });
        let titles =
            cells([&"modulus", &"a claw in every CNOT", &"expected", &"of those, fidelity 1", &"wrong AND"]);
        let outcomes = view::table([titles].into_iter().chain(outcomes));
        let count = |number: usize| HumanCount(number as u64);
        let sizes =
            qubits.iter().map(|it| cells([&it.scheme, &count(it.from_the_ta), &count(it.at_the_tp_at_once)]));
        let sizes = view::table(
            [cells([&"qubits to correct one Toffoli", &"from the TA", &"at the TP at once"])]
                .into_iter()
                .chain(sizes),
        );
        let object =
            json!({"seed": seed, "participants": n, "moduli": reports, "qubits_for_one_toffoli": qubits});
        terminal.show(&object, format!("{head}\n\n{outcomes}\n\n{sizes}"))
    }
}
