//! The limits of a session without a universe (a public list of all possible elements).

/// The limit on the sum of a session's announced sizes.
pub const MAX_IDENTIFIERS: u64 = 50_000_000;
/// The longest identifier, in a session that needs labels (the identifiers' encrypted texts).
pub const MAX_LABEL_BYTES: usize = 256;
