//! A set expression as arithmetic on slots.

use std::cmp::Reverse;

use qpso_fhe::bfv::{Operation, PLAINTEXT_MODULUS, Program, Register};
use qpso_sets::Expression;

const MODULUS: i64 = PLAINTEXT_MODULUS as i64;
/// Above any sum of two bits.
pub(super) const HOLDER: u64 = 4;

/// The program for `pad + expression`. Input i is participant i's pad and public bits i its padded
/// bits; the last input is the auxiliary block's pad. The expression is normalised.
///
/// The sum's parity is the new pad. XOR would take another product, and hide nothing more: only
/// the TA sees the sum, and it drew the one term and learns the other.
/// With `counts_holders`, the sum of the inputs is packed above it, in units of [`HOLDER`].
pub(super) fn compile(expression: &Expression, participants: usize, counts_holders: bool) -> Program {
    let mut compiler = Compiler(Program::default());
    let value = compiler.value(expression);
    let pad = compiler.0.push(Operation::Input(participants));
    let mut terms = vec![(1, value), (1, pad)];
    if counts_holders {
        let inputs = (0..participants).map(|index| (1, compiler.value(&Expression::Set(index)))).collect();
        terms.push((HOLDER as i32, compiler.linear(inputs, 0)));
    }
    compiler.linear(terms, 0);
    compiler.0
}

struct Compiler(Program);

impl Compiler {
    fn values(&mut self, operands: &[Expression]) -> Vec<Register> {
        operands.iter().map(|operand| self.value(operand)).collect()
    }

    fn value(&mut self, expression: &Expression) -> Register {
        match expression {
            Expression::Set(participant) => {
                let pad = self.0.push(Operation::Input(*participant));
                self.0.push(Operation::XorPublic(pad, *participant))
            }
            Expression::Not(operand) => {
                let value = self.value(operand);
                self.not(value)
            }
            Expression::And(operands) => {
                let values = self.values(operands);
                self.tree(values, Self::product)
            }
            Expression::Xor(operands) => {
                let values = self.values(operands);
                self.tree(values, Self::xor)
            }
            Expression::Or(_) => self.value(&expression.clone().normalised()),
            Expression::AtLeast(least, operands) => {
                let terms = self.values(operands).into_iter().map(|value| (1, value)).collect();
                let count = self.linear(terms, 0);
                self.polynomial(&step_polynomial(*least, operands.len()), count)
            }
        }
    }

    /// Always joins the two shallowest, which gives the least depth.
    fn tree(
        &mut self,
        mut values: Vec<Register>,
        join: fn(&mut Self, Register, Register) -> Register,
    ) -> Register {
        while values.len() > 1 {
            values.sort_by_key(|&value| Reverse((self.0.depth_of(value), value)));
            let pair = values.split_off(values.len() - 2);
            values.push(join(self, pair[1], pair[0]));
        }
        values[0]
    }

    /// low(x) + x^(2^j) high(x), recursively. The large coefficients fall on the shallowest terms.
    fn polynomial(&mut self, coefficients: &[i32], x: Register) -> Register {
        if let &[constant, factor] = coefficients {
            return self.linear(vec![(factor, x)], constant);
        }
        let squarings = (coefficients.len() - 1).ilog2();
        let power = (0..squarings).fold(x, |power, _| self.product(power, power));
        let (low, high) = coefficients.split_at(1 << squarings);
        let low = self.polynomial(low, x);
        let high = if let &[factor] = high {
            (factor, power)
        } else {
            let high = self.polynomial(high, x);
            (1, self.product(power, high))
        };
        self.linear(vec![(1, low), high], 0)
    }

    fn xor(&mut self, a: Register, b: Register) -> Register {
        let both = self.product(a, b);
        self.linear(vec![(1, a), (1, b), (-2, both)], 0)
    }

    fn not(&mut self, a: Register) -> Register {
        self.linear(vec![(-1, a)], 1)
    }

    fn product(&mut self, a: Register, b: Register) -> Register {
        self.0.push(Operation::Product(a, b))
    }

    fn linear(&mut self, terms: Vec<(i32, Register)>, constant: i32) -> Register {
        self.0.push(Operation::Linear(terms, constant))
    }
}

/// The polynomial that is 0 on 0..least and 1 on least..=most, by Newton's forward differences.
/// Coefficients run from the constant up, and are centred to keep noise low.
fn step_polynomial(least: usize, most: usize) -> Vec<i32> {
    let mut differences: Vec<i64> = (0..=most).map(|count| i64::from(count >= least)).collect();
    let mut coefficients = vec![0; most + 1];
    // x choose j
    let mut binomial = vec![1];
    for j in 0..=most as i64 {
        coefficients
            .iter_mut()
            .zip(&binomial)
            .for_each(|(sum, term)| *sum = (*sum + differences[0] * term) % MODULUS);
        differences = differences.windows(2).map(|pair| (pair[1] - pair[0]) % MODULUS).collect();
        let scale = inverse(j + 1);
        let (times_x, padded) = ([&[0], &binomial[..]].concat(), [&binomial[..], &[0]].concat());
        binomial = times_x.iter().zip(padded).map(|(high, low)| (high - j * low) * scale % MODULUS).collect();
    }
    coefficients
        .into_iter()
        .map(|value| ((value + MODULUS / 2).rem_euclid(MODULUS) - MODULUS / 2) as i32)
        .collect()
}

/// By Fermat: the modulus less 2 is sixteen ones in binary.
fn inverse(value: i64) -> i64 {
    (0..16).fold(1, |power, _| power * power * value % MODULUS)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_step_polynomial_steps_where_it_should() {
        for (least, most) in [(2, 3), (2, 4), (17, 32), (100, 128)] {
            let coefficients = step_polynomial(least, most);
            for count in 0..=most {
                let value = coefficients
                    .iter()
                    .rev()
                    .fold(0, |value, &c| (value * count as i64 + i64::from(c)).rem_euclid(MODULUS));
                assert_eq!(value, i64::from(count >= least));
            }
        }
    }

    #[test]
    fn an_intersection_or_union_of_n_is_one_tree_of_n_minus_1_products() {
        for (participants, depth) in [(2, 1), (3, 2), (8, 3), (32, 5)] {
            let sets: Vec<_> = (0..participants).map(Expression::Set).collect();
            for expression in [Expression::And(sets.clone()), Expression::Or(sets)] {
                let program = compile(&expression.normalised(), participants, true);
                assert_eq!((program.products(), program.depth()), (participants - 1, depth));
            }
        }
    }
}
