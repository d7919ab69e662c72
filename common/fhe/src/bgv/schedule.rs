//! A *schedule*: a BGV program compiled into steps on ciphertexts, with the parameter set that it needs.

use zeroize::Zeroizing;

use super::Parameters;
use super::parameters::SEALED_PRIMES;
use super::prime::update;
use super::relinearisation::Relineariser;
use crate::Wiped;
use crate::program::{Instruction, Program, Register};

/// One operation on ciphertexts. Sums and products are taken over the primes that all their operands have.
#[derive(Debug, PartialEq)]
pub(super) enum Step {
    Input(usize),
    Public(u32),
    Sum(Vec<(i32, Register)>, i32),
    Product(Register, Register),
    Relinearise(Register),
    Divide { operand: Register, primes: usize, divisors: usize },
}

impl Instruction for Step {
    fn operands(&self) -> Vec<Register> {
        match self {
            Self::Input(_) | Self::Public(_) => Vec::new(),
            Self::Sum(terms, _) => terms.iter().map(|&(_, term)| term).collect(),
            Self::Product(a, b) => vec![*a, *b],
            Self::Relinearise(operand) | Self::Divide { operand, .. } => vec![*operand],
        }
    }

    fn is_product(&self) -> bool {
        matches!(self, Self::Product(..))
    }
}

/// A compiled program. Its result is *sealed*: over two primes, and ready for threshold decryption.
pub struct Schedule {
    pub parameters: Parameters,
    pub(super) steps: Program<Step>,
    /// The most primes that a product has when it is relinearised, which sets the evaluation key's size.
    pub(super) relinearised_primes: usize,
    /// The number of polynomials in the result.
    pub(super) parts: usize,
    /// The result's plaintext slots hold their values times this factor, modulo the plaintext modulus.
    pub(super) scale: u32,
    pub(super) noise: f64,
}

impl Schedule {
    /// The number of powers of the key that decrypting the result needs.
    pub(super) fn powers(&self) -> usize {
        self.parts - 1
    }

    pub fn evaluation_key_bytes(&self) -> usize {
        Relineariser::bytes(self.relinearised_primes, self.parameters.slots())
    }

    pub fn addend_bytes(&self) -> usize {
        2 * self.parameters.polynomial_bytes(1)
    }

    pub fn sealed_bytes(&self) -> usize {
        self.parts * self.parameters.polynomial_bytes(SEALED_PRIMES)
    }

    /// Returns a bound on the coefficients of the result's phase (message plus noise), before
    /// [`super::EvaluationKey::seal`] adds the addend.
    pub fn noise_bound(&self) -> f64 {
        self.noise
    }

    /// Converts the decrypted coefficients of one or more results into the values of their plaintext slots.
    pub fn slot_values(&self, mut values: Zeroizing<Vec<u64>>) -> Zeroizing<Vec<u64>> {
        let plaintexts = &self.parameters.ring().plaintexts;
        let (prime, mut slots) = (plaintexts.prime, Wiped::zeros(self.parameters.slots()));
        let factor = prime.factor(prime.invert(self.scale));
        for values in values.chunks_mut(slots.len()) {
            slots.iter_mut().zip(&*values).for_each(|(slot, &value)| *slot = value as u32);
            update(&mut slots, move |x| prime.mul(x, factor));
            plaintexts.plan.fwd(&mut slots);
            values.iter_mut().zip(&*slots).for_each(|(value, &slot)| *value = slot.into());
        }
        values
    }
}
