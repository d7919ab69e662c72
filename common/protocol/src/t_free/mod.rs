//! The `t-free` circuit: measure the inputs, compute on encrypted bits, feed forward into the pad.
//!
//! A pad is the one-time key that hides an input or a block (an encoded qubit). Inputs are basis states, so
//! the TP may measure them. It decodes each padded bit c, forms Enc(x) = c XOR Enc(pad), evaluates the
//! expression, and adds the result to the encrypted pad of the auxiliary block (the paper's sigma_aux). The
//! block itself goes back untouched. Nothing rests on a hidden permutation or on no-cloning: commitments
//! protect the inputs, and the TA knows its own block.
//!
//! The new pad is the parity of that sum. XOR would take another product, and hide nothing more: only the TA
//! sees the sum, and it drew the one term and learns the other.

mod compile;
mod eval_keys;
mod scheme;
mod states;
mod version_1;
mod version_2;

use std::sync::Arc;

use qpso_elements::Expression;
use qpso_fhe::SecretRng;
use qpso_fhe::threshold::scheme::Scheme;
use qpso_proto::{Bytes, Check, PublicKeys, SessionSpec};
use qpso_quantum::{Code, Layout, Permutation, SLICE};

use crate::family::{Encryptor, EvalKeys, Family, Generated, Shape, Volume, read_layout};
use crate::rejection::SentBy;
use crate::{Party, Rejection, SpecError, VERSION_1, quantum_code};
use eval_keys::Keys;
use scheme::{Fhe, Sizes};
use states::Padder;
pub(crate) use version_1::Bfv;
pub(crate) use version_2::Bgv;

pub(crate) struct Compiled {
    pub fhe: Arc<dyn Fhe>,
    code: Code,
    participants: usize,
    /// The number of participants, if the session has no universe. The circuit then counts each position's
    /// holders, so that every input must match the identifiers that its participant submitted in alignment.
    most_holders: Option<usize>,
}

impl Compiled {
    pub fn new(expression: &Expression, spec: &SessionSpec, version: u32) -> Result<Self, SpecError> {
        let (participants, counts_holders) = (spec.participants.len(), spec.universe.is_none());
        let fhe: Arc<dyn Fhe> = match version {
            VERSION_1 => Arc::new(Bfv::new(expression, participants)?),
            _ => Arc::new(Bgv::new(expression, participants, counts_holders)?),
        };
        Ok(Self {
            fhe,
            code: quantum_code(spec.code()),
            participants,
            most_holders: counts_holders.then_some(participants),
        })
    }

    fn padder(&self, keys: &PublicKeys, layout: Layout) -> Result<Padder, Rejection> {
        let key = self.fhe.public_key(&keys.public_key).sent_by(Party::Ta)?;
        Ok(Padder { key, layout, fhe: self.fhe.clone(), most_holders: self.most_holders })
    }

    fn ciphertexts(&self, positions: usize) -> usize {
        positions.div_ceil(self.fhe.sizes().plaintext_slots)
    }
}

impl Family for Compiled {
    fn shape(&self) -> Shape {
        let Sizes {
            plaintext_slots,
            ciphertexts_per_batch: count,
            window,
            keys,
            input,
            auxiliary,
            sealed,
            ..
        } = self.fhe.sizes();
        let blocks = count * plaintext_slots * self.code.block_qubits() / 8 + 1024;
        Shape {
            batch_positions: count * plaintext_slots,
            parts: 1,
            rounds: 0,
            sealed_values: count * plaintext_slots,
            keys_bytes: keys,
            window_bytes: window,
            input_bytes: blocks + count * input,
            package_bytes: blocks + count * auxiliary,
            output_bytes: blocks + count * sealed,
            round_bytes: 0,
        }
    }

    fn checks(&self) -> Vec<Check> {
        let mut checks = vec![Check::Commitments, Check::MeasuredBits, Check::AuxiliaryBlock];
        checks.extend(self.most_holders.map(|_| Check::Holders));
        checks
    }

    fn gates(&self, _part: u32) -> Vec<String> {
        self.fhe.gates()
    }

    fn sealed_counts(&self, _part: u32, positions: usize) -> Vec<usize> {
        vec![self.fhe.sizes().plaintext_slots; self.ciphertexts(positions)]
    }

    fn decryption(&self) -> Box<dyn Scheme> {
        self.fhe.decryption()
    }

    fn volume(&self, positions: usize) -> Volume {
        let (sizes, count) = (self.fhe.sizes(), self.ciphertexts(positions));
        let qubits = positions.next_multiple_of(SLICE) * self.code.block_qubits();
        Volume {
            supplied_qubits: qubits,
            input_qubits: qubits,
            output_qubits: qubits,
            input_pad: count * sizes.input,
            input_reading: qubits / 8,
            supplied_pads: count * sizes.auxiliary,
            sealed: count * sizes.sealed,
            ..Volume::default()
        }
    }

    /// The TA does not keep the secret key: it encrypts its pads under the public key, as participants do.
    fn key_gen(self: Arc<Self>, rng: &mut SecretRng) -> Generated {
        let permutation = Permutation::random(self.code, rng);
        let (shared, [public_key, evaluation_key]) = self.fhe.key_gen(rng);
        let public = PublicKeys {
            public_key: public_key.into(),
            evaluation_key: evaluation_key.into(),
            permutation: Bytes::copy_from_slice(permutation.as_bytes()),
            ..PublicKeys::default()
        };
        let supplier =
            self.padder(&public, Layout::new(self.code, &permutation)).expect("the TA reads its own keys");
        let permutations = vec![public.permutation.clone(); self.participants];
        Generated { shared, public, supplier: Box::new(supplier), permutations }
    }

    fn encryptor(&self, keys: &PublicKeys, permutation: &[u8]) -> Result<Box<dyn Encryptor>, Rejection> {
        Ok(Box::new(self.padder(keys, read_layout(self.code, permutation)?)?))
    }

    fn eval_keys(self: Arc<Self>, keys: &PublicKeys) -> Result<Arc<dyn EvalKeys>, Rejection> {
        Ok(Arc::new(Keys::new(&*self.fhe, self.code, keys)?))
    }
}
