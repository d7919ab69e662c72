//! `HE.Eval`

use fhe::bfv as library;

use super::keys::read_relinearisation_key;
use super::{Ciphertext, Operation, PLAINTEXT_MODULUS, Parameters, Program, Register, SAME_PARAMETERS};
use crate::Malformed;

pub struct EvaluationKey {
    parameters: &'static Parameters,
    multiplicator: library::Multiplicator,
}

impl EvaluationKey {
    pub fn from_bytes(bytes: &[u8], parameters: &'static Parameters) -> Result<Self, Malformed> {
        let key = read_relinearisation_key(bytes, parameters)?;
        Ok(Self { parameters, multiplicator: library::Multiplicator::default(&key).expect(SAME_PARAMETERS) })
    }

    /// One product, relinearised.
    pub fn multiply(&self, a: &Ciphertext, b: &Ciphertext) -> Ciphertext {
        Ciphertext(self.multiplicator.multiply(&a.0, &b.0).expect(SAME_PARAMETERS))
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

    /// a + b - 2ab
    fn xor_public(&self, a: &Ciphertext, bits: &[u128]) -> Ciphertext {
        let b = self.parameters.encode(bits);
        let product = &a.0 * &b;
        Ciphertext(&a.0 + &b - &product - &product)
    }

    fn linear<'a>(&self, terms: impl Iterator<Item = (i32, &'a Ciphertext)>, constant: i32) -> Ciphertext {
        let scalar = |value: i32| {
            self.parameters.polynomial(&[i64::from(value).rem_euclid(PLAINTEXT_MODULUS as i64) as u64])
        };
        // The library's zero has no polynomials, and takes the shape of the first term added.
        let mut sum = library::Ciphertext::zero(self.parameters.library());
        for (factor, Ciphertext(term)) in terms {
            let mut accumulate =
                |term: &library::Ciphertext| if factor < 0 { sum -= term } else { sum += term };
            match factor.abs() {
                small @ 1..=2 => (0..small).for_each(|_| accumulate(term)),
                large => accumulate(&(term * &scalar(large))),
            }
        }
        if constant != 0 {
            sum += &scalar(constant);
        }
        Ciphertext(sum)
    }
}
