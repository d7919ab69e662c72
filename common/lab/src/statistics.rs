//! Proportions with their uncertainty.

use serde::Serialize;

/// A count of trials, with the 95% Wilson interval of its probability.
#[derive(Clone, Copy, Debug, Serialize)]
pub struct Rate {
    pub count: u64,
    pub rate: f64,
    pub low: f64,
    pub high: f64,
}

impl Rate {
    pub fn new(count: u64, trials: u64) -> Self {
        const Z: f64 = 1.959_964;
        let (hits, n) = (count as f64, trials as f64);
        let centre = (hits + Z * Z / 2.0) / (n + Z * Z);
        let reach = Z * (hits * (n - hits) / n + Z * Z / 4.0).sqrt() / (n + Z * Z);
        Self { count, rate: hits / n, low: (centre - reach).max(0.0), high: (centre + reach).min(1.0) }
    }
}

impl std::fmt::Display for Rate {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(f, "{:5.1}% [{:.1}, {:.1}]", 100.0 * self.rate, 100.0 * self.low, 100.0 * self.high)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_interval_is_wilsons() {
        assert_eq!(Rate::new(10, 100).to_string(), " 10.0% [5.5, 17.4]");
        assert_eq!(Rate::new(0, 10).to_string(), "  0.0% [0.0, 27.8]");
    }
}
