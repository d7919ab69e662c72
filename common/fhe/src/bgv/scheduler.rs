//! Compiles a program into a [`Schedule`]: chooses its parameters, and where to relinearise and to divide by
//! primes. All peers must make the same choices.
//!
//! Relinearisation and division are put off until a product needs them, so a sum of products pays for them
//! once. T is the plaintext modulus.

use super::noise::{ADDEND_SHARE, MAX_SOURCES, Noise};
use super::parameters::{PRIMES, SEALED_PRIMES};
use super::schedule::Step;
use super::{Operation, Parameters, Program, Schedule};
use crate::program::{self, Register};

/// The most levels of products, at the end of a program, whose operands are not relinearised or divided
/// first. With more, the power of the key would make the last rounding too noisy.
const MAX_RAW_LEVELS: usize = 3;
/// A division that uses up a prime pays only if the noise is this many times the rounding error.
const MARGIN_TO_SPEND_PRIME: f64 = 4096.0;
/// A division by a prime that would be dropped anyway pays if the noise is this many times the rounding
/// error.
const MARGIN_FOR_SPARE_PRIME: f64 = 16.0;

impl Schedule {
    /// Returns the schedule with the fewest primes, and then the fewest relinearisations, or `None` if no
    /// parameter set fits. `program` builds the program for a given T.
    pub fn new(program: impl Fn(u32) -> Program) -> Option<Self> {
        Parameters::all()
            .find_map(|parameters| Self::under(parameters, &program(parameters.plaintext_modulus())))
    }

    pub(super) fn under(parameters: Parameters, program: &Program) -> Option<Self> {
        (0..=MAX_RAW_LEVELS).rev().find_map(|raw_levels| {
            let steps = program::Program::default();
            Scheduler { parameters, steps, relinearised_primes: 0, sources: 0 }.run(program, raw_levels)
        })
    }
}

/// What the scheduler knows about the ciphertext that a register will hold.
#[derive(Clone, Copy)]
struct Value {
    register: Register,
    primes: usize,
    parts: usize,
    /// The plaintext slots hold their values times this factor, modulo T.
    scale: u32,
    noise: Noise,
}

struct Scheduler {
    parameters: Parameters,
    steps: program::Program<Step>,
    relinearised_primes: usize,
    /// An upper bound on the number of noise sources so far, counting the key as one.
    sources: usize,
}

impl Scheduler {
    fn run(mut self, program: &Program, raw_levels: usize) -> Option<Schedule> {
        let mut values: Vec<Value> = Vec::new();
        for (operation, height) in program.operations().iter().zip(program.heights()) {
            let value = match *operation {
                Operation::Input(number) => {
                    self.source(Step::Input(number), 2, Noise::fresh(self.parameters))
                }
                Operation::Public(mask) => self.source(Step::Public(mask), 1, Noise::public(self.parameters)),
                Operation::Linear(ref terms, constant) => {
                    let terms: Vec<_> =
                        terms.iter().map(|&(factor, term)| (factor, values[term.0])).collect();
                    self.linear(&terms, constant)
                }
                Operation::Product(a, b) if height >= raw_levels => {
                    let operands = [a, b].map(|operand| self.refreshed(values[operand.0]));
                    self.product(operands)
                }
                Operation::Product(a, b) | Operation::Scale(a, b) => self.product([values[a.0], values[b.0]]),
            };
            if value.noise.mean() > modulus(0..value.primes) {
                return None;
            }
            values.push(value);
        }
        let result = *values.last().expect("a program has a result");
        let Value { parts, scale, noise, .. } =
            self.divided(result, SEALED_PRIMES, result.primes - SEALED_PRIMES);
        // Threshold decryption needs a phase below a quarter of the modulus.
        let fits = noise.mean() <= (1.0 - ADDEND_SHARE) * modulus(0..SEALED_PRIMES) / 4.0;
        let Self { parameters, steps, relinearised_primes, sources } = self;
        let schedule = Schedule { parameters, steps, relinearised_primes, parts, scale, noise: noise.mean() };
        (fits && sources < MAX_SOURCES).then_some(schedule)
    }

    /// Appends a step and counts its noise sources, unless the schedule has an equal step already.
    fn push(&mut self, step: Step, sources: usize) -> Register {
        let known = self.steps.operations().len();
        let register = self.steps.push(step);
        self.sources += if register.0 == known { sources } else { 0 };
        register
    }

    fn source(&mut self, step: Step, parts: usize, noise: Noise) -> Value {
        Value { register: self.push(step, 1), primes: self.parameters.primes, parts, scale: 1, noise }
    }

    fn product(&mut self, operands: [Value; 2]) -> Value {
        let primes = operands[0].primes.min(operands[1].primes);
        let [a, b] = operands.map(|operand| {
            let divisors = self.divisors(operand, operand.primes - primes, MARGIN_FOR_SPARE_PRIME);
            self.divided(operand, primes, divisors)
        });
        Value {
            register: self.push(Step::Product(a.register, b.register), 0),
            primes,
            parts: a.parts + b.parts - 1,
            scale: self.parameters.plaintexts().product([a.scale, b.scale]),
            noise: a.noise * b.noise,
        }
    }

