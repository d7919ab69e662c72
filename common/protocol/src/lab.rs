//! Openings for tests and experiments. They exist only with the feature `lab`, and no spec, flag
//! or message leads to them.

use std::any::Any;
use std::sync::Arc;

use qpso_fhe::cggi::Parameters;
use qpso_fhe::{bfv, bgv};
use qpso_proto::{Input, Opening, Receipt};
use qpso_quantum::{Complex64, HoseShape, Layout, Pauli, State};

use crate::binding::{Binding, ciphertexts};
use crate::clifford_t::{Circuit, Compiled, Gate};
use crate::{Participant, Party, Plan, Step, t_free};

/// The methods that change a Clifford+T circuit leave a `t-free` plan as it is.
impl Plan {
    fn clifford_t(&self) -> Option<&Compiled> {
        (&*self.family as &dyn Any).downcast_ref()
    }

    fn recompiled(&self, change: impl FnOnce(&mut Circuit, &mut Parameters)) -> Self {
        let Some(compiled) = self.clifford_t() else { return self.clone() };
        let (mut circuit, mut parameters) = (compiled.circuit.clone(), compiled.parameters);
        change(&mut circuit, &mut parameters);
        self.with_family(Arc::new(Compiled::new(circuit, self.spec(), parameters)))
    }

    pub fn circuit(&self) -> Option<&Circuit> {
        self.clifford_t().map(|compiled| &compiled.circuit)
    }

    pub fn cggi(&self) -> Option<Parameters> {
        self.clifford_t().map(|compiled| compiled.parameters)
    }

    fn t_free<F: Any>(&self) -> Option<&F> {
        let compiled: &t_free::Compiled = (&*self.family as &dyn Any).downcast_ref()?;
        (&*compiled.fhe as &dyn Any).downcast_ref()
    }

    /// Of `t-free` in protocol version 1.
    pub fn bfv(&self) -> Option<(&bfv::Program, &'static bfv::Parameters)> {
        self.t_free().map(|fhe: &t_free::Bfv| (&*fhe.program, fhe.parameters))
    }

    /// Of `t-free` in later versions.
    pub fn bgv(&self) -> Option<(&bgv::Program, &bgv::Schedule)> {
        self.t_free().map(|fhe: &t_free::Bgv| (&fhe.program, &*fhe.schedule))
    }

    pub fn hose_shape(&self) -> Option<HoseShape> {
        self.clifford_t().map(Compiled::hose)
    }

    /// The gate array that verifiers expect.
    pub fn gates(&self, part: u32) -> Vec<String> {
        self.family.gates(part)
    }

    pub fn with_parameters(&self, other: Parameters) -> Self {
        self.recompiled(|_, parameters| *parameters = other)
    }

    pub fn with_circuit(&self, other: Circuit) -> Self {
        self.recompiled(|circuit, _| *circuit = other)
    }

    pub fn with_gates(&self, edit: impl FnOnce(&mut Vec<Gate>)) -> Self {
        self.recompiled(|circuit, _| edit(&mut circuit.gates))
    }

    /// This session with the compiled circuit of another.
    pub fn with_circuit_of(&self, other: &Self) -> Self {
        self.with_family(other.family.clone())
    }

    /// The opening's receipt, made true to whatever pad a participant puts in batch 0.
    pub fn receipt_for(&self, participant: usize, input: &Input, opening: &Opening) -> Receipt {
        let binding = Binding::new(self, Party::Participant(participant), Step::first(0));
        Receipt {
            ciphertext_digest: binding.ciphertext_digest(ciphertexts(&input.pad)),
            ..opening.receipt.clone().unwrap_or_default()
        }
    }
}

impl Participant {
    /// Phase 2 of a Clifford+T session with any qubit for an input.
    pub fn encrypt_qubit(&self, batch: u32, layout: &Layout, qubit: [Complex64; 2]) -> (Input, Opening) {
        let (input, opening) = self.encrypt(batch);
        let mut state = State::encode(layout, &qubit);
        state.apply(0, &Pauli::random(layout.code().block_qubits(), &mut self.pad_stream(batch)));
        (Input { state: state.to_bytes().into(), ..input }, opening)
    }
}
