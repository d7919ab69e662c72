//! The discrete Laplace distribution, sampled exactly as in Canonne, Kamath and Steinke, *The Discrete
//! Gaussian for Differential Privacy* (2020). It uses integers alone: the gaps between floats are known to
//! give away what noise is to hide.

use qpso_fhe::SecretRng;
use rand::Rng;

/// The distribution over the integers in which x has a weight of exp(-|x| / scale).
#[derive(Clone, Copy)]
pub(super) struct Laplace {
    /// The scale is `numerator / denominator`. Neither is 0, and the numerator is below 2^112.
    pub numerator: u128,
    pub denominator: u128,
}

/// Returns a uniform number below `bound`, by rejection. `rand`'s own ranges allow a slight bias.
fn below(bound: u128, rng: &mut SecretRng) -> u128 {
    let mask = bound.next_power_of_two() - 1;
    std::iter::repeat_with(|| rng.random::<u128>() & mask)
        .find(|&number| number < bound)
        .expect("draws go on")
}

/// Returns true with probability exp(-`numerator` / `denominator`), for a fraction of at most 1.
fn coin(numerator: u128, denominator: u128, rng: &mut SecretRng) -> bool {
    let first_failure = (1..).find(|&step| below(denominator, rng) >= numerator || below(step, rng) > 0);
    first_failure.is_some_and(|step| step % 2 == 1)
}

impl Laplace {
    pub fn sample(self, rng: &mut SecretRng) -> i128 {
        loop {
            // The remainder and the quotient by the numerator of a geometric variable are independent.
            let remainder = below(self.numerator, rng);
            if !coin(remainder, self.numerator, rng) {
                continue;
            }
            let quotient = std::iter::repeat_with(|| coin(1, 1, rng)).take_while(|&goes_on| goes_on).count();
            let size = ((remainder + quotient as u128 * self.numerator) / self.denominator) as i128;
            match rng.random() {
                false => return size,
                true if size > 0 => return -size,
                // Zero has no second sign, and must not come twice as often.
                true => {}
            }
        }
    }

    /// The least m for which a sample lies from -m to m with a probability of 95% or more.
    pub fn margin(self) -> i128 {
        // A sample's size is above m with a probability of 2 r^(m + 1) / (1 + r).
        let scale = self.numerator as f64 / self.denominator as f64;
        let ratio = (-1.0 / scale).exp();
        (scale * (40.0 / (1.0 + ratio)).ln()).ceil() as i128 - 1
    }
}

#[cfg(test)]
mod tests {
    use qpso_fhe::Seed;

    use super::*;

    const SAMPLES: usize = 100_000;

    fn samples(noise: Laplace) -> Vec<i128> {
        let mut rng = Seed::from_bytes(&[7; 32]).unwrap().expand(&noise.numerator.to_le_bytes());
        (0..SAMPLES).map(|_| noise.sample(&mut rng)).collect()
    }

    /// The exact probability of a sample of at most `x`.
    fn at_most(x: i128, scale: f64) -> f64 {
        let tail = |from: i128| (-(from as f64) / scale).exp() / (1.0 + (-1.0 / scale).exp());
        if x < 0 { tail(-x) } else { 1.0 - tail(x + 1) }
    }

    #[test]
    fn samples_follow_the_exact_distribution_at_small_and_huge_scales() {
        for (numerator, denominator) in
            [(1, 1), (2, 5), (7, 2), (3_000_000_000, 700_000_000), (1 << 110, 1_000_003)]
        {
            let (noise, scale) = (Laplace { numerator, denominator }, numerator as f64 / denominator as f64);
            // The bins end at half steps of the scale, and so hold single values where it is small.
            let mut ends: Vec<i128> =
                (-10..10).map(|step| (f64::from(step) * scale / 2.0).floor() as i128).collect();
            ends.dedup();
            let mut counts = vec![0.0; ends.len() + 1];
            samples(noise).iter().for_each(|x| counts[ends.partition_point(|end| end < x)] += 1.0);
            let edges: Vec<f64> =
                [0.0].into_iter().chain(ends.iter().map(|&end| at_most(end, scale))).chain([1.0]).collect();
            let expected = edges.windows(2).map(|edge| (edge[1] - edge[0]) * SAMPLES as f64);
            let chi_square: f64 =
                expected.zip(counts).map(|(expected, seen)| (seen - expected).powi(2) / expected).sum();
            // With at most 20 degrees of freedom, 53 is passed with a probability below 10^-4.
            assert!(chi_square < 53.0, "{numerator}/{denominator}: {chi_square}");
        }
    }

    #[test]
    fn the_margin_is_the_least_that_covers_95_per_cent() {
        for (numerator, denominator) in [(1, 100), (1, 1), (2, 1), (10, 3), (100_000, 7)] {
            let (margin, scale) =
                (Laplace { numerator, denominator }.margin(), numerator as f64 / denominator as f64);
            let covered = |margin: i128| at_most(margin, scale) - at_most(-margin - 1, scale);
            assert!(covered(margin) >= 0.95 && covered(margin - 1) < 0.95, "{numerator}/{denominator}");
        }
    }
}
