//! Protocol version 2: BGV, and no product for the XOR with a padded bit.
//!
//! With padded bit c and pad p, an input is (1 - 2c)(p - c), and its negation (1 - 2c)(1 - p - c).
//! So an AND multiplies the differences, and then once by all their signs. The outermost AND needs
//! no sign, since only its parity counts. That tells the TA nothing: where the product is not zero,
//! the pads fix every c.

use std::sync::Arc;

use qpso_fhe::bgv::{
    Ciphertext, Decryption, EvaluationKey, Operation, Program, PublicKey, Schedule, SecretKey,
};
use qpso_fhe::program::Register;
use qpso_fhe::threshold::SharedKey;
use qpso_fhe::threshold::scheme::Scheme;
use qpso_fhe::{Malformed, SecretRng};
use qpso_sets::Expression;
use zeroize::Zeroizing;

use super::compile::Arithmetic;
use super::scheme::{Encrypt, Evaluate, Fhe, HOLDER, Sizes};
use crate::SpecError;

/// Enough that a batch's calls cost little beside its work. No batch of version 1 is larger.
const BATCH_POSITIONS: usize = 1 << 14;

pub(crate) struct Bgv {
    pub program: Program,
    pub schedule: Arc<Schedule>,
}

impl Bgv {
    /// Input i is participant i's pad and public bits i its padded bits.
    pub fn new(
        expression: &Expression,
        participants: usize,
        counts_holders: bool,
    ) -> Result<Self, SpecError> {
        let compile = |modulus: u32| {
            let mut compiler = Compiler { program: Program::default(), modulus };
            compiler.result(expression, if counts_holders { participants } else { 0 });
            compiler.program
        };
        let schedule = Schedule::new(compile).ok_or_else(|| SpecError::TooDeep(compile(65537).depth()))?;
        Ok(Self { program: compile(schedule.parameters.plaintext_modulus()), schedule: Arc::new(schedule) })
    }
}

struct Compiler {
    program: Program,
    modulus: u32,
}

/// A bit, but negated wherever an odd number of the padded bits in `signs` are 1.
struct Signed {
    register: Register,
    signs: u32,
}

impl Compiler {
    /// From 0 to 3, with the expression's parity, plus the holders among the first `counted`.
    fn result(&mut self, expression: &Expression, counted: usize) {
        let (inner, constant) = match expression {
            Expression::Not(inner) => (&**inner, 1),
            other => (other, 2),
        };
        let mut terms = vec![(1, self.signed(inner).register)];
        if counted > 0 {
            let inputs = (0..counted).map(|participant| (1, self.set(participant))).collect();
            terms.push((HOLDER as i32, self.linear(inputs, 0)));
        }
        self.linear(terms, constant);
    }

    fn signed(&mut self, expression: &Expression) -> Signed {
        match expression {
            Expression::Set(participant) => self.literal(*participant, 1, 0),
            Expression::And(operands) => self.signed_and(operands),
            other => match other.clone().negated() {
                Expression::Set(participant) => self.literal(participant, -1, 1),
                _ => Signed { register: self.value(other), signs: 0 },
            },
        }
    }

    fn literal(&mut self, participant: usize, factor: i32, constant: i32) -> Signed {
        let signs = 1 << participant;
        let [pad, padded] =
            [Operation::Input(participant), Operation::Public(signs)].map(|source| self.program.push(source));
        Signed { register: self.linear(vec![(factor, pad), (-1, padded)], constant), signs }
    }

    fn signed_and(&mut self, operands: &[Expression]) -> Signed {
        let factors: Vec<Signed> = operands.iter().map(|operand| self.signed(operand)).collect();
        let signs = factors.iter().fold(0, |signs, factor| signs ^ factor.signs);
        Signed {
            register: self.tree(factors.iter().map(|factor| factor.register).collect(), Self::product),
            signs,
        }
    }

