//! Parses JSON one level at a time, leaving the values below as text.

use std::fmt;

use serde::de::{Deserialize, Deserializer, MapAccess, Visitor};
use serde_json::value::RawValue;
use zeroize::Zeroizing;

use crate::report::FileError;

pub const MAX_NAME_BYTES: usize = 4096;

/// The floats that are no numbers, as Python and JavaScript write them. JSON has no such words.
const WORDS: [&str; 3] = ["NaN", "-Infinity", "Infinity"];

/// Returns the text with each of `WORDS` that stands bare turned into a string, or `None` if it has none.
pub fn with_words_quoted(text: &str) -> Option<Zeroizing<String>> {
    let count = |word: &&str| memchr::memmem::find_iter(text.as_bytes(), word).count();
    let most = Some(WORDS.iter().map(count).sum::<usize>()).filter(|&most| most > 0)?;
    let mut mended = Zeroizing::new(String::with_capacity(text.len() + 2 * most));
    let (mut copied, mut is_in_string, mut is_escaped) = (0, false, false);
    for (at, byte) in text.bytes().enumerate() {
        is_in_string ^= byte == b'"' && !is_escaped;
        is_escaped = byte == b'\\' && !is_escaped;
        let is_bare =
            |word: &&str| !is_in_string && at >= copied && text.as_bytes()[at..].starts_with(word.as_bytes());
        if let Some(word) = WORDS.into_iter().find(is_bare) {
            mended.extend([&text[copied..at], "\"", word, "\""]);
            copied = at + word.len();
        }
    }
    mended.push_str(&text[copied..]);
    Some(mended)
}

/// Checks the syntax of a file's values, of which there may be several in a row.
pub fn values(text: &str) -> Result<Vec<&RawValue>, FileError> {
    serde_json::Deserializer::from_str(text).into_iter().collect::<Result<_, _>>().map_err(malformed)
}

/// Rewords a syntax error, since `serde_json`'s own message could quote a value.
fn malformed(error: serde_json::Error) -> FileError {
    let problem = if error.is_eof() { "the JSON is cut short" } else { "the JSON is malformed" };
    FileError::at(error.line() as u64, problem)
}

/// Parses part of a document whose syntax is already checked, so only a string's escapes can still be
/// invalid.
pub fn parse<'a, T: Deserialize<'a>>(value: &'a RawValue) -> Result<T, FileError> {
    serde_json::from_str(value.get())
        .map_err(|_| FileError::new("the JSON holds a string that is not Unicode"))
}

/// An object's members in order, with any duplicate names. A map would silently drop all but one of those.
pub struct Members<'a>(pub Vec<(String, &'a RawValue)>);

impl<'a> Deserialize<'a> for Members<'a> {
    fn deserialize<D: Deserializer<'a>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(Self(Vec::new()))
    }
}

impl<'a> Visitor<'a> for Members<'a> {
    type Value = Self;

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("an object")
    }

    fn visit_map<A: MapAccess<'a>>(mut self, mut map: A) -> Result<Self, A::Error> {
        while let Some(member) = map.next_entry()? {
            self.0.push(member);
        }
        Ok(self)
    }
}
