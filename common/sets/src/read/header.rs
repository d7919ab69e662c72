//! Telling a header over a single column from an element.
//!
//! In a set, a header is outside the universe, so skipping it cannot change the result. In a
//! universe it could, so there the evidence must be stronger.

use super::sample::is_known;
use crate::Universe;

/// Titles and the header take at most this many rows.
const MAX_ROWS: usize = 6;

const HEADER_WORDS: [&str; 34] = [
    "account",
    "address",
    "code",
    "column",
    "customer",
    "cve",
    "domain",
    "element",
    "email",
    "entry",
    "hash",
    "host",
    "hostname",
    "id",
    "identifier",
    "indicator",
    "ip",
    "item",
    "key",
    "login",
    "mail",
    "member",
    "name",
    "number",
    "patient",
    "phone",
    "sku",
    "ssn",
    "token",
    "url",
    "user",
    "username",
    "uuid",
    "value",
];
const HEADERS_WITH_DIGITS: [&str; 6] = ["column1", "ipv4", "ipv6", "md5", "sha1", "sha256"];
/// Other programs take these for missing values. Here they are elements.
const NEVER_HEADERS: [&str; 5] = ["na", "nan", "nil", "none", "null"];

pub(super) enum Guess {
    /// The index of the header. The rows before it are titles.
    Header(usize),
    NoHeader,
    /// Taken as no header, which the owner should check.
    Unsure,
}

/// Column names compare without regard to case, spaces or quotes.
pub(super) fn simplified(name: &str) -> String {
    crate::normalise(name).to_lowercase().replace(|c: char| c.is_whitespace() || matches!(c, '"' | '\''), "")
}

pub(super) fn is_title(text: &str) -> bool {
    text.contains(' ') || text.starts_with('#') || text.starts_with("sep=")
}

/// Words only, without the digits, dots or @ of most identifiers.
fn is_label(text: &str) -> bool {
    let is_words = text.chars().all(|c| c.is_alphabetic() || " _-#():".contains(c))
        && text.contains(char::is_alphabetic);
    (is_words || HEADERS_WITH_DIGITS.contains(&&*simplified(text)))
        && !NEVER_HEADERS.contains(&&*simplified(text))
}

/// `customer_id`, `Email Address` and `cveID` all end in a usual word.
fn is_usual_header(text: &str) -> bool {
    let last_word = text.rsplit(|c: char| !c.is_alphabetic()).find(|word| !word.is_empty()).unwrap_or("");
    let last_hump = last_word
        .char_indices()
        .rev()
        .find(|&(at, c)| c.is_uppercase() && last_word[..at].ends_with(char::is_lowercase));
    let is_usual = |word: &str| {
        HEADER_WORDS.iter().any(|usual| [*usual, &format!("{usual}s")].contains(&&*word.to_lowercase()))
    };
    is_label(text)
        && (is_usual(last_word)
            || last_hump.is_some_and(|(at, _)| is_usual(&last_word[at..]))
            || HEADERS_WITH_DIGITS.contains(&&*simplified(text)))
}

/// `values` are a file's first rows. `is_table` says that its format often has a header.
pub(super) fn guess(values: &[&str], is_table: bool, universe: Option<&Universe>) -> Guess {
    let is_header = |&row: &usize| {
        let (titles, value, below) = (&values[..row], values[row], &values[row + 1..]);
        let elements: Vec<&str> = universe.map_or_else(
            || below.to_vec(),
            |universe| universe.iter().take(1000).map(|(element, _)| element).collect(),
        );
        let stands_out = !elements.is_empty() && !elements.iter().any(|element| is_label(element));
        let is_usual =
            is_usual_header(value) && !elements.iter().take(1).any(|element| is_usual_header(element));
        let is_likely = match universe {
            Some(_) => is_table || is_usual || stands_out,
            None if is_table => is_usual || (stands_out && below.len() >= 2),
            None => is_usual && stands_out,
        };
        let could_be_data = values[..=row].iter().any(|value| is_known(universe, value));
        // Under a title, a label with a space could as well be one of several unknown elements.
        is_label(value)
            && is_likely
            && !could_be_data
            && titles.iter().all(|title| is_title(title))
            && (row == 0 || is_usual || stands_out || !is_title(value))
    };
    match (0..values.len().min(MAX_ROWS)).rev().find(is_header) {
        Some(row) => Guess::Header(row),
        None if universe.is_none() && is_table && values.first().is_some_and(|value| is_label(value)) => {
            Guess::Unsure
        }
        None => Guess::NoHeader,
    }
}
