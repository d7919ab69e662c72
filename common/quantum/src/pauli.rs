//! Measurement bases and Pauli operators.

use std::ops::{Index, IndexMut};

use rand::Rng;
use zeroize::Zeroize;

use crate::Qubits;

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

/// The Pauli operator X^x Z^z on the physical qubits of one block. As a pad, `x` and `z` are the paper's QOTP
/// keys a and b.
#[derive(Clone, Copy, Default, Zeroize)]
pub struct BlockPauli {
    pub x: Qubits,
    pub z: Qubits,
}

impl BlockPauli {
    pub fn x(x: Qubits) -> Self {
        Self { x, z: Qubits::NONE }
    }

    pub fn z(z: Qubits) -> Self {
        Self { x: Qubits::NONE, z }
    }

    /// Samples a uniform Pauli on `qubits` qubits: a quantum one-time pad, the paper's QOTP.
    pub fn random(qubits: usize, rng: &mut impl Rng) -> Self {
        Self { x: Qubits::random(qubits, rng), z: Qubits::random(qubits, rng) }
    }

    /// Returns the qubits whose outcome in `basis` this operator flips.
    pub fn flips(&self, basis: Basis) -> Qubits {
        match basis {
            Basis::Z => self.x,
            Basis::X => self.z,
        }
    }
}

impl From<&Self> for BlockPauli {
    fn from(pauli: &Self) -> Self {
        *pauli
    }
}
