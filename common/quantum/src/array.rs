//! Simulates many independent blocks in logical basis states, for the `t-free` circuit. A block is one qubit
//! encoded in m and shuffled among 2m traps. The blocks are bit-sliced: each has one bit of every word.

use rand::Rng;
use zeroize::Zeroizing;

use crate::wire::{Reader, words_to_bytes};
use crate::{Basis, BlockPauli, Code, Layout, StateError};

/// The number of blocks that share a word. A *slice* is this many blocks.
pub const SLICE: usize = 128;

/// Independent blocks, each in logical |0> or |1> under some Pauli.
///
/// Such a block has 3m stabilizers, so 3m signs are its whole state vector. A slice is stored as
/// the Z check bits, the logical bit, and the X check bits: one word each.
#[derive(PartialEq, Eq)]
pub struct BlockArray {
    layout: Layout,
    signs: Vec<u128>,
}

impl BlockArray {
    /// Encrypts each bit of `bits` as a block: the paper's `CSS.Encode`, traps, `permute` and QOTP.
    ///
    /// `pad` is the paper's QOTP key (a, b). For each slice, it holds 3m words of X and then 3m words of Z,
    /// one for each qubit.
    pub fn encode(layout: &Layout, bits: &[u128], pad: &[u128]) -> Self {
        let (qubits, checks) = (layout.code().block_qubits(), layout.code().check_bits());
        assert_eq!(pad.len(), bits.len() * 2 * qubits, "the pad covers every qubit");
        let mut signs = Vec::with_capacity(bits.len() * qubits);
        for (bits, pad) in bits.iter().zip(pad.chunks(2 * qubits)) {
            let (x, z) = pad.split_at(qubits);
            let logical = signs.len() + checks;
            signs.extend(layout.sliced_parities(Basis::Z, x));
            signs[logical] ^= bits;
            // Logical Z is a global phase on a basis state.
            signs.extend(layout.sliced_parities(Basis::X, z).take(checks));
        }
        Self { layout: layout.clone(), signs }
    }

    /// Samples a uniform pad for `slices` slices.
    pub fn random_pad(code: Code, slices: usize, rng: &mut impl Rng) -> Zeroizing<Vec<u128>> {
        let mut pad = Zeroizing::new(vec![0; slices * 2 * code.block_qubits()]);
        rng.fill(&mut pad[..]);
        pad
    }

    /// Returns the logical X bit of each block's pad.
    pub fn logical_pad(layout: &Layout, pad: &[u128]) -> Zeroizing<Vec<u128>> {
        let slices = pad.chunks(2 * layout.code().block_qubits());
        Zeroizing::new(slices.filter_map(|pad| layout.sliced_parities(Basis::Z, pad).last()).collect())
    }

    /// Returns the logical bit of each measured string: its parity over the code qubits.
    pub fn logical_bits(layout: &Layout, strings: &[u128]) -> Vec<u128> {
        let slices = strings.chunks(layout.code().block_qubits());
        slices.filter_map(|strings| layout.sliced_parities(Basis::Z, strings).last()).collect()
    }

    /// Applies a Pauli to the physical qubits of one block.
    pub fn apply(&mut self, block: usize, pauli: impl Into<BlockPauli>) {
        let (qubits, checks) = (self.layout.code().block_qubits(), self.layout.code().check_bits());
        let flips = self.layout.flipped_by(&pauli.into());
        let z = (0..=checks).map(|k| flips[Basis::Z] >> k);
        let x = (0..checks).map(|k| flips[Basis::X] >> k);
        for (word, flip) in self.signs[block / SLICE * qubits..].iter_mut().zip(z.chain(x)) {
            *word ^= (flip & 1) << (block % SLICE);
        }
    }

    /// Measures every qubit in Z. Returns, for each slice, one word for each of the 3m qubits.
    pub fn measure(self, rng: &mut impl Rng) -> Vec<u128> {
        let qubits = self.layout.code().block_qubits();
        let mut strings = vec![0; self.signs.len()];
        for (strings, signs) in strings.chunks_mut(qubits).zip(self.signs.chunks(qubits)) {
            self.layout.sliced_sample(Basis::Z, signs.iter().copied(), strings, rng);
        }
        strings
    }

    /// Whether measuring this array in Z can give `strings`.
    pub fn can_give(&self, strings: &[u128]) -> bool {
        let qubits = self.layout.code().block_qubits();
        strings.len() == self.signs.len()
            && strings.chunks(qubits).zip(self.signs.chunks(qubits)).all(|(strings, signs)| {
                self.layout
                    .sliced_parities(Basis::Z, strings)
                    .zip(signs)
                    .all(|(parity, &sign)| parity == sign)
            })
    }

    /// Serializes the state, which simulates sending it over the quantum channel.
    pub fn to_bytes(&self) -> Vec<u8> {
        let mut bytes = Vec::new();
        self.layout.write(&mut bytes);
        bytes.extend(words_to_bytes(&self.signs));
        bytes
    }

    /// Reads exactly `slices` slices of blocks with the given layout.
    pub fn from_bytes(bytes: &[u8], layout: &Layout, slices: usize) -> Result<Self, StateError> {
        let mut reader = Reader(bytes);
        if Layout::read(&mut reader)? != *layout {
            return Err(StateError::OtherLayout);
        }
        let signs = reader.words(slices * layout.code().block_qubits())?;
        reader.finish()?;
        Ok(Self { layout: layout.clone(), signs })
    }
}
