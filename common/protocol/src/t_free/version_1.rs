//! `t-free` in protocol version 1, under BFV. Older daemons compile the same program, so nothing here may
//! change.
//!
//! A pad is a one-time key that hides a bit. The result is added to the pad of the auxiliary block, a qubit
//! that the TA supplies.

use std::sync::Arc;

use qpso_elements::Expression;
use qpso_fhe::bfv::{
    Ciphertext, EvaluationKey, Operation, PLAINTEXT_MODULUS, Parameters, Program, PublicKey, Register,
    SealedSlots, SecretKey,
};
use qpso_fhe::threshold::scheme::Scheme;
use qpso_fhe::threshold::{ByValue, Sealed, SharedKey};
use qpso_fhe::{Malformed, SecretRng};
use zeroize::Zeroizing;

use super::compile::Arithmetic;
use super::scheme::{Encrypt, Evaluate, Fhe, Sizes};
use crate::SpecError;
use crate::family::VERSION_1_WINDOW_BYTES;

#[derive(Clone)]
pub(crate) struct Bfv {
    pub program: Arc<Program>,
    pub parameters: &'static Parameters,
}

impl Bfv {
    /// Compiles `expression`. The program's input i is participant i's pad, and its public bits i are that
    /// participant's padded bits. The last input is the auxiliary block's pad.
    pub fn new(expression: &Expression, participants: usize) -> Result<Self, SpecError> {
        let mut program = Program::default();
        let value = program.value(expression);
        let pad = program.push(Operation::Input(participants));
        program.linear(vec![(1, value), (1, pad)], 0);
        let parameters = Parameters::for_program(&program).ok_or(SpecError::TooDeep(program.depth()))?;
        Ok(Self { program: Arc::new(program), parameters })
    }
}

impl Arithmetic for Program {
    fn modulus(&self) -> i64 {
        PLAINTEXT_MODULUS as i64
    }

    fn level(&self, register: Register) -> usize {
        self.depth_of(register)
    }

    fn set(&mut self, participant: usize) -> Register {
        let pad = self.push(Operation::Input(participant));
        self.push(Operation::XorPublic(pad, participant))
    }

    fn and(&mut self, operands: &[Expression]) -> Register {
        let values = self.values(operands);
        self.tree(values, Self::product)
    }

    fn product(&mut self, a: Register, b: Register) -> Register {
        self.push(Operation::Product(a, b))
    }

    fn linear(&mut self, terms: Vec<(i32, Register)>, constant: i32) -> Register {
        self.push(Operation::Linear(terms, constant))
    }
}

impl Fhe for Bfv {
    fn sizes(&self) -> Sizes {
        let (plaintext_slots, ciphertext) = (self.parameters.slots(), self.parameters.ciphertext_bytes());
        Sizes {
            plaintext_slots,
            ciphertexts_per_batch: 1,
            largest_value: 2,
            window: VERSION_1_WINDOW_BYTES,
            keys: self.parameters.keys_bytes(),
            input: ciphertext,
            auxiliary: ciphertext,
            sealed: 16 * plaintext_slots,
        }
    }

    fn gates(&self) -> Vec<String> {
        self.program.operations().iter().map(ToString::to_string).collect()
    }

    fn decryption(&self) -> Box<dyn Scheme> {
        Box::new(ByValue(self.parameters))
    }

    fn key_gen(&self, rng: &mut SecretRng) -> (SharedKey, [Vec<u8>; 2]) {
        let secret = SecretKey::random(self.parameters, rng);
        (secret.to_shared(), [secret.public_key(rng), secret.evaluation_key(rng)])
    }

    fn public_key(&self, bytes: &[u8]) -> Result<Box<dyn Encrypt>, Malformed> {
        Ok(Box::new(PublicKey::from_bytes(bytes, self.parameters)?))
    }

    fn evaluation_key(&self, bytes: &[u8]) -> Result<Box<dyn Evaluate>, Malformed> {
        Ok(Box::new((EvaluationKey::from_bytes(bytes, self.parameters)?, self.clone())))
    }

    fn slot_values(&self, decrypted: Zeroizing<Vec<u64>>) -> Zeroizing<Vec<u64>> {
        self.parameters.slot_values(decrypted)
    }
}

impl Encrypt for PublicKey {
    fn input(&self, bits: &[u128], rng: &mut SecretRng) -> Vec<u8> {
        self.encrypt(bits, rng).to_bytes()
    }

    fn auxiliary(&self, bits: &[u128], rng: &mut SecretRng) -> Vec<u8> {
        self.input(bits, rng)
    }
}

impl Evaluate for (EvaluationKey, Bfv) {
    fn run(
        &self,
        pads: &[&[u8]],
        padded_bits: &[&[u128]],
        sealed: &mut Vec<u8>,
    ) -> Result<(), (usize, Malformed)> {
        let (key, Bfv { program, parameters }) = self;
        let pad =
            |number: usize| Ciphertext::from_bytes(pads[number], parameters).map_err(|error| (number, error));
        let padded_bits: Vec<_> = padded_bits.iter().map(|bits| bits.to_vec()).collect();
        sealed.extend(SealedSlots::new(key.run(program, pad, &padded_bits)?, parameters).to_bytes());
        Ok(())
    }
}
