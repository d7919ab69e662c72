//! A block's one-time pad (the paper's QOTP keys), encrypted under the FHE scheme CGGI. A block is one qubit,
//! encoded and shuffled among traps, and its pad is the random Pauli operator that hides it. A level is the
//! number of a key in the chain of FHE keys.

use std::ops::BitXorAssign;
use std::sync::Arc;

use qpso_fhe::Malformed;
use qpso_fhe::cggi::{Bit, Packed, Parameters};
use qpso_quantum::{Code, PerBasis};

/// An XOR of ciphertexts, kept as its terms. Adding a ciphertext twice would double its noise, and CNOTs do
/// that all the time; here the two cancel. Each term is stored with the level of the key that it is under.
#[derive(Clone)]
pub(super) struct XorSum<T>(Vec<(Arc<T>, usize)>);

impl<T: for<'a> BitXorAssign<&'a T>> XorSum<T> {
    pub fn of(term: T, level: usize) -> Self {
        Self(vec![(Arc::new(term), level)])
    }

    pub fn terms(&self) -> usize {
        self.0.len()
    }

    pub fn add(&mut self, other: &Self) {
        for term in &other.0 {
            match self.0.iter().position(|own| Arc::ptr_eq(&own.0, &term.0)) {
                Some(index) => drop(self.0.swap_remove(index)),
                None => self.0.push(term.clone()),
            }
        }
    }

    /// Adds up the terms under the key of `level`. Terms of lower levels get there by `Recrypt`, a level at a
    /// time.
    pub fn value(&self, level: usize, zero: T, recrypt: impl Fn(usize, &T) -> T) -> T {
        assert!(self.0.iter().all(|&(_, own)| own <= level), "no ciphertext goes back along the chain");
        let mut sum = zero;
        for current in 0..=level {
            if self.0.iter().any(|&(_, own)| own < current) {
                sum = recrypt(current, &sum);
            }
            self.0.iter().filter(|&&(_, own)| own == current).for_each(|(term, _)| sum ^= term);
        }
        sum
    }
}

/// A block's pad up to stabilizers, by the basis whose outcomes it flips: Z for the paper's a,
/// X for its b. It is encrypted as its parities, so no update needs the permutation.
pub(super) struct Pad {
    /// The trap and syndrome bits, in the leading coefficients. They are decrypted once the block is
    /// measured.
    pub checks: PerBasis<XorSum<Packed>>,
    /// The logical bit, which is decrypted only for an output block.
    pub logical: PerBasis<XorSum<Bit>>,
}

impl Pad {
    /// Reads two ciphertexts, each with the check bits and then the logical bit.
    pub fn from_bytes(
        bytes: &[u8],
        parameters: &Parameters,
        code: Code,
        level: usize,
    ) -> Result<Self, Malformed> {
        let packed = Packed::list_from_bytes(bytes, parameters, 2)?;
        Ok(Self {
            logical: PerBasis::from_fn(|basis| {
                XorSum::of(packed[basis as usize].bit(code.check_bits()), level)
            }),
            checks: PerBasis::from_fn(|basis| XorSum::of(packed[basis as usize].clone(), level)),
        })
    }
}

/// Encrypts a pad's parities into the bytes that [`Pad::from_bytes`] reads.
pub(super) fn encrypt_pad(
    parities: PerBasis<u128>,
    mut encrypt: impl FnMut(&[u128]) -> Packed,
) -> qpso_proto::Bytes {
    let [z, x] = parities.0.map(|word| encrypt(&[word]));
    [z.as_bytes(), x.as_bytes()].concat().into()
}
