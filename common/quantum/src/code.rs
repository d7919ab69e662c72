//! Self-dual CSS codes, and the permutation that hides a codeword among its traps.

use rand::{Rng, seq::SliceRandom};
use zeroize::ZeroizeOnDrop;

use crate::{Qubits, StateError};

/// A self-dual `[[m,1,d]]` CSS code whose logical X and Z act on all m qubits. Each comes from
/// the binary quadratic-residue code of length m.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Code {
    /// `[[7,1,3]]`
    Steane,
    /// `[[23,1,7]]`
    Golay,
    /// `[[47,1,11]]`
    Qr47,
    /// `[[79,1,15]]`
    Qr79,
}

impl Code {
    pub const KNOWN: [Self; 4] = [Self::Steane, Self::Golay, Self::Qr47, Self::Qr79];

    /// The paper's m: the number of qubits in a codeword.
    pub const fn length(self) -> usize {
        match self {
            Self::Steane => 7,
            Self::Golay => 23,
            Self::Qr47 => 47,
            Self::Qr79 => 79,
        }
    }

    /// The number of qubits in a block, 3m: the codeword and both kinds of trap.
    pub const fn block_qubits(self) -> usize {
        3 * self.length()
    }

    /// The number of a block's stabilizers in one basis: m traps and (m-1)/2 parity checks.
    pub const fn check_bits(self) -> usize {
        self.length() + self.length() / 2
    }

    /// Returns the supports of the stabilizer generators, which are the same for X and Z. They span the
    /// cyclic code's words of even weight.
    pub fn parity_checks(self) -> impl Iterator<Item = u128> {
        let generator: u128 = match self {
            Self::Steane => 0b1011,
            Self::Golay => 0b1100_0111_0101,
            Self::Qr47 => 0x8c_76ef,
            Self::Qr79 => 0x98_ef3d_6837,
        };
        let even = generator ^ (generator << 1);
        (0..self.length() / 2).map(move |shift| even << shift)
    }
}

/// The paper's permutation π. Entry i is the physical place of qubit i, counting first the codeword, then the
/// |0> traps, then the |+> traps.
#[derive(Clone, ZeroizeOnDrop)]
pub struct Permutation(Vec<u8>);

impl Permutation {
    pub fn random(code: Code, rng: &mut impl Rng) -> Self {
        let mut places: Vec<u8> = (0..code.block_qubits() as u8).collect();
        places.shuffle(rng);
        Self(places)
    }

    pub fn from_bytes(code: Code, places: &[u8]) -> Result<Self, StateError> {
        let qubits = code.block_qubits();
        if places.len() != qubits || !(0..qubits as u8).all(|place| places.contains(&place)) {
            return Err(StateError::NotAPermutation);
        }
        Ok(Self(places.to_vec()))
    }

    pub fn as_bytes(&self) -> &[u8] {
        &self.0
    }

    /// Moves a set of unpermuted qubits to their physical places.
    pub fn permute(&self, qubits: Qubits) -> Qubits {
        let moved = self
            .0
            .iter()
            .enumerate()
            .map(|(from, &to)| Qubits::one(to.into()).only_if(qubits.contains(from)));
        moved.fold(Qubits::NONE, |all, qubit| all | qubit)
    }
}
