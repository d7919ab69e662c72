//! `t-free` from protocol version 2 on, under BGV. It needs no product for the XOR with a padded bit.
//!
//! A participant hides each input bit by XOR with a one-time pad. With padded bit c and pad p, an input is
//! (1 - 2c)(p - c), and its negation (1 - 2c)(1 - p - c). So an AND of inputs multiplies the differences, and
//! then once by all their signs. The outermost AND needs no sign, since only its parity counts. Leaving it
//! out reveals nothing to the TA: where the product is not zero, the pads fix every c.

use std::sync::Arc;

use qpso_elements::Expression;
use qpso_fhe::bgv::{
    Ciphertext, Decryption, EvaluationKey, Operation, Program, PublicKey, Schedule, SecretKey,
};
use qpso_fhe::program::Register;
use qpso_fhe::threshold::SharedKey;
use qpso_fhe::threshold::scheme::Scheme;
use qpso_fhe::{Malformed, SecretRng};
use zeroize::Zeroizing;

use super::compile::Arithmetic;
use super::scheme::{Encrypt, Evaluate, Fhe, HOLDER_UNIT, Sizes};
use crate::SpecError;

/// A batch (the positions that are computed together) is large, so that its calls cost little beside its
/// work. If its inputs would exceed `BATCH_BYTES` it has half as many positions, which is still no fewer than
/// any batch of protocol version 1.
const BATCH_POSITIONS: usize = 1 << 15;
const BATCH_BYTES: usize = 4 << 20;
/// Enough to fill links of a few hundred Mbit/s at 40 ms. More batches in flight would only overflow the
/// cache.
const WINDOW_BYTES: usize = 48 << 20;
/// This limit on the modulus keeps each daemon under 512 MiB with 32 participants. A session with a universe
/// is bounded by what fits protocol version 1 instead, and must not be refused here.
const MOST_BITS_WITHOUT_UNIVERSE: usize = 17 * 31;

pub(crate) struct Bgv {
    pub program: Program,
    pub schedule: Arc<Schedule>,
    ciphertexts_per_batch: usize,
}

impl Bgv {
    /// Compiles `expression`. The program's input i is participant i's pad, and its public bits i are that
    /// participant's padded bits.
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
        let fits_memory = |schedule: &Schedule| {
            !counts_holders || schedule.parameters.modulus_bits() <= MOST_BITS_WITHOUT_UNIVERSE
        };
        let schedule = Schedule::new(compile)
            .filter(fits_memory)
            .ok_or_else(|| SpecError::TooDeep(compile(65537).depth()))?;
        let parameters = schedule.parameters;
        let most = BATCH_POSITIONS / parameters.slots();
        let fits = most * participants * parameters.ciphertext_bytes() <= BATCH_BYTES;
        Ok(Self {
            program: compile(parameters.plaintext_modulus()),
            schedule: Arc::new(schedule),
            ciphertexts_per_batch: if fits { most } else { most.div_ceil(2) },
        })
    }
}

struct Compiler {
    program: Program,
    modulus: u32,
}

/// A register that holds a bit, times -1 wherever an odd number of the padded bits in `signs` are 1.
struct SignedBit {
    register: Register,
    signs: u32,
}

impl Compiler {
    /// Emits the result: a value from 0 to 3 with the expression's parity, plus `HOLDER_UNIT` for each holder
    /// among the first `counted` participants.
    fn result(&mut self, expression: &Expression, counted: usize) {
        let (inner, constant) = match expression {
            Expression::Not(inner) => (&**inner, 1),
            other => (other, 2),
        };
        let mut terms = vec![(1, self.signed(inner).register)];
        if counted > 0 {
            let inputs = (0..counted).map(|participant| (1, self.set(participant))).collect();
            terms.push((HOLDER_UNIT as i32, self.linear(inputs, 0)));
        }
        self.linear(terms, constant);
    }

    fn signed(&mut self, expression: &Expression) -> SignedBit {
        match (expression, as_literal(expression)) {
            (_, Some((participant, is_negated))) => self.literal(participant, is_negated),
            (Expression::And(operands), _) => self.signed_and(operands),
            _ => SignedBit { register: self.value(expression), signs: 0 },
        }
    }

    fn literal(&mut self, participant: usize, is_negated: bool) -> SignedBit {
        let (factor, constant) = if is_negated { (-1, 1) } else { (1, 0) };
        let signs = 1 << participant;
        let [pad, padded] =
            [Operation::Input(participant), Operation::Public(signs)].map(|source| self.program.push(source));
        SignedBit { register: self.linear(vec![(factor, pad), (-1, padded)], constant), signs }
    }

