//! The paper's `HE.Eval` for BFV: runs a program on ciphertexts.

use std::borrow::Cow;

use fhe::bfv as library;
use fhe_math::rq::{Poly, Representation};

use super::keys::{read_relinearisation_key, residues};
use super::relinearisation::Relineariser;
use super::{Ciphertext, Operation, PLAINTEXT_MODULUS, Parameters, Program, Register, SAME_PARAMETERS};
use crate::Malformed;
use crate::program::Instruction;

/// The paper's evk: the relinearisation key, which products of ciphertexts need.
pub struct EvaluationKey {
    parameters: &'static Parameters,
    key: Relineariser,
}

impl EvaluationKey {
    pub fn from_bytes(bytes: &[u8], parameters: &'static Parameters) -> Result<Self, Malformed> {
        Ok(Self {
            parameters,
            key: Relineariser::new(&read_relinearisation_key(bytes, parameters)?, parameters),
        })
    }

    /// Multiplies two ciphertexts and relinearises the product.
    pub(super) fn multiply(&self, a: &Ciphertext, b: &Ciphertext) -> Ciphertext {
        let [a, b] = [a, b].map(|Ciphertext(operand)| [residues(&operand[0]), residues(&operand[1])]);
        let product = self.key.apply(self.parameters.tables().tensor.multiply(a, b));
        let product = product.map(|rows| self.parameters.public_polynomial(rows, Representation::Ntt));
        Ciphertext(
            library::Ciphertext::new(product.into(), self.parameters.library()).expect(SAME_PARAMETERS),
        )
    }

    /// Runs a program. Inputs are read when first needed and registers dropped after their last use.
    pub fn run<E>(
        &self,
        program: &Program,
        mut input: impl FnMut(usize) -> Result<Ciphertext, E>,
        public: &[Vec<u128>],
    ) -> Result<Ciphertext, E> {
        let operations = program.operations();
        let mut last_use = vec![usize::MAX; operations.len()];
        for (step, operation) in operations.iter().enumerate() {
            operation.operands().into_iter().for_each(|operand| last_use[operand.0] = step);
        }

        let mut registers: Vec<Option<Ciphertext>> = Vec::new();
        for (step, operation) in operations.iter().enumerate() {
            let value = |register: &Register| {
                registers[register.0].as_ref().expect("a register lives until its last use")
            };
            let result = match operation {
                Operation::Input(number) => input(*number)?,
                Operation::XorPublic(a, number) => self.xor_public(value(a), &public[*number]),
                Operation::Linear(terms, constant) => {
                    self.linear(terms.iter().map(|(factor, a)| (*factor, value(a))), *constant)
                }
                Operation::Product(a, b) => self.multiply(value(a), value(b)),
            };
            registers.push(Some(result));
            operation
                .operands()
                .into_iter()
                .filter(|operand| last_use[operand.0] == step)
                .for_each(|operand| registers[operand.0] = None);
        }
        Ok(registers.pop().flatten().expect("a program has a result"))
    }

    /// Computes a XOR b for public bits b as 1/2 + (1 - 2b)(a - 1/2). In that form b appears once, and so is
    /// transformed once.
    fn xor_public(&self, Ciphertext(a): &Ciphertext, bits: &[u128]) -> Ciphertext {
        let half = self.parameters.constant(PLAINTEXT_MODULUS.div_ceil(2) as i32);
        let signs = self.parameters.signs(bits);
        let mut xor = a.clone();
        xor[0] -= &half;
        xor.iter_mut().for_each(|polynomial| *polynomial *= &signs);
        xor[0] += &half;
        Ciphertext(xor)
    }

    fn linear<'a>(&self, terms: impl Iterator<Item = (i32, &'a Ciphertext)>, constant: i32) -> Ciphertext {
        // The zero ciphertext of `fhe` has no polynomials, and takes the shape of the first term added.
        let mut sum = library::Ciphertext::zero(self.parameters.library());
        for (factor, Ciphertext(term)) in terms {
            let mut term = Cow::Borrowed(term);
            if factor.abs() != 1 {
                let size = factor.unsigned_abs();
                term.to_mut().iter_mut().for_each(|polynomial| *polynomial = self.times(polynomial, size));
            }
            if factor < 0 { sum -= &*term } else { sum += &*term }
        }
        if constant != 0 {
            sum[0] += &self.parameters.constant(constant);
        }
        Ciphertext(sum)
    }

    /// Multiplies a polynomial by an integer, row by row. `fhe` would transform the integer as if it were any
    /// polynomial.
    fn times(&self, polynomial: &Poly, factor: u32) -> Poly {
        let mut rows = residues(polynomial).to_vec();
        let primes = self.parameters.context().moduli_operators();
        for (row, prime) in rows.chunks_mut(self.parameters.slots()).zip(primes) {
            prime.scalar_mul_vec(row, prime.reduce(factor.into()));
        }
        self.parameters.public_polynomial(rows, Representation::Ntt)
    }
}
