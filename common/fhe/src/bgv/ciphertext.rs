//! BGV ciphertexts, and the operations on them that need no key. All the data is public. T is the plaintext
//! modulus, and s the secret key.

use std::iter::zip;

use super::Parameters;
use super::prime::{Prime, update, update_with};
use super::ring::{Modulus, Ring};
use crate::Malformed;
use crate::wire::bytes_of;

/// A list of polynomials c_k, its *parts*. Its *phase* is the sum of the c_k s^k: the message plus T times
/// the noise. A fresh ciphertext has two parts, and a public value has one.
#[derive(Clone)]
pub struct Ciphertext(pub(super) Vec<Vec<u32>>);

impl Ciphertext {
    /// Reads a fresh ciphertext: two parts, over all the primes.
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

    /// Keeps the first `length` residues of each part. Dropping primes changes neither the message nor the
    /// noise.
    fn truncate(&mut self, length: usize) {
        self.0.iter_mut().for_each(|part| part.truncate(length));
    }

    /// Returns the product, not relinearised, over the primes that both operands have.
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

    /// Adds `multiple` times `term`, keeping only the primes that both ciphertexts have.
    pub(super) fn add_multiple(&mut self, term: &Self, multiple: i32, ring: &Ring) {
        let length = self.length().min(term.length());
        self.truncate(length);
        self.0.resize_with(self.0.len().max(term.0.len()), || vec![0; length]);
        zip(&mut self.0, &term.0).for_each(|(sum, term)| ring.add_multiple(sum, term, multiple));
    }

    /// Adds `constant` to every plaintext slot. A constant is its own NTT, so no transform is needed.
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

/// Replaces the rows of a polynomial c with the signed, mixed-radix digits of y = c/T modulo P, the product
/// of `moduli`. P then divides c - Ty.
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

/// Fills `row` with y times `factor` modulo `prime`, given the digits of y from [`to_digits`].
fn from_digits(row: &mut [u32], digits: &[u32], radices: &[Modulus], prime: Prime, factor: u32) {
    row.fill(0);
    let mut place = prime.factor(factor);
    for (digit, radix) in zip(digits.chunks(row.len()), radices) {
        update_with(row, digit, move |x, digit| prime.add(x, prime.mul(prime.lift(digit), place)));
        place = prime.product([place, radix.prime.value]);
    }
}
