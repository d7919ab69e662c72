//! Ciphertexts, and what needs no key. All here is public.

use std::iter::zip;

use super::Parameters;
use super::prime::{Prime, update, update_with};
use super::ring::{Modulus, Ring};
use crate::Malformed;
use crate::wire::bytes_of;

/// Polynomials c_k, whose *phase* is the sum of the c_k s^k: the message plus T times the noise.
/// A fresh one has two, and a public value one.
#[derive(Clone)]
pub struct Ciphertext(pub(super) Vec<Vec<u32>>);

impl Ciphertext {
    /// A fresh one.
    pub fn from_bytes(bytes: &[u8], parameters: Parameters) -> Result<Self, Malformed> {
        Self::read(bytes, parameters.ring(), 2, parameters.primes)
    }

    pub fn to_bytes(&self) -> Vec<u8> {
        self.0.iter().map(|part| bytes_of(part)).collect::<Vec<_>>().concat()
    }

    pub(super) fn read(bytes: &[u8], ring: &Ring, parts: usize, primes: usize) -> Result<Self, Malformed> {
        let size = size_of::<u32>() * primes * ring.degree;
        if bytes.len() != parts * size {
            return Err(Malformed::size("ciphertext"));
        }
        bytes
            .chunks(size)
            .map(|part| ring.read(part, primes, "ciphertext"))
            .collect::<Result<_, _>>()
            .map(Self)
    }

    pub(super) fn bytes(&self) -> usize {
        size_of::<u32>() * self.0.len() * self.length()
    }

    fn length(&self) -> usize {
        self.0[0].len()
    }

    /// Leaving primes out changes neither the message nor the noise.
    fn truncate(&mut self, length: usize) {
        self.0.iter_mut().for_each(|part| part.truncate(length));
    }

    /// Over the primes that both have.
    pub(super) fn times(&self, other: &Self, ring: &Ring) -> Self {
        let length = self.length().min(other.length());
        let mut parts: Vec<_> = (1..self.0.len() + other.0.len()).map(|_| vec![0; length]).collect();
        for (power, a) in self.0.iter().enumerate() {
            zip(&mut parts[power..], &other.0).for_each(|(sum, b)| ring.add_product(sum, a, b));
        }
        Self(parts)
    }

    pub(super) fn multiply_by(&mut self, multiple: i32, ring: &Ring) {
        if multiple != 1 {
            self.0.iter_mut().for_each(|part| ring.multiply_by(part, |prime| prime.residue(multiple.into())));
        }
    }

    /// Over the primes that both have.
    pub(super) fn add_multiple(&mut self, term: &Self, multiple: i32, ring: &Ring) {
        let length = self.length().min(term.length());
        self.truncate(length);
        self.0.resize_with(self.0.len().max(term.0.len()), || vec![0; length]);
        zip(&mut self.0, &term.0).for_each(|(sum, term)| ring.add_multiple(sum, term, multiple));
    }

    /// A constant is its own transform, and is the same in every slot.
    pub(super) fn add_constant(&mut self, constant: i32, ring: &Ring) {
        for (row, &Modulus { prime, .. }) in ring.rows_mut(&mut self.0[0]).filter(|_| constant != 0) {
            let constant = prime.factor(prime.residue(constant.into()));
            update(row, move |x| prime.add(x, constant));
        }
    }

    /// Keeps the first `primes` primes, and divides by the product P of the next `divisors`. The
    /// noise shrinks by P and gains a rounding error, and the message is divided by P modulo T.
    pub(super) fn divide(&mut self, primes: usize, divisors: usize, ring: &Ring) {
        self.truncate((primes + divisors) * ring.degree);
        let (kept, dropped) = ring.moduli[..primes + divisors].split_at(primes);
        let mut remainder = vec![0; ring.degree];
        for part in &mut self.0 {
            let (rows, digits) = part.split_at_mut(primes * ring.degree);
            to_digits(digits, dropped, ring);
            for (row, modulus) in zip(rows.chunks_mut(ring.degree), kept) {
                let prime = modulus.prime;
                let inverse = prime.invert(prime.product(dropped.iter().map(|other| other.prime.value)));
                let factor = prime.factor(prime.product([ring.plaintexts.prime.value, inverse]));
                from_digits(&mut remainder, digits, dropped, prime, factor);
                modulus.plan.fwd(&mut remainder);
                let inverse = prime.factor(inverse);
                update_with(row, &remainder, move |x, remainder| prime.sub(prime.mul(x, inverse), remainder));
            }
        }
        self.truncate(primes * ring.degree);
    }
}

/// From the rows of c to the signed, mixed-radix digits of y = c/T modulo P. Then P divides c - Ty.
fn to_digits(rows: &mut [u32], moduli: &[Modulus], ring: &Ring) {
    for (row, modulus) in zip(rows.chunks_mut(ring.degree), moduli) {
        modulus.to_coefficients(row, modulus.prime.invert(ring.plaintexts.prime.value));
    }
    for (at, &Modulus { prime: radix, .. }) in moduli.iter().enumerate() {
        let (digit, later) = rows[at * ring.degree..].split_at_mut(ring.degree);
        update(digit, move |x| radix.centre(x));
        for (row, &Modulus { prime, .. }) in zip(later.chunks_mut(ring.degree), &moduli[at + 1..]) {
            let inverse = prime.factor(prime.invert(radix.value));
            update_with(row, digit, move |x, digit| prime.mul(prime.sub(x, prime.lift(digit)), inverse));
        }
    }
}

/// y times `factor`, modulo another prime.
fn from_digits(row: &mut [u32], digits: &[u32], radices: &[Modulus], prime: Prime, factor: u32) {
    row.fill(0);
    let mut place = prime.factor(factor);
    for (digit, radix) in zip(digits.chunks(row.len()), radices) {
        update_with(row, digit, move |x, digit| prime.add(x, prime.mul(prime.lift(digit), place)));
        place = prime.product([place, radix.prime.value]);
    }
}
