//! Protocol versions. Organisations upgrade on different days, so each session chooses its own.

/// The first release's: a universe is needed, and the version is not part of the digest.
pub const VERSION_1: u32 = 1;
/// Adds alignment.
pub const VERSION_2: u32 = 2;
/// What this release speaks, oldest first.
pub const VERSIONS: [u32; 2] = [VERSION_1, VERSION_2];

/// The versions in a party's acceptance. The first release lists none.
pub fn spoken_versions(listed: &[u32]) -> &[u32] {
    if listed.is_empty() { &[VERSION_1] } else { listed }
}
