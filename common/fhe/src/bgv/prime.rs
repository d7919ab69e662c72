//! Constant-time arithmetic modulo a prime p below 2^31, on single residues and on rows of them.
//!
//! Products are Montgomery's, with R = 2^32. The loops are plain, and are compiled once for each
//! set of vector instructions.

use std::iter::zip;

#[derive(Clone, Copy)]
pub(super) struct Prime {
    pub value: u32,
    /// 1/p modulo R.
    inverse: u32,
    /// R^2 modulo p.
    square: u32,
}

impl Prime {
    pub fn new(value: u32) -> Self {
        let inverse = crate::threshold::wrapping_inverse(value.into()) as u32;
        Self { value, inverse, square: ((1u128 << 64) % u128::from(value)) as u32 }
    }

    /// Returns `wide` / R modulo p. `wide` must be below pR.
    #[inline(always)]
    pub fn reduce(self, wide: u64) -> u32 {
        let multiple = u64::from((wide as u32).wrapping_mul(self.inverse)) * u64::from(self.value);
        self.lift(((wide >> 32) as u32).wrapping_sub((multiple >> 32) as u32))
    }

    /// Returns ab/R modulo p. One operand must be a residue; the other may be any word.
    #[inline(always)]
    pub fn mul(self, a: u32, b: u32) -> u32 {
        self.reduce(u64::from(a) * u64::from(b))
    }

    #[inline(always)]
    pub fn add(self, a: u32, b: u32) -> u32 {
        self.lift((a + b).wrapping_sub(self.value))
    }

    #[inline(always)]
    pub fn sub(self, a: u32, b: u32) -> u32 {
        self.lift(a.wrapping_sub(b))
    }

    /// Converts a signed word of size up to p into a residue.
    #[inline(always)]
    pub fn lift(self, signed: u32) -> u32 {
        signed.min(signed.wrapping_add(self.value))
    }

    /// Converts a residue into a signed word of size up to p/2.
    #[inline(always)]
    pub fn centre(self, residue: u32) -> u32 {
        residue.wrapping_sub(self.value & mask(residue > self.value / 2))
    }

    /// Returns xR modulo p, so that [`Self::mul`] by the result multiplies by x.
    pub fn factor(self, x: u32) -> u32 {
        self.mul(x, self.square)
    }

    /// Returns the dot product of two rows, divided by R. The rows must have an even length.
    pub fn dot(self, a: &[u32], b: &[u32]) -> u32 {
        // Two residues to a word multiply with no shuffling. The high halves are also summed separately,
        // which shows how often the total wrapped.
        let (total, high) = vectorised(
            #[inline(always)]
            || {
                let (mut total, mut high) = (0u64, 0u64);
                for (&a, &b) in zip(a.as_chunks::<2>().0, b.as_chunks::<2>().0) {
                    let (a, b): (u64, u64) = (bytemuck::cast(a), bytemuck::cast(b));
                    let pair = (a & 0xffff_ffff) * (b & 0xffff_ffff) + (a >> 32) * (b >> 32);
                    (total, high) = (total.wrapping_add(pair), high + (pair >> 32));
                }
                (total, high)
            },
        );
        self.add(self.factor(self.reduce(high)), self.reduce(total.wrapping_sub(high << 32)))
    }
}

/// Plain arithmetic on public constants, in variable time.
impl Prime {
    pub fn residue(self, number: i64) -> u32 {
        number.rem_euclid(self.value.into()) as u32
    }

    pub fn product(self, factors: impl IntoIterator<Item = u32>) -> u32 {
        factors.into_iter().fold(1, |product, factor| self.mul(factor, self.factor(product)))
    }

    /// Returns the inverse of `number` modulo p, by Fermat's little theorem.
    pub fn invert(self, number: u32) -> u32 {
        let bits = (0..u32::BITS).rev().map(|bit| (self.value - 2) >> bit & 1 == 1);
        bits.fold(1, |power, bit| self.product([power, power, if bit { number } else { 1 }]))
    }
}

/// Returns all ones if `condition` holds, and otherwise 0.
#[inline(always)]
pub(super) fn mask(condition: bool) -> u32 {
    u32::from(condition).wrapping_neg()
}

/// Runs `work` with the widest vector instructions that this processor has.
#[inline(always)]
pub(super) fn vectorised<T>(work: impl FnOnce() -> T) -> T {
    pulp::Arch::new().dispatch(work)
}

pub(super) fn update(row: &mut [u32], step: impl Fn(u32) -> u32) {
    vectorised(
        #[inline(always)]
        move || row.iter_mut().for_each(|x| *x = step(*x)),
    );
}

pub(super) fn update_with(row: &mut [u32], a: &[u32], step: impl Fn(u32, u32) -> u32) {
    vectorised(
        #[inline(always)]
        move || zip(row, a).for_each(|(x, &a)| *x = step(*x, a)),
    );
}

pub(super) fn update_with_two(row: &mut [u32], a: &[u32], b: &[u32], step: impl Fn(u32, u32, u32) -> u32) {
    vectorised(
        #[inline(always)]
        move || zip(row, zip(a, b)).for_each(|(x, (&a, &b))| *x = step(*x, a, b)),
    );
}

/// Whether every word of `row` is below the prime.
pub(super) fn are_residues(row: &[u32], prime: Prime) -> bool {
    vectorised(
        #[inline(always)]
        || row.iter().fold(0, |largest, &x| largest.max(x)) < prime.value,
    )
}

/// Writes `one` or 0 to `row` for each bit of `bits`, and zeroes the rest of the row.
pub(super) fn spread(row: &mut [u32], bits: &[u8], one: u32) {
    let (used, rest) = row.split_at_mut(8 * bits.len());
    rest.fill(0);
    vectorised(
        #[inline(always)]
        move || {
            for (eight, &byte) in zip(used.as_chunks_mut::<8>().0, bits) {
                *eight = std::array::from_fn(|bit| one & mask(u32::from(byte) >> bit & 1 == 1));
            }
        },
    );
}
