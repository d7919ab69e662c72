//! How many computation and test runs each position gets, and the odds that a cheating TP escapes the tests.
//!
//! The TP cannot tell the runs apart, so any attack comes to a choice of runs in which to falsify outcomes.
//! At least one kind of test catches each such run. A wrong result needs a majority of the computations.

use rand::Rng;
use rand::seq::SliceRandom;
use zeroize::{DefaultIsZeroes, Zeroizing};

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(super) enum Kind {
    #[default]
    Computation,
    /// Every wire starts as |0>.
    XTest,
    /// Every wire starts as |+>.
    ZTest,
}

impl DefaultIsZeroes for Kind {}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Runs {
    /// The number of computation runs. It is odd, so that they have a majority.
    pub computations: usize,
    /// The number of X-tests, and also of Z-tests.
    pub tests: usize,
}

impl Runs {
    /// The fewest runs that keep the probability of a wrong result below 2^-40.
    pub const SECURE: Self = Self { computations: 57, tests: 66 };

    pub fn total(self) -> usize {
        self.computations + 2 * self.tests
    }

    pub(super) fn shuffled(self, rng: &mut impl Rng) -> Zeroizing<Vec<Kind>> {
        let mut kinds = Zeroizing::new(vec![Kind::Computation; self.total()]);
        kinds[..self.tests].fill(Kind::XTest);
        kinds[self.tests..2 * self.tests].fill(Kind::ZTest);
        kinds.shuffle(rng);
        kinds
    }

    /// The probability that no test catches a TP whose falsified runs include `computations` or more
    /// computations. Of those runs, an X-test would catch `lies[0]`, and a Z-test the other `lies[1]`.
    pub fn unseen(self, lies: [usize; 2], computations: usize) -> f64 {
        self.unseen_by(&Binomials::up_to(self.total()), lies, computations)
    }

    /// Returns the best attack: its `lies`, as in [`Self::unseen`], and its probability of a wrong result.
    pub fn best_attack(self) -> ([usize; 2], f64) {
        let (binomials, most) = (Binomials::up_to(self.total()), self.computations + self.tests);
        let choices = (0..=most).flat_map(|x| (0..=x.min(self.total() - x)).map(move |z| [x, z]));
        let attacks =
            choices.map(|lies| (lies, self.unseen_by(&binomials, lies, self.computations.div_ceil(2))));
        attacks.fold(([0; 2], 0.0), |best, attack| if attack.1 > best.1 { attack } else { best })
    }

    pub fn odds(self) -> f64 {
        self.best_attack().1
    }

    /// Counts the placements of the tests that catch no lie. A lie may fall on the kind of test that misses
    /// it.
    fn unseen_by(self, binomials: &Binomials, [x, z]: [usize; 2], computations: usize) -> f64 {
        let (tests, honest) = (self.tests, self.total() - x - z);
        let Some(spare) = (x + z).checked_sub(computations) else { return 0.0 };
        let mut ways = 0.0;
        for z_tests in tests.saturating_sub(honest)..=x.min(tests).min(spare) {
            let with_z_tests = binomials.of(x, z_tests) * binomials.of(honest, tests - z_tests);
            let left = honest + z_tests - tests;
            for x_tests in tests.saturating_sub(left)..=z.min(tests).min(spare - z_tests) {
                ways += with_z_tests * binomials.of(z, x_tests) * binomials.of(left, tests - x_tests);
            }
        }
        ways / (binomials.of(self.total(), tests) * binomials.of(self.total() - tests, tests))
    }
}

/// Pascal's triangle.
struct Binomials(Vec<Vec<f64>>);

impl Binomials {
    fn up_to(largest: usize) -> Self {
        let next = |row: &Vec<f64>| {
            let inner = row.windows(2).map(|pair| pair[0] + pair[1]);
            Some([1.0].into_iter().chain(inner).chain([1.0]).collect())
        };
        Self(std::iter::successors(Some(vec![1.0]), next).take(largest + 1).collect())
    }

    fn of(&self, n: usize, k: usize) -> f64 {
        self.0[n][k]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_formula_counts_every_placement_of_the_tests() {
        let runs = Runs { computations: 3, tests: 2 };
        let kinds = |code: usize| -> Vec<usize> { (0..7).map(|run| code / 3usize.pow(run) % 3).collect() };
        let count = |kinds: &[usize], kind| kinds.iter().filter(|&&own| own == kind).count();
        let placements: Vec<_> =
            (0..3usize.pow(7)).map(kinds).filter(|all| [count(all, 1), count(all, 2)] == [2; 2]).collect();
        for (x, z, least) in
            (0..=7).flat_map(|x| (0..=7 - x).flat_map(move |z| [0, 2].map(|least| (x, z, least))))
        {
            let unseen = placements.iter().filter(|all| {
                count(&all[..x], 1) + count(&all[x..x + z], 2) == 0 && count(&all[..x + z], 0) >= least
            });
            let expected = unseen.count() as f64 / placements.len() as f64;
            assert!((runs.unseen([x, z], least) - expected).abs() < 1e-12, "{x}, {z}, {least}");
        }
    }

    #[test]
    fn the_runs_reach_two_to_the_minus_40_and_two_fewer_cannot() {
        let (lies, odds) = Runs::SECURE.best_attack();
        assert_eq!(format!("{lies:?}: {:.1}", odds.log2()), "[25, 24]: -40.2");
        for tests in 1..=93 {
            let fewer = Runs { computations: Runs::SECURE.total() - 2 - 2 * tests, tests };
            let majority = fewer.computations.div_ceil(2);
            let mut even_splits = (majority..=fewer.total()).map(|lies| [lies / 2, lies.div_ceil(2)]);
            assert!(even_splits.any(|lies| fewer.unseen(lies, majority).log2() > -40.0), "{fewer:?}");
        }
    }
}
