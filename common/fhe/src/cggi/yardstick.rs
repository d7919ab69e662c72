//! The unit in which benchmarks measure the Clifford+T circuits.

use super::{Bit, EvaluationKey, QUARTER};

/// One key switch and one bootstrap of `tfhe`.
pub fn switch_and_bootstrap(key: &EvaluationKey, bit: Bit) -> Bit {
    key.bootstrap(&key.to_small_key(bit), [QUARTER; 2])
}
