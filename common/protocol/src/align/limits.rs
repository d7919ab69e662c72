//! The most that a session without a universe takes.

/// Of all the announced sizes of a session together.
pub const MAX_IDENTIFIERS: u64 = 50_000_000;
pub const MAX_LABEL_BYTES: usize = 256;
