//! Heuristics that distinguish column names from values.
//!
//! In a set over a universe (the public list of possible elements), only a line outside the universe is taken
//! for a header, so skipping it cannot change the result. In any other file a wrong guess could, so the
//! evidence must be stronger.
//!
//! A label is a cell of words only, which could be a column's name. A title is a line of text above the
//! header.

use std::net::IpAddr;

use crate::options::{Purpose, simplified};
use qpso_elements::internal::is_digits;

/// Titles and the header take at most this many rows.
const MAX_ROWS: usize = 6;

/// Words that column names commonly end in.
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
const WORDS_WITH_DIGITS: [&str; 8] = ["column1", "e164", "ipv4", "ipv6", "md5", "sha1", "sha256", "sha512"];
/// Words that other programs take for missing values. They are read as elements, and never as headers.
const NEVER_HEADERS: [&str; 5] = ["na", "nan", "nil", "none", "null"];
/// Words that look like a header, but often start a list of accounts or hosts.
const FIRST_ELEMENTS: [&str; 5] = ["admin", "administrator", "guest", "localhost", "root"];

pub(super) enum Guess {
    /// The index of the header. The rows before it are titles.
    Header(usize),
    NoHeader,
    /// The first row may be a header. It is kept as data, with a note that asks the user to check.
    Unsure,
}

pub(super) fn is_title(text: &str) -> bool {
    text.contains(' ') || text.starts_with('#')
}

/// Whether `text` is an e-mail address, a URL or an IP address, and so cannot be a column's name.
pub(super) fn is_value(text: &str) -> bool {
    let is_email = text.split_once('@').is_some_and(|(local, host)| !local.is_empty() && host.contains('.'));
    !text.contains(' ') && (is_email || text.contains("://") || text.parse::<IpAddr>().is_ok())
}

fn words(text: &str) -> impl DoubleEndedIterator<Item = &str> {
    text.split([' ', '_', '-', '#', '(', ')', ':']).filter(|word| !word.is_empty())
}

fn is_word_with_digits(word: &str) -> bool {
    WORDS_WITH_DIGITS.iter().any(|known| known.eq_ignore_ascii_case(word))
}

/// Whether `text` is words only, without the digits, dots or @ that most identifiers have.
pub(super) fn is_label(text: &str) -> bool {
    let is_word = |word: &str| word.chars().all(char::is_alphabetic) || is_word_with_digits(word);
    let is_words = words(text).next().is_some() && words(text).all(is_word);
    (is_words || is_word_with_digits(&simplified(text))) && !NEVER_HEADERS.contains(&&*simplified(text))
}

/// Whether `text` ends in a word that is common in column names, as `customer_id`, `Email Address`, `cveID`
/// and `email_sha256` do.
fn is_usual_header(text: &str) -> bool {
    let last_word = words(text).next_back().unwrap_or("");
    let last_hump = last_word
        .char_indices()
        .rev()
        .find(|&(at, c)| c.is_uppercase() && last_word[..at].ends_with(char::is_lowercase));
    let is_usual = |word: &str| {
        let word = word.to_lowercase();
        let singular = word.strip_suffix('s').unwrap_or(&word);
        HEADER_WORDS.contains(&&*word) || HEADER_WORDS.contains(&singular) || is_word_with_digits(&word)
    };
    is_label(text)
        && (is_usual(last_word)
            || last_hump.is_some_and(|(at, _)| is_usual(&last_word[at..]))
            || is_word_with_digits(&simplified(text)))
}

/// Whether all non-empty cells are labels, and at least one is a common column name.
pub(super) fn is_usual_row(cells: &[impl AsRef<str>]) -> bool {
    let mut cells = cells.iter().map(AsRef::as_ref).filter(|cell| !cell.is_empty());
    cells.clone().all(is_label) && cells.any(is_usual_header)
}

/// Whether `text` is like `user1`: a lower-case word and any digits. A word above such values is more likely
/// another account name than a header.
fn is_numbered_word(text: &str) -> bool {
    let word = text.trim_end_matches(|c: char| c.is_ascii_digit());
    word.len() >= 3 && word.chars().all(char::is_lowercase)
}

/// Guesses whether a single column has a header. `values` are its first rows, and `is_table` says that the
/// file's format often has a header.
pub(super) fn guess(values: &[&str], is_table: bool, purpose: Purpose) -> Guess {
    let universe = purpose.universe();
    let is_header = |&row: &usize| {
        let (titles, value, below) = (&values[..row], values[row], &values[row + 1..]);
        let elements: Vec<&str> = universe.map_or_else(|| below.to_vec(), |universe| universe.sample());
        let stands_out = !elements.is_empty() && !elements.iter().any(|element| is_label(element));
        let is_name = || {
            FIRST_ELEMENTS.contains(&&*simplified(value)) || below.iter().all(|value| is_numbered_word(value))
        };
        let is_usual =
            is_usual_header(value) && !elements.iter().take(1).any(|element| is_usual_header(element));
        let is_likely = match universe {
            Some(_) => is_table || is_usual || stands_out,
            None if is_table => is_usual || (stands_out && below.len() >= 2 && !is_name()),
            None => is_usual && stands_out,
        };
        let could_be_data = values[..=row].iter().any(|value| purpose.in_universe(value));
        // Under a title, a label with a space could as well be one of several unknown elements.
        is_label(value)
            && is_likely
            && !could_be_data
            && titles.iter().all(|title| is_title(title))
            && (row == 0 || is_usual || stands_out || !is_title(value))
    };
    let is_in_doubt = |first: &str| {
        let is_alone = || values.len() > 2 && !values[1..].iter().any(|value| is_label(value));
        let differs_in = |is_kind: fn(&str) -> bool| {
            values.len() > 2 && !is_kind(first) && values[1..].iter().all(|value| is_kind(value))
        };
        (is_label(first) && (is_table || is_usual_header(first) || is_alone()))
            || differs_in(is_value)
            || differs_in(is_digits)
    };
    match (0..values.len().min(MAX_ROWS)).rev().find(is_header) {
        Some(row) => Guess::Header(row),
        None if universe.is_none() && values.first().is_some_and(|first| is_in_doubt(first)) => Guess::Unsure,
        None => Guess::NoHeader,
    }
}
