//! Protocol versions. Organisations upgrade on different days, so each session chooses its own.

/// The first version: a session needs a universe, and the version is not part of its digest.
pub const VERSION_1: u32 = 1;
/// Adds alignment, the longer codes, the chain of keys, the interactive layer and shards. It gives each
/// participant a permutation of its own, and runs `t-free` under BGV.
pub const VERSION_2: u32 = 2;
/// Adds the direct engine, totals, purposes, further forms, and the paper's shared permutation on request.
/// Under TrapTP, the TA gets only those bits of a ciphertext that are to be decrypted. A party that speaks
/// this version also repeats an acceptance that the TA has forgotten.
pub const VERSION_3: u32 = 3;
/// The versions that this software speaks, oldest first.
pub const KNOWN_VERSIONS: &[u32] = &[VERSION_1, VERSION_2, VERSION_3];
/// The version that a session runs on if all of its daemons are up to date.
pub const NEWEST_VERSION: u32 = KNOWN_VERSIONS[KNOWN_VERSIONS.len() - 1];
#[doc(hidden)]
#[deprecated(note = "its length is part of its type, so it cannot grow: use KNOWN_VERSIONS")]
pub const VERSIONS: [u32; 2] = [VERSION_1, VERSION_2];

/// Returns the versions that a party speaks, from the list in its acceptance. An empty list means version 1.
pub fn spoken_versions(listed: &[u32]) -> &[u32] {
    if listed.is_empty() { &[VERSION_1] } else { listed }
}

/// Translates an older daemon's refusal into advice to upgrade it. One that speaks only version 1 takes a
/// missing universe for a malformed one, and knows only two codes. Before version 3, none knows the direct
/// engine's empty circuit, published inputs, totals or a form with a hash or several keys. Returns `None` for
/// any other refusal.
pub fn upgrade_advice(party: &str, refusal: &str) -> Option<String> {
    let causes = [
        ("the universe needs a digest", "2 for a session without a universe"),
        ("does not know the spec's code", "2 for this code"),
        ("does not know the spec's circuit", "3 for the direct engine"),
        ("does not know the spec's kind of inputs", "3 for the published protocol or totals"),
        ("does not know the spec's normalize", "3 for this `normalize`, `hash` or `any_column`"),
    ];
    let (_, purpose) = causes.into_iter().find(|(sign, _)| refusal.contains(sign))?;
    Some(format!("{party} must be upgraded to protocol version {purpose}"))
}
