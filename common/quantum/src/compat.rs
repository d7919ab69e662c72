//! An interface kept for compatibility, in which a block's qubits are the bits of one `u128`.
//!
//! It works for the Steane and Golay codes, and panics on a wider block. Each item names the replacement that
//! works for every code.

use std::ops::Deref;

use rand::Rng;
use zeroize::Zeroize;

use crate::{
    Basis, Block, BlockPauli, Code, Device, HosePad, Layout, PerBasis, Permutation, Qubits, StateError,
};

const FITS: &str = "a block of this code does not fit one word";

fn word(qubits: Qubits) -> u128 {
    qubits.to_word().expect(FITS)
}

fn half_word(parities: u128) -> u64 {
    parities.try_into().expect(FITS)
}

/// X^x Z^z on a block of up to 128 qubits, with bit j for qubit j. [`BlockPauli`] works for every code.
#[derive(Clone, Copy, Default, Zeroize)]
pub struct Pauli {
    pub x: u128,
    pub z: u128,
}

impl Pauli {
    pub fn random(qubits: usize, rng: &mut impl Rng) -> Self {
        let BlockPauli { x, z } = BlockPauli::random(qubits, rng);
        Self { x: word(x), z: word(z) }
    }

    pub fn flips(&self, basis: Basis) -> u128 {
        word(BlockPauli::from(self).flips(basis))
    }
}

impl From<&Pauli> for BlockPauli {
    fn from(pauli: &Pauli) -> Self {
        Self { x: pauli.x.into(), z: pauli.z.into() }
    }
}

/// This conversion and the one from `&mut Pauli` let the `apply` methods accept whatever coerces to `&Pauli`.
impl<P: Deref<Target = Pauli>> From<&P> for BlockPauli {
    fn from(pointer: &P) -> Self {
        Self::from(&**pointer)
    }
}

impl From<&mut Pauli> for BlockPauli {
    fn from(pauli: &mut Pauli) -> Self {
        Self::from(&*pauli)
    }
}

impl Code {
    /// The codes whose blocks fit one word. [`Self::KNOWN`] lists every code.
    #[deprecated(note = "use `Code::KNOWN`")]
    pub const ALL: [Self; 2] = [Self::Steane, Self::Golay];
}

impl Permutation {
    /// Does [`Self::permute`] on a block of up to 128 qubits.
    #[deprecated(note = "use `Permutation::permute`")]
    pub fn apply(&self, qubits: u128) -> u128 {
        word(self.permute(qubits.into()))
    }
}

impl Layout {
    /// Returns [`Self::code_places`] as one word, or panics if they do not fit.
    pub fn code_qubits(&self) -> u128 {
        word(self.code_places())
    }

    /// Returns [`Self::trap_places`] as one word, or panics if they do not fit.
    pub fn traps(&self, basis: Basis) -> u128 {
        word(self.trap_places(basis))
    }

    /// Returns [`Self::stabilizers`] as one word each, or panics if they do not fit.
    #[deprecated(note = "use `Layout::stabilizers`")]
    pub fn parity_checks(&self) -> &[u128] {
        self.stabilizer_words.as_deref().expect(FITS)
    }

    /// Returns [`Self::parities_of`] a one-word string, or panics if they do not fit 64 bits.
    pub fn parities(&self, basis: Basis, string: u128) -> u64 {
        half_word(self.parities_of(basis, string.into()))
    }
}

impl Device {
    /// Does [`Self::measure_block`], and panics if the outcome does not fit one word.
    #[deprecated(note = "use `Device::measure_block`")]
    pub fn measure(&mut self, block: Block, basis: Basis, rng: &mut impl Rng) -> u128 {
        word(self.measure_block(block, basis, rng))
    }

    /// Does [`Self::decode_block`], and panics if the check bits do not fit 64 bits.
    #[deprecated(note = "use `Device::decode_block`")]
    pub fn decode(
        &mut self,
        block: Block,
        layout: &Layout,
        rng: &mut impl Rng,
    ) -> Result<(PerBasis<u64>, bool), StateError> {
        let (checks, logical) = self.decode_block(block, layout, rng)?;
        Ok((PerBasis(checks.0.map(half_word)), logical))
    }
}

impl HosePad {
    /// Returns [`Self::mouth_checks`], or panics if they do not fit 64 bits.
    #[deprecated(note = "use `HosePad::mouth_checks`")]
    pub fn mouth(&self) -> PerBasis<u64> {
        PerBasis(self.mouth_checks().0.map(half_word))
    }
}
