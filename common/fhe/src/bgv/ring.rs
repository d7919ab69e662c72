//! Arithmetic on polynomials modulo X^N + 1.
//!
//! A polynomial is a *row* of N residues for each of the first few primes. It is held in the NTT domain and
//! times the Montgomery radix R, so that a product is one Montgomery product for each residue. In sums and
//! products, an operand may have more rows than the result.

use std::iter::zip;

use tfhe_ntt::prime32::Plan;

use super::prime::{Prime, are_residues, spread, update, update_with, update_with_two};
use crate::wire::bytes_of;
use crate::{Malformed, Wiped};

pub(super) struct Ring {
    pub degree: usize,
    pub moduli: Vec<Modulus>,
    /// Arithmetic modulo the plaintext modulus T.
    pub plaintexts: Modulus,
}

pub(super) struct Modulus {
    pub prime: Prime,
    pub plan: Plan,
    /// 1/N modulo the prime, which normalises an inverse NTT.
    pub unit: u32,
}

impl Modulus {
    fn new(degree: usize, value: u32) -> Self {
        let prime = Prime::new(value);
        let plan = Plan::try_new(degree, value).expect("each prime is 1 modulo 2N");
        Self { prime, plan, unit: prime.invert(degree as u32) }
    }

    /// Fills `row` with the NTT of the polynomial that has these small, signed coefficients.
    pub fn transform(&self, row: &mut [u32], coefficients: &[u32]) {
        let (prime, factor) = (self.prime, self.prime.factor(self.prime.factor(1)));
        update_with(row, coefficients, move |_, x| prime.mul(prime.lift(x), factor));
        self.plan.fwd(row);
    }

    /// Replaces a row with the polynomial's coefficients, each times `factor`.
    pub fn to_coefficients(&self, row: &mut [u32], factor: u32) {
        let (prime, factor) = (self.prime, self.prime.product([self.unit, factor]));
        self.plan.inv(row);
        update(row, move |x| prime.mul(x, factor));
    }
}

impl Ring {
    pub fn new(degree: usize, primes: &[u32], plaintext_modulus: u32) -> Self {
        let moduli = primes.iter().map(|&prime| Modulus::new(degree, prime)).collect();
        Self { degree, moduli, plaintexts: Modulus::new(degree, plaintext_modulus) }
    }

    pub fn rows<'a>(&'a self, polynomial: &'a [u32]) -> impl Iterator<Item = (&'a [u32], &'a Modulus)> {
        zip(polynomial.chunks(self.degree), &self.moduli)
    }

    pub fn rows_mut<'a>(
        &'a self,
        polynomial: &'a mut [u32],
    ) -> impl Iterator<Item = (&'a mut [u32], &'a Modulus)> {
        zip(polynomial.chunks_mut(self.degree), &self.moduli)
    }

    /// Fills a polynomial from its small, signed coefficients.
    pub fn transform(&self, polynomial: &mut [u32], coefficients: &[u32]) {
        self.rows_mut(polynomial).for_each(|(row, modulus)| modulus.transform(row, coefficients));
    }

    /// Adds a times b to `sum`, over the primes that `sum` has.
    pub fn add_product(&self, sum: &mut [u32], a: &[u32], b: &[u32]) {
        let operands = zip(a.chunks(self.degree), b.chunks(self.degree));
        for ((row, &Modulus { prime, .. }), (a, b)) in zip(self.rows_mut(sum), operands) {
            update_with_two(row, a, b, move |x, a, b| prime.add(x, prime.mul(a, b)));
        }
    }

    pub fn add_multiple(&self, sum: &mut [u32], term: &[u32], multiple: i32) {
        for ((row, &Modulus { prime, .. }), term) in zip(self.rows_mut(sum), term.chunks(self.degree)) {
            let factor = prime.factor(prime.residue(multiple.into()));
            match multiple {
                1 => update_with(row, term, move |x, term| prime.add(x, term)),
                -1 => update_with(row, term, move |x, term| prime.sub(x, term)),
                _ => update_with(row, term, move |x, term| prime.add(x, prime.mul(term, factor))),
            }
        }
    }

    pub fn multiply_by(&self, polynomial: &mut [u32], multiple: impl Fn(Prime) -> u32) {
        for (row, &Modulus { prime, .. }) in self.rows_mut(polynomial) {
            let factor = prime.factor(multiple(prime));
            update(row, move |x| prime.mul(x, factor));
        }
    }

    /// Returns the signed coefficients of the polynomial whose plaintext slots hold `one` or 0 for each bit,
    /// and 0 beyond the bits.
    pub fn encode(&self, bits: &[u128], one: u32) -> Wiped<u32> {
        let Modulus { prime, ref plan, unit } = self.plaintexts;
        let mut slots = Wiped::zeros(self.degree);
        spread(&mut slots, bytes_of(bits), prime.product([one, unit]));
        plan.inv(&mut slots);
        update(&mut slots, move |x| prime.centre(x));
        slots
    }

    /// Reads exactly one polynomial over `primes` primes, and checks that its residues are in range.
    pub fn read(&self, bytes: &[u8], primes: usize, what: &'static str) -> Result<Vec<u32>, Malformed> {
        if bytes.len() != size_of::<u32>() * primes * self.degree {
            return Err(Malformed::size(what));
        }
        let polynomial: Vec<u32> = bytes.as_chunks().0.iter().map(|&word| u32::from_le_bytes(word)).collect();
        self.check_range(&polynomial, what)?;
        Ok(polynomial)
    }

    pub fn check_range(&self, polynomial: &[u32], what: &'static str) -> Result<(), Malformed> {
        let in_range = self.rows(polynomial).all(|(row, modulus)| are_residues(row, modulus.prime));
        if in_range { Ok(()) } else { Err(Malformed::range(what)) }
    }
}
