//! The BFV parameter sets, and the noise estimate that chooses one for a program. T is the plaintext modulus,
//! and q the ciphertext modulus, a product of primes.

use std::sync::{Arc, OnceLock};

use fhe::bfv::{BfvParameters, BfvParametersBuilder};
use fhe_math::rq::Context;
use fhe_math::zq::Modulus;

use super::tensor::{PLAINTEXT_MODULUS, Tensor};
use super::transform::Transform;
use super::{Operation, Program};
use crate::threshold::Field;

/// Gives the Homomorphic Encryption Standard's deviation of 3.2, and is the default of `fhe`.
pub(super) const NOISE_VARIANCE: usize = 10;
const VALID: &str = "the fixed parameter sets are valid";

pub struct Parameters {
    degree: usize,
    /// The size of each prime of q. Threshold decryption works modulo the first, which needs 56 bits or more.
    prime_bits: &'static [usize],
    tables: OnceLock<Tables>,
}

pub(super) struct Tables {
    pub library: Arc<BfvParameters>,
    /// The NTT modulo T, from coefficients to plaintext slots.
    pub slot_transform: Transform,
    /// The NTT modulo each prime of q.
    pub transform: Transform,
    pub tensor: Tensor,
}

/// The Homomorphic Encryption Standard allows 218 modulus bits at degree 8192, and 438 at 16384,
/// against a classical attacker. Peers of protocol version 1 choose among these sets, so the list must never
/// change.
static SETS: [Parameters; 6] = [
    Parameters::new(8192, &[56, 52]),
    Parameters::new(8192, &[56, 56, 56]),
    Parameters::new(8192, &[56, 54, 54, 54]),
    Parameters::new(16384, &[62; 5]),
    Parameters::new(16384, &[62; 6]),
    Parameters::new(16384, &[62; 7]),
];

impl Parameters {
    const fn new(degree: usize, prime_bits: &'static [usize]) -> Self {
        Self { degree, prime_bits, tables: OnceLock::new() }
    }

    /// Returns the parameter sets, from the smallest to the largest.
    pub fn all() -> &'static [Self] {
        &SETS
    }

    /// Returns the smallest parameter set under which the program's result still decrypts.
    pub fn for_program(program: &Program) -> Option<&'static Self> {
        SETS.iter().find(|set| set.noise_bound(program) <= set.noise_limit())
    }

    /// The number of plaintext slots in a ciphertext, which is the ring's degree.
    pub fn slots(&self) -> usize {
        self.degree
    }

    pub fn modulus_bits(&self) -> usize {
        self.prime_bits.iter().sum()
    }

    /// The size of a serialized [`super::Ciphertext`].
    pub fn ciphertext_bytes(&self) -> usize {
        2 * 8 * self.prime_bits.len() * self.degree
    }

    /// The size of the serialized public and evaluation keys, not counting a few bytes of framing.
    pub fn keys_bytes(&self) -> usize {
        self.ciphertext_bytes() + self.prime_bits.len() * self.modulus_bits() * self.degree / 8
    }

    /// The most noise that a result may have: a sixteenth of the q/(4T) that threshold decryption allows.
    pub(super) fn noise_limit(&self) -> f64 {
        power_of_two(self.modulus_bits() - 6) / PLAINTEXT_MODULUS as f64
    }

    /// Estimates from above the largest noise coefficient in the program's result. The constants are the
    /// usual average-case terms, rounded up; tests compare them with real noise. The estimate only adds and
    /// multiplies, so every machine picks the same parameter set.
    pub(super) fn noise_bound(&self, program: &Program) -> f64 {
        let (degree, plaintext) = (self.degree as f64, PLAINTEXT_MODULUS as f64);
        let fresh = 128.0 * degree.sqrt();
        let relinearisation = 40.0 * degree.sqrt() * power_of_two(self.prime_bits[0]);
        let mut noise: Vec<f64> = Vec::new();
        for operation in program.operations() {
            noise.push(match operation {
                Operation::Input(_) => fresh,
                Operation::XorPublic(a, _) => noise[a.0] * 4.0 * plaintext * degree.sqrt(),
                Operation::Linear(terms, _) => {
                    1.0 + terms.iter().map(|(factor, a)| f64::from(factor.abs()) * noise[a.0]).sum::<f64>()
                }
                Operation::Product(a, b) => {
                    (noise[a.0] + noise[b.0]) * 2.5 * plaintext * degree + relinearisation
                }
            });
        }
        noise.last().copied().unwrap_or(0.0)
    }

    pub fn field(&self) -> Field {
        Field {
            prime: self.last_prime().clone(),
            plaintext_modulus: PLAINTEXT_MODULUS,
            key_length: self.degree,
        }
    }

    pub(super) fn library(&self) -> &Arc<BfvParameters> {
        &self.tables().library
    }

    pub(super) fn context(&self) -> &Arc<Context> {
        self.library().context_at_level(0).expect(VALID)
    }

    /// The prime that remains after switching the modulus all the way down: the first of q.
    pub(super) fn last_prime(&self) -> &Modulus {
        &self.context().moduli_operators()[0]
    }

    pub(super) fn tables(&self) -> &Tables {
        self.tables.get_or_init(|| {
            let mut builder = BfvParametersBuilder::new();
            builder
                .set_degree(self.degree)
                .set_plaintext_modulus(PLAINTEXT_MODULUS)
                .set_variance(NOISE_VARIANCE)
                .set_moduli_sizes(self.prime_bits);
            let library = builder.build_arc().expect(VALID);
            Tables {
                slot_transform: Transform::new(&[PLAINTEXT_MODULUS], self.degree),
                transform: Transform::new(library.moduli(), self.degree),
                tensor: Tensor::new(library.moduli(), self.degree),
                library,
            }
        })
    }
}

fn power_of_two(exponent: usize) -> f64 {
    (0..exponent).fold(1.0, |power, _| 2.0 * power)
}
