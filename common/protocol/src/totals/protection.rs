//! How the TA turns a cell's exact totals into those that it releases, and how far apart the two may be.
//!
//! A cell is the whole result, or its part in one group. Cells are disjoint, so each gets the whole of
//! epsilon, which its count and its sums share equally.

use qpso_elements::internal::Decimal;
use qpso_fhe::SecretRng;

use super::noise::Laplace;
use super::terms::{SumTerms, Terms};

/// A noisy sum has the decimal places of its bounds, or these. Its column's own would depend on single
/// values.
const MIN_NOISY_PLACES: u8 = 2;

impl SumTerms {
    fn noisy_places(&self) -> u8 {
        self.bounds.iter().flatten().map(|bound| bound.places).fold(MIN_NOISY_PLACES, u8::max)
    }
}

impl Terms {
    /// The noise for a total that one key changes by at most `sensitivity`. `None` without epsilon.
    fn noise(&self, sensitivity: u128) -> Option<Laplace> {
        // Each of a row's several keys can move another party's row from one cell to another.
        let changes = if self.keys_per_row > 1 { 2 * self.keys_per_row } else { 1 };
        let (epsilon, shares) = (self.epsilon?, 1 + self.sums.len());
        let numerator = sensitivity * (changes * shares) as u128 * 10u128.pow(epsilon.places.into());
        Some(Laplace { numerator, denominator: epsilon.units as u128 })
    }

    /// The noise for a sum in billionths.
    fn noise_of(&self, sum: &SumTerms) -> Option<Laplace> {
        self.noise(sum.bounds?.map(|bound| bound.billionths().unsigned_abs()).into_iter().max()?)
    }

    /// Returns a cell's count as it is released, or `None` if the cell is withheld. `fewest` is the least
    /// number of rows behind any of its totals.
    pub(super) fn protect_count(&self, count: u64, fewest: u64, rng: &mut SecretRng) -> Option<u64> {
        match self.noise(1) {
            Some(noise) => {
                Some((i128::from(count) + noise.sample(rng)).max(0) as u64).filter(|&it| it >= self.min_cell)
            }
            None => (fewest >= self.min_cell).then_some(count),
        }
    }

    /// Returns a sum of `count` values as it is released. An honest contributor's is within the bounds
    /// already.
    pub(super) fn protect_sum(
        &self,
        sum: &SumTerms,
        exact: Decimal,
        count: u64,
        rng: &mut SecretRng,
    ) -> Decimal {
        let Some([low, high]) = sum.bounds.map(|bounds| bounds.map(Decimal::billionths)) else {
            return exact;
        };
        let clamped =
            exact.billionths().clamp(i128::from(count) * low.min(0), i128::from(count) * high.max(0));
        match self.noise_of(sum) {
            Some(noise) => Decimal::of_billionths(clamped + noise.sample(rng)).rounded(sum.noisy_places()),
            None => Decimal::of_billionths(clamped).rounded(exact.places),
        }
    }

    /// With noise: how far a released count may be from the true one, 19 times in 20.
    pub fn count_margin(&self) -> Option<u64> {
        Some(self.noise(1)?.margin() as u64)
    }

    /// With noise: how far a released sum may be from the sum of the clamped values, 19 times in 20.
    pub fn sum_margin(&self, sum: &SumTerms) -> Option<Decimal> {
        // One more unit covers the rounding of the sum, and that of the margin.
        let margin = Decimal::of_billionths(self.noise_of(sum)?.margin()).rounded(sum.noisy_places());
        Some(Decimal { units: margin.units + 1, ..margin })
    }
}
