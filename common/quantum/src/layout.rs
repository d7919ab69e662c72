//! Where a block's code qubits and traps lie, and what measuring them can give.

use rand::Rng;
use zeroize::ZeroizeOnDrop;

use crate::pauli::{is_odd, low_bits, ones};
use crate::wire::{Reader, words_to_bytes};
use crate::{Basis, Code, PerBasis, Permutation, StateError};

/// The stabilizers and logical operators of a permuted block.
///
/// The *parities* of a 3m-bit string in one basis are its *check bits* (the m traps of that basis,
/// then the syndrome) followed by its logical bit. The form is canonical: permutations that give
/// the same physical states give the same layout.
#[derive(Clone, PartialEq, Eq, ZeroizeOnDrop)]
pub struct Layout {
    #[zeroize(skip)]
    code: Code,
    /// The support of each parity. A check's lowest qubit is in no other check.
    supports: PerBasis<Vec<u128>>,
}

/// Which check bits differ from the expected ones.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mismatch {
    Trap,
    Syndrome,
}

impl Mismatch {
    /// Classifies the first differing check bit. Traps come first.
    pub fn find(code: Code, differs: impl IntoIterator<Item = bool>) -> Option<Self> {
        let first = differs.into_iter().take(code.check_bits()).position(|differs| differs)?;
        Some(if first < code.length() { Self::Trap } else { Self::Syndrome })
    }
}

impl Layout {
    pub fn new(code: Code, permutation: &Permutation) -> Self {
        let third = |index: usize| permutation.apply(low_bits(code.length()) << (index * code.length()));
        let checks = code.parity_checks().map(|check| permutation.apply(check));
        Self::from_parts(code, PerBasis([third(1), third(2)]), &row_reduce(checks))
    }

    fn from_parts(code: Code, traps: PerBasis<u128>, checks: &[u128]) -> Self {
        let logical = low_bits(code.block_qubits()) ^ traps[Basis::Z] ^ traps[Basis::X];
        let supports = PerBasis::from_fn(|basis| {
            let traps = ones(traps[basis]).map(|qubit| 1 << qubit);
            traps.chain(checks.iter().copied()).chain([logical]).collect()
        });
        Self { code, supports }
    }

    pub fn code(&self) -> Code {
        self.code
    }

    /// The physical qubits that carry the codeword: the support of logical X and Z.
    pub fn code_qubits(&self) -> u128 {
        self.supports[Basis::Z][self.code.check_bits()]
    }

    /// The physical qubits that are traps for a measurement in `basis`.
    pub fn traps(&self, basis: Basis) -> u128 {
        self.supports[basis][..self.code.length()].iter().sum()
    }

    /// The stabilizer generators of the codeword. Each one's lowest qubit is in no other.
    pub fn parity_checks(&self) -> &[u128] {
        &self.supports[Basis::Z][self.code.length()..self.code.check_bits()]
    }

    /// The parities of one string: check bit k is bit k, and the logical bit follows them.
    pub fn parities(&self, basis: Basis, string: u128) -> u64 {
        let bits = self.supports[basis].iter().map(|support| u64::from(is_odd(support & string)));
        bits.rev().fold(0, |all, bit| all << 1 | bit)
    }

    /// The parities of 128 strings at once. Word j of `strings` holds qubit j of each.
    pub fn sliced_parities<'a>(
        &'a self,
        basis: Basis,
        strings: &'a [u128],
    ) -> impl Iterator<Item = u128> + 'a {
        self.supports[basis].iter().map(|&support| xor_of(strings, support))
    }

    /// Fills `strings` uniformly among those with the given parities, as measuring 128 blocks does.
    pub(crate) fn sliced_sample(
        &self,
        basis: Basis,
        parities: impl Iterator<Item = u128>,
        strings: &mut [u128],
        rng: &mut impl Rng,
    ) {
        rng.fill(strings);
        for (index, (&support, wanted)) in self.supports[basis].iter().zip(parities).enumerate() {
            let wrong = xor_of(strings, support) ^ wanted;
            // Checks are even and m is odd, so flipping the whole codeword flips the logical bit alone.
            let remedy = if index == self.code.check_bits() { support } else { lowest(support) };
            ones(remedy).for_each(|qubit| strings[qubit] ^= wrong);
        }
    }

    pub(crate) fn sample(&self, basis: Basis, parities: u64, rng: &mut impl Rng) -> u128 {
        let mut strings = vec![0; self.code.block_qubits()];
        self.sliced_sample(basis, (0..64).map(|k| u128::from(parities >> k)), &mut strings, rng);
        strings.iter().rev().fold(0, |all, word| all << 1 | (word & 1))
    }

    /// A string with these check bits and logical bit 0.
    pub(crate) fn representative(&self, basis: Basis, check_bits: u64) -> u128 {
        let string: u128 = ones(check_bits.into()).map(|k| lowest(self.supports[basis][k])).sum();
        string ^ if is_odd(string & self.code_qubits()) { self.code_qubits() } else { 0 }
    }

    pub(crate) fn write(&self, bytes: &mut Vec<u8>) {
        bytes.push(self.code.length() as u8);
        bytes.extend(words_to_bytes(&Basis::BOTH.map(|basis| self.traps(basis))));
        bytes.extend(words_to_bytes(self.parity_checks()));
    }

    pub(crate) fn read(reader: &mut Reader) -> Result<Self, StateError> {
        let [length] = reader.array()?;
        let code = Code::ALL.into_iter().find(|code| code.length() == usize::from(length));
        let code = code.ok_or(StateError::InvalidLayout)?;
        let traps = PerBasis([reader.word()?, reader.word()?]);
        let checks = reader.words(code.length() / 2)?;

        let code_qubits = low_bits(code.block_qubits()) ^ traps[Basis::Z] ^ traps[Basis::X];
        let thirds = [traps[Basis::Z], traps[Basis::X], code_qubits];
        let partition = thirds.iter().all(|third| third.count_ones() as usize == code.length())
            && thirds[0] | thirds[1] | thirds[2] == low_bits(code.block_qubits());
        let commuting = checks
            .iter()
            .all(|check| check & !code_qubits == 0 && checks.iter().all(|other| !is_odd(check & other)));
        if !partition || !commuting || row_reduce(checks.iter().copied()) != checks {
            return Err(StateError::InvalidLayout);
        }
        Ok(Self::from_parts(code, traps, &checks))
    }
}

fn lowest(bits: u128) -> u128 {
    bits & bits.wrapping_neg()
}

fn xor_of(words: &[u128], selection: u128) -> u128 {
    ones(selection).fold(0, |sum, index| sum ^ words[index])
}

/// Reduced row echelon form over GF(2), with each row's lowest bit as its pivot.
fn row_reduce(rows: impl Iterator<Item = u128>) -> Vec<u128> {
    let mut reduced: Vec<u128> = Vec::new();
    for row in rows {
        let row =
            reduced.iter().fold(row, |row, &other| if row & lowest(other) == 0 { row } else { row ^ other });
        reduced.iter_mut().filter(|other| **other & lowest(row) != 0).for_each(|other| *other ^= row);
        reduced.extend((row != 0).then_some(row));
    }
    reduced.sort_by_key(|&row| lowest(row));
    reduced
}
