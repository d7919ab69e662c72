//! Measurement bases and Pauli operators.

use std::ops::{Index, IndexMut};

use rand::Rng;
use zeroize::Zeroize;

/// The basis of a transversal measurement.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Basis {
    /// Computational basis. X errors flip its outcomes.
    Z,
    /// Hadamard basis. Z errors flip its outcomes.
    X,
}

impl Basis {
    pub const BOTH: [Self; 2] = [Self::Z, Self::X];
}

/// One value for each measurement basis.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct PerBasis<T>(pub [T; 2]);

impl<T> PerBasis<T> {
    pub fn from_fn(value: impl FnMut(Basis) -> T) -> Self {
        Self(Basis::BOTH.map(value))
    }
}

impl<T> Index<Basis> for PerBasis<T> {
    type Output = T;

    fn index(&self, basis: Basis) -> &T {
        &self.0[basis as usize]
    }
}

impl<T> IndexMut<Basis> for PerBasis<T> {
    fn index_mut(&mut self, basis: Basis) -> &mut T {
        &mut self.0[basis as usize]
    }
}

impl<T: Zeroize> Zeroize for PerBasis<T> {
    fn zeroize(&mut self) {
        self.0.zeroize();
    }
}

/// X^x Z^z on the physical qubits of one block: bit j is qubit j.
#[derive(Clone, Copy, Default, Zeroize)]
pub struct Pauli {
    pub x: u128,
    pub z: u128,
}

impl Pauli {
    /// A uniform Pauli on `qubits` qubits: a quantum one-time pad.
    pub fn random(qubits: usize, rng: &mut impl Rng) -> Self {
        let mut draw = || rng.random::<u128>() & low_bits(qubits);
        Self { x: draw(), z: draw() }
    }

    /// The qubits whose outcome in `basis` this operator flips.
    pub fn flips(&self, basis: Basis) -> u128 {
        match basis {
            Basis::Z => self.x,
            Basis::X => self.z,
        }
    }
}

pub(crate) fn low_bits(count: usize) -> u128 {
    u128::MAX.unbounded_shr(128 - count as u32)
}

pub(crate) fn is_odd(bits: u128) -> bool {
    bits.count_ones() % 2 == 1
}

/// The positions of the set bits, lowest first.
pub(crate) fn ones(mut bits: u128) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let lowest = (bits != 0).then(|| bits.trailing_zeros() as usize)?;
        bits &= bits - 1;
        Some(lowest)
    })
}
