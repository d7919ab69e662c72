//! Protocol versions. Organisations upgrade on different days, so each session chooses its own.

/// The first release's: a universe is needed, and the version is not part of the digest.
pub const VERSION_1: u32 = 1;
/// Adds alignment, the longer codes, the chain of keys, the interactive layer and shards. It gives each
/// participant a permutation of its own, and runs `t-free` under BGV.
pub const VERSION_2: u32 = 2;
/// Under TrapTP, the TA gets no more of a sealed ciphertext than is to be decrypted. A party that speaks
/// it also repeats an acceptance that the TA has forgotten.
pub const VERSION_3: u32 = 3;
/// What this release speaks, oldest first.
pub const KNOWN_VERSIONS: &[u32] = &[VERSION_1, VERSION_2, VERSION_3];
/// The version that sessions among daemons of this release run on.
pub const NEWEST_VERSION: u32 = KNOWN_VERSIONS[KNOWN_VERSIONS.len() - 1];
#[doc(hidden)]
#[deprecated(note = "its length is part of its type, so it cannot grow: use KNOWN_VERSIONS")]
pub const VERSIONS: [u32; 2] = [VERSION_1, VERSION_2];

/// The versions in a party's acceptance. The first release lists none.
pub fn spoken_versions(listed: &[u32]) -> &[u32] {
    if listed.is_empty() { &[VERSION_1] } else { listed }
}

/// The first release takes a missing universe for a malformed one, and knows only two codes. If that
/// is what `refusal` says, this is what its reader needs to hear instead.
pub fn upgrade_advice(party: &str, refusal: &str) -> Option<String> {
    let causes = [
        ("the universe needs a digest", "for a session without a universe"),
        ("does not know the spec's code", "for this code"),
    ];
    let (_, purpose) = causes.into_iter().find(|(sign, _)| refusal.contains(sign))?;
    Some(format!("{party} must be upgraded to protocol version 2 {purpose}"))
}