    /// Relinearises a value to two parts, and divides it by as many primes as its noise justifies.
    fn refreshed(&mut self, mut value: Value) -> Value {
        if value.parts > 2 {
            assert_eq!(value.parts, 3, "the operands of an earlier level were refreshed too");
            self.relinearised_primes = self.relinearised_primes.max(value.primes);
            value.register = self.push(Step::Relinearise(value.register), 1);
            value.parts = 2;
            value.noise = value.noise + Noise::relinearisation(value.primes, self.parameters);
        }
        let divisors = self.divisors(value, value.primes - (SEALED_PRIMES + 1), MARGIN_TO_SPEND_PRIME);
        self.divided(value, value.primes - divisors, divisors)
    }

    /// Returns how many of `spare` primes to divide by, to bring the noise within `margin` times the rounding
    /// error.
    fn divisors(&self, value: Value, spare: usize, margin: f64) -> usize {
        if value.parts == 1 {
            return 0;
        }
        let enough = margin * Noise::rounding(value.parts, self.parameters).peak();
        (0..spare).take_while(|&count| value.noise.peak() / modulus(0..count) > enough).count()
    }

    fn divided(&mut self, value: Value, primes: usize, divisors: usize) -> Value {
        if divisors == 0 {
            return value;
        }
        let shrunk = value.noise * (1.0 / modulus(primes..primes + divisors));
        Value {
            register: self.push(Step::Divide { operand: value.register, primes, divisors }, value.parts),
            primes,
            parts: value.parts,
            scale: self.scale_after(value.scale, primes, divisors),
            noise: shrunk + Noise::rounding(value.parts, self.parameters),
        }
    }

    fn scale_after(&self, scale: u32, primes: usize, divisors: usize) -> u32 {
        let plaintexts = self.parameters.plaintexts();
        let divisor = plaintexts.product(PRIMES[primes..][..divisors].iter().copied());
        plaintexts.product([scale, plaintexts.invert(divisor)])
    }

    /// Schedules a linear combination. The terms with the fewest primes choose the sum's scale, so that they
    /// are multiplied least. Any other term is multiplied before it is divided, where that costs no noise.
    fn linear(&mut self, terms: &[(i32, Value)], constant: i32) -> Value {
        let primes = terms.iter().map(|(_, term)| term.primes).min().expect("a sum has a term");
        let lowest: Vec<_> = terms.iter().copied().filter(|(_, term)| term.primes == primes).collect();
        let scale = self.quietest_scale(&lowest);
        let largest_multiple = f64::from(self.parameters.plaintext_modulus() / 2);

        let mut multiples = Vec::new();
        for &(factor, term) in terms {
            let at_worst = Value { noise: term.noise * largest_multiple, ..term };
            let divisors = self.divisors(at_worst, term.primes - primes, MARGIN_FOR_SPARE_PRIME);
            let multiple = self.multiple(factor, self.scale_after(term.scale, primes, divisors), scale);
            multiples.push(if divisors == 0 {
                (multiple, term)
            } else {
                let multiplied = self.sum(&[(multiple, term)], 0, term.scale);
                (1, self.divided(multiplied, primes, divisors))
            });
        }
        self.sum(&multiples, self.multiple(constant, 1, scale), scale)
    }

    /// Returns the scale that gives the sum the least noise, among the scales under which some term keeps its
    /// factor or needs none.
    fn quietest_scale(&self, terms: &[(i32, Value)]) -> u32 {
        let plaintexts = self.parameters.plaintexts();
        let absorbing = terms.iter().filter(|(factor, _)| plaintexts.residue((*factor).into()) != 0);
        let absorbing = absorbing.map(|&(factor, term)| {
            plaintexts.product([term.scale, plaintexts.invert(plaintexts.residue(factor.into()))])
        });
        let mut scales: Vec<u32> = terms.iter().map(|(_, term)| term.scale).chain(absorbing).collect();
        scales.dedup();
        let noise = |scale| -> f64 {
            let multiple = |&(factor, term): &(i32, Value)| self.multiple(factor, term.scale, scale).abs();
            terms.iter().map(|term| f64::from(multiple(term)) * term.1.noise.peak()).sum()
        };
        let noises = scales.into_iter().map(|scale| (noise(scale), scale));
        noises.min_by(|a, b| a.0.total_cmp(&b.0)).expect("a sum has a term").1
    }

    /// Returns the integer that multiplies a value by `factor` and also takes it from scale `from` to scale
    /// `to`.
    fn multiple(&self, factor: i32, from: u32, to: u32) -> i32 {
        let plaintexts = self.parameters.plaintexts();
        plaintexts.centre(plaintexts.product([
            plaintexts.residue(factor.into()),
            to,
            plaintexts.invert(from),
        ])) as i32
    }

    fn sum(&mut self, terms: &[(i32, Value)], constant: i32, scale: u32) -> Value {
        let registers = terms.iter().map(|&(multiple, term)| (multiple, term.register)).collect();
        let noises = terms.iter().map(|&(multiple, term)| term.noise * f64::from(multiple.abs()));
        Value {
            register: self.push(Step::Sum(registers, constant), 0),
            primes: terms.iter().map(|(_, term)| term.primes).fold(usize::MAX, usize::min),
            parts: terms.iter().map(|(_, term)| term.parts).fold(0, usize::max),
            scale,
            noise: noises.fold(Noise::constant(constant.abs().into()), |sum, noise| sum + noise),
        }
    }
}

fn modulus(primes: std::ops::Range<usize>) -> f64 {
    PRIMES[primes].iter().copied().map(f64::from).product()
}
