//! All that `fhe-math` uses of `tfhe-ntt`, so that the transform is built once and not twice.
//!
//! Packaged crates get the real 0.6.1. Both give the same bytes: the checks run sessions between
//! today's daemons and the first release's, which have that one.

pub use current::prime64;
