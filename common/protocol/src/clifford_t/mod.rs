//! The paper's circuits: Clifford+T on trap-coded blocks, with pads under CGGI.
//!
//! A batch is one position. Its circuit runs in parts of a few gadgets, so that memory does not
//! grow with the number of participants either.

mod circuit;
mod conjunction;
mod engine;
mod gate;
mod pad;
mod playback;
mod recorder;
mod states;
#[cfg(test)]
mod tests;
mod trap_tp;
mod trapcode;

use std::ops::Range;
use std::sync::Arc;

pub use circuit::Circuit;
pub use conjunction::Conjunction;
pub use gate::{Gate, Supply, Wire};
use qpso_fhe::SecretRng;
use qpso_fhe::cggi::{Parameters, PublicKey, SecretKey};
use qpso_fhe::threshold::scheme::Scheme;
use qpso_fhe::threshold::{ByValue, SharedKey};
use qpso_proto::{Bytes, Check, Inputs, PublicKeys, SessionSpec};
use qpso_quantum::{Basis, Code, HoseShape, Layout, Permutation};
pub use trapcode::check_block;

use crate::cost::Volume;
use crate::family::{Encryptor, Engine, Family, Shape, Supplier, VERSION_1_WINDOW_BYTES};
use crate::plan::quantum_code;
use crate::rejection::SentBy;
use crate::{Party, Rejection};
use states::{ClassicalInputs, QuantumInputs, Workshop};

/// One Toffoli gate's worth.
const GADGETS_PER_PART: usize = 7;

pub(crate) struct Compiled {
    pub circuit: Circuit,
    parts: Vec<Range<usize>>,
    code: Code,
    classical_inputs: bool,
    pub parameters: Parameters,
}

impl Compiled {
    pub fn new(circuit: Circuit, spec: &SessionSpec, parameters: Parameters) -> Self {
        let gadgets = (0..circuit.gates.len()).filter(|&index| circuit.gates[index].needs_gadget());
        let cuts: Vec<usize> = [0]
            .into_iter()
            .chain(gadgets.step_by(GADGETS_PER_PART).skip(1))
            .chain([circuit.gates.len()])
            .collect();
        let parts = cuts.windows(2).map(|cut| cut[0]..cut[1]).collect();
        Self {
            circuit,
            parts,
            code: quantum_code(spec.code()),
            classical_inputs: spec.inputs() == Inputs::Classical,
            parameters,
        }
    }

    pub fn hose(&self) -> HoseShape {
        HoseShape {
            code: self.code,
            layers: self.parameters.layers(),
            width: self.parameters.route_modulus(),
        }
    }

    fn part(&self, part: u32) -> &[Gate] {
        &self.circuit.gates[self.parts[part as usize].clone()]
    }

    /// Empty but for the last part.
    fn outputs(&self, part: u32) -> &[Wire] {
        if part as usize + 1 == self.parts.len() { &self.circuit.outputs } else { &[] }
    }

    fn supplies(&self, part: u32) -> impl Iterator<Item = Supply> {
        self.part(part).iter().flat_map(|gate| gate.supplies(self.classical_inputs))
    }

    fn measurements(&self, part: u32) -> impl Iterator<Item = Basis> {
        self.part(part).iter().flat_map(|gate| gate.measurements()).copied()
    }

    /// How many bits of each sealed ciphertext are decrypted.
    fn sealed_bits(&self, part: u32) -> Vec<usize> {
        let checks = self.code.check_bits();
        self.measurements(part)
            .map(|_| checks)
            .chain(self.outputs(part).iter().flat_map(|_| [checks, checks, 1]))
            .collect()
    }

    fn part_numbers(&self) -> Range<u32> {
        0..self.parts.len() as u32
    }
}

