//! Distinguishes comments from values that contain `#` or `;`.

use crate::options::Purpose;

/// The characters that can start a comment.
pub const MARKERS: [char; 2] = ['#', ';'];

/// The rules by which one file's comments are recognised.
#[derive(Clone, Copy)]
pub struct Comments<'a> {
    pub purpose: Purpose<'a>,
    /// Whether most lines start with an address (see [`is_address`]). A marker then needs no space after it.
    pub among_addresses: bool,
}

/// Whether `word` is of the kind that threat feeds list: a domain, an IP or e-mail address, a URL or a hash.
pub fn is_address(word: &str) -> bool {
    let is_digest = word.len() >= 32 && word.bytes().all(|byte| byte.is_ascii_hexdigit());
    let has_parts = word.trim_matches(['.', ':']).contains(['.', ':']) && word.parse::<f64>().is_err();
    (is_digest || has_parts) && !word.contains(char::is_whitespace)
}

impl Comments<'_> {
    /// Whether `line`, which must be trimmed and start with a marker, is a comment.
    pub(super) fn is_comment(&self, line: &str, separator: Option<char>) -> bool {
        // A separator among the first two characters means an empty first field, or a column named #.
        let starts_row = separator.is_some_and(|separator| line.chars().take(2).any(|c| c == separator));
        let rest = line.trim_start_matches(MARKERS);
        let is_rule = rest.len() >= 3 && rest.bytes().all(|byte| byte.is_ascii_punctuation());
        let is_marked = rest.is_empty()
            || rest.starts_with(char::is_whitespace)
            || is_rule
            || (self.among_addresses && (rest.contains(char::is_whitespace) || is_address(rest)));
        let first_field = separator.and_then(|separator| line.split(separator).next()).unwrap_or(line);
        is_marked
            && !starts_row
            && !self.purpose.in_universe(line)
            && !self.purpose.in_universe(first_field.trim())
    }

    /// If `text` is one word and then a comment, returns the word. After several words, and in `Flat # 4`, a
    /// marker is more likely part of the value.
    #[inline]
    pub fn word_before<'t>(&self, text: &'t str) -> Option<&'t str> {
        let (head, rest) = text.split_at(memchr::memchr2(b'#', b';', text.as_bytes())?);
        let (word, remark) = (head.trim_end(), &rest[1..]);
        let is_one_word = word.len() < head.len() && !word.contains(char::is_whitespace);
        let is_remark = (remark.is_empty() || remark.starts_with(char::is_whitespace))
            && !remark.trim_start().starts_with(|c: char| c.is_ascii_digit());
        (is_one_word && (is_remark || is_address(word)) && !self.purpose.in_universe(text)).then_some(word)
    }
}
