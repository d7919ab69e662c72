//! The limits of a session without a universe.

/// The limit on the sum of a session's announced sizes.
pub const MAX_IDENTIFIERS: u64 = 50_000_000;
/// The longest identifier, in a session that needs labels.
pub const MAX_LABEL_BYTES: usize = 256;