impl Family for Compiled {
    fn shape(&self) -> Shape {
        let block = 2 * self.parameters.packed_bytes() + 1024;
        // A hose's state and its outcomes each take about one word for every qubit of a row.
        let hoses =
            GADGETS_PER_PART * (4 * (self.parameters.layers() + 1) * self.code.block_qubits() * 16 + 2048);
        let most = |count: &dyn Fn(u32) -> usize| self.part_numbers().map(count).max().unwrap_or(0);
        Shape {
            batch_positions: 1,
            parts: self.parts.len() as u32,
            keys_bytes: self.parameters.keys_bytes()
                + self.code.block_qubits() * self.parameters.packed_bytes(),
            window_bytes: VERSION_1_WINDOW_BYTES,
            sealed_values: most(&|part| self.sealed_bits(part).into_iter().sum()),
            input_bytes: block,
            package_bytes: hoses
                + GADGETS_PER_PART * self.parameters.tables_bytes()
                + 2 * block * most(&|part| self.supplies(part).count()),
            output_bytes: hoses + block * most(&|part| self.sealed_bits(part).len()),
        }
    }

    fn checks(&self) -> Vec<Check> {
        let mut checks = vec![Check::Traps, Check::Syndromes];
        checks.extend(
            [Check::GadgetTraps, Check::GadgetSyndromes].into_iter().filter(|_| self.circuit.gadgets() > 0),
        );
        checks.extend(self.classical_inputs.then_some(Check::Commitments));
        checks
    }

    fn gates(&self, part: u32) -> Vec<String> {
        self.part(part).iter().map(Gate::to_string).collect()
    }

    fn sealed_counts(&self, part: u32, _slices: usize) -> Vec<usize> {
        self.sealed_bits(part)
    }

    fn decryption(&self) -> Box<dyn Scheme> {
        Box::new(ByValue(self.parameters))
    }

    fn volume(&self, _slices: usize) -> Volume {
        let (packed, gadgets) = (self.parameters.packed_bytes(), self.circuit.gadgets());
        let total = |count: &dyn Fn(u32) -> usize| self.part_numbers().map(count).sum::<usize>();
        let blocks = total(&|part| {
            self.supplies(part)
                .filter_map(|supply| supply.amplitudes(false))
                .map(|amplitudes| amplitudes.len() / 2)
                .sum()
        });
        Volume {
            gadgets,
            supplied_blocks: blocks + gadgets * self.hose().blocks(),
            input_blocks: usize::from(!self.classical_inputs),
            output_blocks: self.circuit.outputs.len(),
            input_pad: if self.classical_inputs { packed } else { 2 * packed },
            input_reading: usize::from(self.classical_inputs),
            supplied_pads: 2 * packed * (blocks + gadgets) + gadgets * self.parameters.tables_bytes(),
            transcript: 16 * total(&|part| self.measurements(part).count())
                + gadgets * (self.hose().outcome_bytes() + self.hose().layers),
            sealed: packed * total(&|part| self.sealed_bits(part).len()),
        }
    }

    fn key_gen(
        self: Arc<Self>,
        permutation: &Permutation,
        rng: &mut SecretRng,
    ) -> (SharedKey, PublicKeys, Box<dyn Supplier>) {
        let (keys, workshop) = self.workshop(permutation, rng);
        (workshop.key.to_shared(), keys, Box::new(workshop))
    }

    fn encryptor(&self, keys: &PublicKeys, layout: Option<Layout>) -> Result<Box<dyn Encryptor>, Rejection> {
        let key = PublicKey::from_bytes(&keys.public_key, self.parameters).sent_by(Party::Ta)?;
        Ok(match layout.filter(|_| !self.classical_inputs) {
            Some(layout) => Box::new(QuantumInputs { key, layout }),
            None => Box::new(ClassicalInputs(key)),
        })
    }

    fn engine(self: Arc<Self>, keys: &PublicKeys) -> Result<Arc<dyn Engine>, Rejection> {
        Ok(Arc::new(engine::Keys::new(self, keys)?))
    }
}

impl Compiled {
    fn workshop(self: Arc<Self>, permutation: &Permutation, rng: &mut SecretRng) -> (PublicKeys, Workshop) {
        let key = SecretKey::random(self.parameters, rng);
        let layout = Layout::new(self.code, permutation);
        let places = (0..self.code.block_qubits()).map(|place| (layout.code_qubits() >> place & 1) as u64);
        let keys = PublicKeys {
            code_places: places.flat_map(|is_code| key.encrypt(is_code, rng).as_bytes().to_vec()).collect(),
            public_key: key.public_key(rng).into(),
            evaluation_key: key.evaluation_key(rng).into(),
            permutation: Bytes::new(),
        };
        (keys, Workshop { compiled: self, key, layout })
    }
}