    fn unsigned(&mut self, Signed { register, signs }: Signed) -> Register {
        if signs == 0 {
            return register;
        }
        let parity = self.program.push(Operation::Public(signs));
        let sign = self.linear(vec![(-2, parity)], 1);
        self.program.push(Operation::Scale(register, sign))
    }
}

impl Arithmetic for Compiler {
    fn modulus(&self) -> i64 {
        self.modulus.into()
    }

    fn level(&self, register: Register) -> usize {
        self.program.depth_of(register)
    }

    fn set(&mut self, participant: usize) -> Register {
        let signed = self.literal(participant, 1, 0);
        self.unsigned(signed)
    }

    fn and(&mut self, operands: &[Expression]) -> Register {
        let signed = self.signed_and(operands);
        self.unsigned(signed)
    }

    fn product(&mut self, a: Register, b: Register) -> Register {
        self.program.push(Operation::Product(a, b))
    }

    fn linear(&mut self, terms: Vec<(i32, Register)>, constant: i32) -> Register {
        self.program.push(Operation::Linear(terms, constant))
    }
}

impl Fhe for Bgv {
    fn sizes(&self) -> Sizes {
        let (schedule, parameters) = (&self.schedule, self.schedule.parameters);
        Sizes {
            slots: parameters.slots(),
            ciphertexts_per_batch: BATCH_POSITIONS.div_ceil(parameters.slots()),
            largest_value: 4,
            keys: parameters.ciphertext_bytes() + schedule.evaluation_key_bytes(),
            input: parameters.ciphertext_bytes(),
            auxiliary: schedule.addend_bytes(),
            sealed: schedule.sealed_bytes(),
        }
    }

    fn gates(&self) -> Vec<String> {
        self.program.operations().iter().map(|operation| operation.to_string()).collect()
    }

    fn decryption(&self) -> Box<dyn Scheme> {
        Box::new(Decryption::new(&self.schedule))
    }

    fn key_gen(&self, rng: &mut SecretRng) -> (SharedKey, [Vec<u8>; 2]) {
        let secret = SecretKey::random(self.schedule.parameters, rng);
        (
            secret.to_shared(&self.schedule),
            [secret.public_key(rng), secret.evaluation_key(&self.schedule, rng)],
        )
    }

    fn public_key(&self, bytes: &[u8]) -> Result<Box<dyn Encrypt>, Malformed> {
        Ok(Box::new((PublicKey::from_bytes(bytes, self.schedule.parameters)?, self.schedule.clone())))
    }

    fn evaluation_key(&self, bytes: &[u8]) -> Result<Box<dyn Evaluate>, Malformed> {
        Ok(Box::new((EvaluationKey::from_bytes(bytes, self.schedule.clone())?, self.schedule.clone())))
    }

    fn slot_values(&self, decrypted: Zeroizing<Vec<u64>>) -> Zeroizing<Vec<u64>> {
        self.schedule.slot_values(decrypted)
    }
}

impl Encrypt for (PublicKey, Arc<Schedule>) {
    fn input(&self, bits: &[u128], rng: &mut SecretRng) -> Vec<u8> {
        self.0.encrypt(bits, rng)
    }

    fn auxiliary(&self, bits: &[u128], rng: &mut SecretRng) -> Vec<u8> {
        self.0.encrypt_addend(&self.1, bits, rng)
    }
}

impl Evaluate for (EvaluationKey, Arc<Schedule>) {
    fn run(&self, pads: &[&[u8]], padded_bits: &[&[u128]]) -> Result<Vec<u8>, (usize, Malformed)> {
        let (key, schedule) = self;
        let input = |number: usize| {
            Ciphertext::from_bytes(pads[number], schedule.parameters).map_err(|error| (number, error))
        };
        let auxiliary = padded_bits.len();
        key.seal(key.run(&input, padded_bits)?, pads[auxiliary]).map_err(|error| (auxiliary, error))
    }
}
