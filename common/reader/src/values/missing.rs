//! Recognises the texts that stand for a missing value.

use std::sync::LazyLock;

use hashbrown::HashSet;
use qpso_elements::Hash;

/// How databases, data frames and spreadsheets write a missing value, besides `NULL`. `NA` (Namibia) and
/// `Nan` (a name) are not among them.
const WORDS: &str = "\\N nan NaN NAN NaT <NA> N/A n/a None NONE undefined \
                     #N/A #REF! #VALUE! #DIV/0! #NAME? #NUM! #NULL! #SPILL! #CALC!";
/// What people and reports write for one. Among words, each of these may be a value.
const PLACEHOLDERS: [&str; 8] = ["-", "--", "?", "na", "none", "unknown", "(blank)", "(empty)"];
/// The MD5 and the SHA-1 of no bytes.
const OLDER_EMPTY_DIGESTS: [&str; 2] =
    ["d41d8cd98f00b204e9800998ecf8427e", "da39a3ee5e6b4b0d3255bfef95601890afd80709"];

/// An export that hashes a whole column hashes its gaps too, perhaps after putting them in lower case.
static DIGESTS: LazyLock<HashSet<String>> = LazyLock::new(|| {
    let words = WORDS.split(' ').chain(PLACEHOLDERS).chain(["", " ", "NULL", "NA"]);
    let words = words.flat_map(|word| [word.into(), word.to_lowercase()]);
    let older = OLDER_EMPTY_DIGESTS.iter().flat_map(|digest| [digest.to_string(), digest.to_uppercase()]);
    words.flat_map(|word| Hash::Sha256.spellings(&word)).chain(older).collect()
});

/// Whether `value` is a missing value, or the digest of one.
#[inline]
pub fn is_missing(value: &str) -> bool {
    let is_null = || value.trim_matches(['(', ')', '[', ']', '<', '>']).eq_ignore_ascii_case("null");
    match value.len() {
        ..=9 => {
            value.starts_with(['N', 'n', '(', '[', '<', '\\', 'u', '#'])
                && (is_null() || WORDS.split(' ').any(|word| word == value))
        }
        32 | 40 | 43 | 44 | 64 => DIGESTS.contains(value),
        // Two characters such as `0x` may stand before a digest.
        66 => value.get(2..).is_some_and(|digest| DIGESTS.contains(digest)),
        _ => false,
    }
}

/// Whether `value` is missing if the values around it have a shape, such as that of e-mail addresses.
#[inline]
pub fn is_placeholder(value: &str) -> bool {
    value.len() <= 7
        && !value.starts_with(|c: char| c.is_ascii_digit())
        && PLACEHOLDERS.iter().any(|word| word.eq_ignore_ascii_case(value))
}
