//! Compiles a normalised set expression to FHE arithmetic, with one position in each plaintext slot.

use std::cmp::Reverse;

use qpso_elements::Expression;
use qpso_fhe::program::Register;

/// An FHE program under construction. The register that an expression compiles to holds its value, 0 or 1.
pub(super) trait Arithmetic: Sized {
    /// Returns the plaintext modulus.
    fn modulus(&self) -> i64;
    /// Returns the multiplicative depth of a register.
    fn level(&self, register: Register) -> usize;
    fn set(&mut self, participant: usize) -> Register;
    fn and(&mut self, operands: &[Expression]) -> Register;
    fn product(&mut self, a: Register, b: Register) -> Register;
    fn linear(&mut self, terms: Vec<(i32, Register)>, constant: i32) -> Register;

    fn values(&mut self, operands: &[Expression]) -> Vec<Register> {
        operands.iter().map(|operand| self.value(operand)).collect()
    }

    fn value(&mut self, expression: &Expression) -> Register {
        match expression {
            Expression::Set(participant) => self.set(*participant),
            Expression::Not(operand) => {
                let value = self.value(operand);
                self.linear(vec![(-1, value)], 1)
            }
            Expression::And(operands) => self.and(operands),
            Expression::Xor(operands) => {
                let values = self.values(operands);
                self.tree(values, Self::xor)
            }
            Expression::Or(_) => self.value(&expression.clone().normalised()),
            Expression::AtLeast(least, operands) => {
                let terms = self.values(operands).into_iter().map(|value| (1, value)).collect();
                let count = self.linear(terms, 0);
                self.polynomial(&step_polynomial(*least, operands.len(), self.modulus()), count)
            }
        }
    }

    /// Combines all values with `join`. It always joins the two shallowest, which minimises the depth.
    fn tree(
        &mut self,
        mut values: Vec<Register>,
        join: fn(&mut Self, Register, Register) -> Register,
    ) -> Register {
        while values.len() > 1 {
            values.sort_by_key(|&value| Reverse((self.level(value), value)));
            let pair = values.split_off(values.len() - 2);
            values.push(join(self, pair[1], pair[0]));
        }
        values[0]
    }

    /// Evaluates a polynomial as low(x) + x^(2^j) high(x), recursively. The large coefficients fall on the
    /// shallowest terms.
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
}

/// Returns the polynomial that is 0 on 0..least and 1 on least..=most, by Newton's forward differences.
/// Coefficients go from the constant up, and are centred to keep noise low.
fn step_polynomial(least: usize, most: usize, modulus: i64) -> Vec<i32> {
    let mut differences: Vec<i64> = (0..=most).map(|count| i64::from(count >= least)).collect();
    let mut coefficients = vec![0; most + 1];
    // x choose j
    let mut binomial = vec![1];
    for j in 0..=most as i64 {
        coefficients
            .iter_mut()
            .zip(&binomial)
            .for_each(|(sum, term)| *sum = (*sum + differences[0] * term) % modulus);
        differences = differences.windows(2).map(|pair| (pair[1] - pair[0]) % modulus).collect();
        let scale = inverse(j + 1, modulus);
        let (times_x, padded) = ([&[0], &binomial[..]].concat(), [&binomial[..], &[0]].concat());
        binomial = times_x.iter().zip(padded).map(|(high, low)| (high - j * low) * scale % modulus).collect();
    }
    coefficients
        .into_iter()
        .map(|value| ((value + modulus / 2).rem_euclid(modulus) - modulus / 2) as i32)
        .collect()
}

/// Returns the modular inverse of a small `value`, by finding a multiple of the modulus, plus 1, that it
/// divides.
fn inverse(value: i64, modulus: i64) -> i64 {
    let multiple = (0..value).map(|times| times * modulus + 1).find(|multiple| multiple % value == 0);
    multiple.expect("the modulus is a larger prime") / value
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_step_polynomial_steps_where_it_should() {
        for (least, most, modulus) in [(2, 3, 40961), (2, 4, 65537), (17, 32, 40961), (100, 128, 65537)] {
            let coefficients = step_polynomial(least, most, modulus);
            for count in 0..=most {
                let value = coefficients
                    .iter()
                    .rev()
                    .fold(0, |value, &c| (value * count as i64 + i64::from(c)).rem_euclid(modulus));
                assert_eq!(value, i64::from(count >= least));
            }
        }
    }
}
