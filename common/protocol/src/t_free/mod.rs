//! The `t-free` circuit: measure the inputs, compute on encrypted bits, feed forward into the pad.
//!
//! Inputs are basis states, so the TP may measure them. It decodes each padded bit c, forms
//! Enc(x) = c XOR Enc(pad), evaluates the expression, and adds the result to the auxiliary
//! block's encrypted pad. The block itself goes back untouched. Nothing rests on a hidden
//! permutation or on no-cloning: commitments protect the inputs, and the TA knows its own block.

mod compile;
mod engine;
mod states;

use std::sync::Arc;

use qpso_fhe::SecretRng;
use qpso_fhe::bfv::{Attacker, Parameters, Program, PublicKey, SecretKey};
use qpso_fhe::threshold::{Field, SharedKey};
use qpso_proto::{Bytes, Check, PublicKeys, SessionSpec};
use qpso_quantum::{Code, Layout, Permutation, SLICE};
use qpso_sets::Expression;

use crate::cost::Volume;
use crate::family::{Encryptor, Engine, Family, Shape, Supplier};
use crate::rejection::{SentBy, present};
use crate::{Party, Rejection, SpecError, VERSION_1, quantum_code};
use engine::Keys;
use states::Padder;

pub(crate) struct Compiled {
    pub program: Program,
    pub parameters: &'static Parameters,
    code: Code,
    /// Holds each participant of an aligned session to the identifiers in its slots.
    counts_holders: bool,
}

impl Compiled {
    pub fn new(expression: &Expression, spec: &SessionSpec, version: u32) -> Result<Self, SpecError> {
        let counts_holders = spec.universe.is_none();
        let program = compile::compile(expression, spec.participants.len(), counts_holders);
        let attacker = if version == VERSION_1 { Attacker::Classical } else { Attacker::Quantum };
        let parameters =
            Parameters::against(attacker, &program).ok_or(SpecError::TooDeep(program.depth()))?;
        Ok(Self { program, parameters, code: quantum_code(spec.code()), counts_holders })
    }

    fn padder(&self, keys: &PublicKeys, layout: Layout) -> Result<Padder, Rejection> {
        let key = PublicKey::from_bytes(&keys.public_key, self.parameters).sent_by(Party::Ta)?;
        Ok(Padder { key, layout, parameters: self.parameters, counts_holders: self.counts_holders })
    }
}

impl Family for Compiled {
    fn shape(&self) -> Shape {
        let slots = self.parameters.slots();
        let blocks = slots * self.code.block_qubits() / 8 + 1024;
        let padded = blocks + self.parameters.ciphertext_bytes();
        Shape {
            batch_positions: slots,
            parts: 1,
            sealed_values: slots,
            input_bytes: padded,
            package_bytes: padded,
            output_bytes: blocks + 16 * slots,
        }
    }

    fn checks(&self) -> Vec<Check> {
        let mut checks = vec![Check::Commitments, Check::MeasuredBits, Check::AuxiliaryBlock];
        checks.extend(self.counts_holders.then_some(Check::Holders));
        checks
    }

    fn gates(&self, _part: u32) -> Vec<String> {
        self.program.operations().iter().map(ToString::to_string).collect()
    }

    fn sealed_values(&self, _part: u32) -> usize {
        self.parameters.slots()
    }

    fn field(&self) -> Field {
        self.parameters.field()
    }

    fn volume(&self, slices: usize) -> Volume {
        Volume {
            gadgets: 0,
            supplied_blocks: slices * SLICE,
            input_blocks: slices * SLICE,
            output_blocks: slices * SLICE,
            keys: self.parameters.keys_bytes(),
            // Not from the field, which would build the tables.
            key_share: 16 * self.parameters.slots(),
            input_pad: self.parameters.ciphertext_bytes(),
            input_reading: slices * SLICE * self.code.block_qubits() / 8,
            supplied_pads: self.parameters.ciphertext_bytes(),
            transcript: 0,
            sealed: 16 * self.parameters.slots(),
        }
    }

    /// The secret key ends here: the TA encrypts its pads as anyone does.
    fn key_gen(
        self: Arc<Self>,
        permutation: &Permutation,
        rng: &mut SecretRng,
    ) -> (SharedKey, PublicKeys, Box<dyn Supplier>) {
        let secret = SecretKey::random(self.parameters, rng);
        let keys = PublicKeys {
            public_key: secret.public_key(rng).into(),
            evaluation_key: secret.evaluation_key(rng).into(),
            code_places: Bytes::new(),
            permutation: Bytes::copy_from_slice(permutation.as_bytes()),
        };
        let supplier =
            self.padder(&keys, Layout::new(self.code, permutation)).expect("the TA reads its own keys");
        (secret.to_shared(), keys, Box::new(supplier))
    }

    fn encryptor(&self, keys: &PublicKeys, layout: Option<Layout>) -> Result<Box<dyn Encryptor>, Rejection> {
        Ok(Box::new(self.padder(keys, present(layout, "the permutation", Party::Ta)?)?))
    }

    fn engine(self: Arc<Self>, keys: &PublicKeys) -> Result<Arc<dyn Engine>, Rejection> {
        Ok(Arc::new(Keys::new(self, keys)?))
    }
}
