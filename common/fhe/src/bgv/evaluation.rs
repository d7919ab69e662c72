//! The paper's `HE.Eval` for BGV: runs a schedule on ciphertexts.

use std::iter::zip;
use std::rc::Rc;
use std::sync::Arc;

use super::parameters::PRIMES;
use super::prime::update_with;
use super::relinearisation::Relineariser;
use super::ring::Ring;
use super::schedule::Step;
use super::{Ciphertext, Schedule};
use crate::Malformed;
use crate::program::{Instruction, Register};
use crate::wire::bytes_of;

/// The limit on cached values. Beyond it, a value that takes no product of ciphertexts is dropped, and
/// computed again for its next use.
const MAX_CACHED_BYTES: usize = 32 << 20;

/// The paper's evk, together with the schedule that it evaluates.
pub struct EvaluationKey {
    schedule: Arc<Schedule>,
    key: Relineariser,
    /// How often each register is an operand.
    uses: Vec<usize>,
}

impl EvaluationKey {
    pub fn from_bytes(bytes: &[u8], schedule: Arc<Schedule>) -> Result<Self, Malformed> {
        let key = Relineariser::from_bytes(bytes, schedule.relinearised_primes, schedule.parameters.ring())?;
        let mut uses = vec![0; schedule.steps.operations().len()];
        schedule.steps.operations().iter().flat_map(Step::operands).for_each(|operand| uses[operand.0] += 1);
        Ok(Self { schedule, key, uses })
    }

    /// Runs the schedule depth first. Inputs are read when first needed, and a register's last
    /// use takes over its value, so few ciphertexts are in memory at once.
    pub fn run<E>(
        &self,
        input: &dyn Fn(usize) -> Result<Ciphertext, E>,
        public: &[&[u128]],
    ) -> Result<Ciphertext, E> {
        let ring = self.schedule.parameters.ring();
        let registers = self.uses.iter().map(|&uses| (uses, None)).collect();
        Execution { key: self, ring, input, public, registers }.compute(Register(self.uses.len() - 1))
    }

    /// Adds an addend from [`super::PublicKey::encrypt_addend`] to a result, and appends the sum's bytes to
    /// `sealed`.
    pub fn seal(&self, mut result: Ciphertext, addend: &[u8], sealed: &mut Vec<u8>) -> Result<(), Malformed> {
        let ring = self.schedule.parameters.ring();
        // The addend is over the first prime alone. Multiplied by the second prime, it is a ciphertext over
        // both that is zero modulo the second.
        let (prime, factor) = (ring.moduli[0].prime, ring.moduli[0].prime.factor(PRIMES[1]));
        for (sum, term) in zip(&mut result.0, &Ciphertext::read(addend, ring, 2, 1)?.0) {
            update_with(sum, term, move |x, term| prime.add(x, prime.mul(term, factor)));
        }
        result.0.iter().for_each(|part| sealed.extend_from_slice(bytes_of(part)));
        Ok(())
    }
}

/// The state of one call to [`EvaluationKey::run`].
struct Execution<'a, E> {
    key: &'a EvaluationKey,
    ring: &'a Ring,
    input: &'a dyn Fn(usize) -> Result<Ciphertext, E>,
    public: &'a [&'a [u128]],
    /// For each register, the number of uses left, and its value if that is cached.
    registers: Vec<(usize, Option<Rc<Ciphertext>>)>,
}

impl<E> Execution<'_, E> {
    fn borrow(&mut self, register: Register) -> Result<Rc<Ciphertext>, E> {
        let value = match self.registers[register.0].1.take() {
            Some(value) => value,
            None => Rc::new(self.compute(register)?),
        };
        let is_costly = self.key.schedule.steps.depth_of(register) > 0;
        let has_room =
            self.registers.iter().flat_map(|(_, kept)| kept).map(|kept| kept.bytes()).sum::<usize>()
                < MAX_CACHED_BYTES;
        let (uses, kept) = &mut self.registers[register.0];
        // The count saturates, because recomputing a value uses its operands more often than was counted.
        *uses = uses.saturating_sub(1);
        *kept = (*uses > 0 && (is_costly || has_room)).then(|| value.clone());
        Ok(value)
    }

    fn own(&mut self, register: Register) -> Result<Ciphertext, E> {
        self.borrow(register).map(Rc::unwrap_or_clone)
    }

    fn compute(&mut self, register: Register) -> Result<Ciphertext, E> {
        let (key, ring) = (self.key, self.ring);
        Ok(match key.schedule.steps.operations()[register.0] {
            Step::Input(number) => (self.input)(number)?,
            Step::Public(mask) => self.public(mask),
            Step::Sum(ref terms, constant) => {
                let mut sum = self.own(terms[0].1)?;
                sum.multiply_by(terms[0].0, ring);
                for &(multiple, term) in &terms[1..] {
                    sum.add_multiple(&*self.borrow(term)?, multiple, ring);
                }
                sum.add_constant(constant, ring);
                sum
            }
            Step::Product(a, b) => self.borrow(a)?.times(&*self.borrow(b)?, ring),
            Step::Relinearise(operand) => {
                let mut product = self.own(operand)?;
                key.key.apply(&mut product, ring);
                product
            }
            Step::Divide { operand, primes, divisors } => {
                let mut value = self.own(operand)?;
                value.divide(primes, divisors, ring);
                value
            }
        })
    }

    fn public(&self, mask: u32) -> Ciphertext {
        let mut bits = vec![0; self.ring.degree / 128];
        for (_, public) in self.public.iter().enumerate().filter(|(number, _)| mask >> number & 1 == 1) {
            zip(&mut bits, *public).for_each(|(sum, word)| *sum ^= word);
        }
        let mut polynomial = vec![0; self.key.schedule.parameters.primes * self.ring.degree];
        self.ring.transform(&mut polynomial, &self.ring.encode(&bits, 1));
        Ciphertext(vec![polynomial])
    }
}