    fn signed_and(&mut self, operands: &[Expression]) -> SignedBit {
        let factors: Vec<SignedBit> = operands.iter().map(|operand| self.signed(operand)).collect();
        let signs = factors.iter().fold(0, |signs, factor| signs ^ factor.signs);
        SignedBit {
            register: self.tree(factors.iter().map(|factor| factor.register).collect(), Self::product),
            signs,
        }
    }

    fn unsigned(&mut self, SignedBit { register, signs }: SignedBit) -> Register {
        if signs == 0 {
            return register;
        }
        let parity = self.program.push(Operation::Public(signs));
        let sign = self.linear(vec![(-2, parity)], 1);
        self.program.push(Operation::Scale(register, sign))
    }
}

/// If the expression is one set or its complement, returns the participant and whether the set is negated.
fn as_literal(expression: &Expression) -> Option<(usize, bool)> {
    match expression {
        Expression::Set(participant) => Some((*participant, false)),
        Expression::Not(inner) => {
            as_literal(inner).map(|(participant, is_negated)| (participant, !is_negated))
        }
        _ => None,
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
        let signed = self.literal(participant, false);
        self.unsigned(signed)
    }

    /// Defers the signs only if every operand is a literal. Above other products, a sign would add its noise
    /// to theirs and cost a second prime.
    fn and(&mut self, operands: &[Expression]) -> Register {
        if operands.iter().any(|operand| as_literal(operand).is_none()) {
            let values = self.values(operands);
            return self.tree(values, Self::product);
        }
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
            plaintext_slots: parameters.slots(),
            ciphertexts_per_batch: self.ciphertexts_per_batch,
            largest_value: 4,
            window: WINDOW_BYTES,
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
    fn run(
        &self,
        pads: &[&[u8]],
        padded_bits: &[&[u128]],
        sealed: &mut Vec<u8>,
    ) -> Result<(), (usize, Malformed)> {
        let (key, schedule) = self;
        let input = |number: usize| {
            Ciphertext::from_bytes(pads[number], schedule.parameters).map_err(|error| (number, error))
        };
        let auxiliary = padded_bits.len();
        key.seal(key.run(&input, padded_bits)?, pads[auxiliary], sealed).map_err(|error| (auxiliary, error))
    }
}

#[cfg(test)]
mod tests {
    use std::collections::HashMap;

    use super::*;

    fn slot(bgv: &Bgv, pads: u32, padded: u32) -> i64 {
        let modulus = i64::from(bgv.schedule.parameters.plaintext_modulus());
        let mut values: Vec<i64> = Vec::new();
        for operation in bgv.program.operations() {
            let of = |register: &Register| values[register.index()];
            let value = match operation {
                Operation::Input(number) => (pads >> number & 1).into(),
                Operation::Public(mask) => ((padded & mask).count_ones() % 2).into(),
                Operation::Linear(terms, constant) => terms
                    .iter()
                    .fold((*constant).into(), |sum, (factor, term)| sum + i64::from(*factor) * of(term)),
                Operation::Scale(a, b) | Operation::Product(a, b) => of(a) * of(b),
            };
            values.push(value.rem_euclid(modulus));
        }
        values[values.len() - 1]
    }

    /// The TA has seen the pads, so any other dependence would reveal something of the inputs to it.
    #[test]
    fn a_slot_depends_on_the_pads_the_result_and_the_holders_alone() {
        for text in ["a&b&c", "a|b|c", "(a|b)-c", "a^b^c", "at_least(2,a,b,c)", "!(a&(b^c))", "a&b|c", "!a"] {
            let expression = Expression::parse(text, &["a", "b", "c"]).unwrap().normalised();
            for counts_holders in [false, true] {
                let (bgv, mut seen) = (Bgv::new(&expression, 3, counts_holders).unwrap(), HashMap::new());
                for (pads, inputs) in (0..8).flat_map(|pads| (0..8u32).map(move |inputs| (pads, inputs))) {
                    let result = expression.evaluate(&|at| inputs >> at & 1 == 1);
                    let holders = if counts_holders { inputs.count_ones() } else { 0 };
                    let value = slot(&bgv, pads, pads ^ inputs) - i64::from(holders) * HOLDER_UNIT as i64;
                    assert!((0..=3).contains(&value) && (value % 2 == 1) == result, "{text}");
                    assert_eq!(*seen.entry((pads, result)).or_insert(value), value, "{text}");
                }
            }
        }
    }
}
