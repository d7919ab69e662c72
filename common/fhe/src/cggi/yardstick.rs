//! The reference operation that benchmarks of the Clifford+T circuits measure their times against.

use super::{Bit, EvaluationKey, QUARTER};

/// Does one key switch and one bootstrap of `tfhe`.
pub fn switch_and_bootstrap(key: &EvaluationKey, bit: Bit) -> Bit {
    key.bootstrap(&key.to_small_key(bit), [QUARTER; 2])
}
