//! Adds notes on values that another party may well spell differently. Such values would fail to match, and
//! nobody would notice.

use std::net::Ipv4Addr;

use super::obstacles;
use super::signs::*;
use crate::options::Purpose;
use crate::report::{Report, Topic};
use qpso_elements::Spelling;
use qpso_elements::internal::{ValueShape, is_digits};

const fn unusual(noun: &'static str, advice: &'static str) -> Topic {
    Topic::note(noun, "not in the usual form", advice)
}

static EMAIL: Topic = unusual("e-mail value", "; all parties can agree on `normalize=email`");
static PHONE: Topic = unusual("telephone number", "; all parties can agree on `normalize=phone`");
static DOMAIN: Topic = unusual("domain name", "; all parties can agree on `normalize=domain`");
static IP: Topic = unusual("IP value", "; all parties can agree on `normalize=ip`");
static INTEGER: Topic = unusual("whole number", "; all parties can agree on `normalize=integer`");
static IBAN: Topic = unusual("IBAN", "; all parties can agree on `normalize=iban`");
static DATE: Topic = unusual("date", "; all parties can agree on `normalize=date`");
static DIGEST: Topic = unusual("digest", "; if it is of SHA-256, all parties can agree on `hashed=true`");
static CAPITALS: Topic = Topic::note(
    "value",
    "with capitals",
    "; letter case must be the same to match, unless all give `normalize=lower`",
);
static COLOURED: Topic = Topic::warning("value", "with a terminal's escape codes", ". They must match too");
static FOREIGN_COMMENT: Topic =
    Topic::warning("value", "kept though like a comment", ". Only # and ; start comments: remove others");
static PUNCTUATED: Topic =
    Topic::note("value", "with a list's punctuation", "; quotes, commas and semicolons must match too");
static ANNOTATED: Topic = Topic::note("line", "with more than an IP address taken whole", "");

/// Counts `value` in the report if its spelling is unusual.
#[inline]
pub fn note(value: &str, purpose: Purpose, line: u64, report: &mut Report) {
    // A set over a universe needs no hints: its misspelt values are reported as unknown.
    if purpose.universe().is_some() || is_ordinary(value) {
        return;
    }
    if let Some(topic) = topic(value, purpose.is_bare()) {
        report.tally(topic, line);
    }
}

/// Chooses the note for `value`, if any. Some notes are only for bare sets (those without a universe),
/// because a universe matches any letter case, and settles how its numbers are written.
fn topic(value: &str, is_bare: bool) -> Option<&'static Topic> {
    let (signs, differs) = (Signs::of(value), |spelling: Spelling| {
        spelling.apply(value, None).is_ok_and(|spelt| spelt != value)
    });
    if signs.has_only(DIGIT) {
        return (is_bare && value.len() > 1 && value.starts_with('0')).then_some(&INTEGER);
    }
    if is_bare && let Some(obstacle) = obstacles::with_signs(value, signs) {
        return Some(obstacle);
    }
    let is_annotated = || signs.has(SPACE) && signs.has(DOT) && is_annotated(value);
    if signs.has_only(DIGIT | SPACE | PARENTHESIS | DASH | DOT | SLASH | PLUS) {
        return match () {
            () if is_other_date(value) => Some(&DATE),
            () if is_formatted_phone_number(value) => Some(&PHONE),
            () if is_bare && value.ends_with(".0") && differs(Spelling::Integer) => Some(&INTEGER),
            () => is_annotated().then_some(&ANNOTATED),
        };
    }
    let has_capitals = signs.has(CAPITAL) || (signs.has(BEYOND_ASCII) && value.contains(char::is_uppercase));
    let has_bracket = signs.has(PARENTHESIS | BRACKET);
    let is_odd = has_capitals || has_bracket || signs.has(BEYOND_ASCII | COLON) || value.ends_with('.');
    match () {
        () if signs.has(RARE) && value.contains('\x1b') => is_bare.then_some(&COLOURED),
        () if value.starts_with(['!', '/', '[']) && is_foreign_comment(value) => Some(&FOREIGN_COMMENT),
        () if is_bare && is_punctuated(value) => Some(&PUNCTUATED),
        () if is_odd && (has_bracket || signs.has(AT)) && differs(Spelling::Email) => Some(&EMAIL),
        () if (has_bracket || signs.has(COLON)) && differs(Spelling::Ip) => Some(&IP),
        () if is_odd && has_domain_ending(value) && differs(Spelling::Domain) => Some(&DOMAIN),
        () if (signs.has(SPACE | DASH) || !has_capitals) && is_iban(value) => Some(&IBAN),
        () if has_capitals && matches!(value.len(), 44 | 64) && is_digest(value) => Some(&DIGEST),
        () if is_annotated() => Some(&ANNOTATED),
        () => (is_bare && has_capitals && !is_time(value)).then_some(&CAPITALS),
    }
}

/// Whether `value` is a comment in a syntax that the reader does not skip, as in ad blockers' lists and the
/// Public Suffix List.
fn is_foreign_comment(value: &str) -> bool {
    matches!(value.split(' ').next(), Some("!" | "//" | "[Adblock"))
}

/// Whether `value` has the quotes or separators of a list pasted from a mail program or from SQL.
fn is_punctuated(value: &str) -> bool {
    value.ends_with([',', ';'])
        || value.strip_prefix('\'').is_some_and(|rest| rest.ends_with('\'') || is_digits(rest))
}

fn is_other_date(value: &str) -> bool {
    let has_year = || value.split(['-', '.', '/']).any(|number| number.len() == 4);
    let is_iso = matches!(value.as_bytes(), [_, _, _, _, b'-', _, _, b'-', _, _]);
    (8..=10).contains(&value.len()) && !is_iso && has_year() && ValueShape::of(value) == ValueShape::OtherDate
}

/// Whether `value` is a time in ISO 8601, whose `T` and `Z` all parties write alike.
fn is_time(value: &str) -> bool {
    value.as_bytes().get(10) == Some(&b'T')
        && matches!(ValueShape::of(value), ValueShape::LocalTime | ValueShape::Instant)
}

/// Whether `value` is an IBAN. Hexadecimal may start with two letters and two digits too.
fn is_iban(value: &str) -> bool {
    matches!(value.as_bytes(), [_, _, b'0'..=b'9', b'0'..=b'9', ..])
        && (15..=42).contains(&value.len())
        && value.starts_with(char::is_alphabetic)
        && !value.bytes().all(|byte| byte.is_ascii_hexdigit() || byte == b'-')
        && Spelling::Iban.apply(value, None).is_ok()
}

pub fn is_digest(value: &str) -> bool {
    use ValueShape::{Base64, Md5, Sha1, Sha256, Sha512};
    matches!(value.len(), 32 | 40 | 43 | 44 | 64 | 128)
        && matches!(ValueShape::of(value), Md5 | Sha1 | Sha256 | Sha512 | Base64)
}

fn has_domain_ending(value: &str) -> bool {
    let ending = value.trim_end_matches('.').rsplit_once(['.', ']', ')']).map_or("", |(_, ending)| ending);
    ending.len() > 1 && ending.chars().all(char::is_alphabetic)
}

/// Whether `value` is an IPv4 address followed by other words.
fn is_annotated(value: &str) -> bool {
    value.split_once(' ').is_some_and(|(first, _)| first.parse::<Ipv4Addr>().is_ok())
}

/// Whether `value` looks like a formatted telephone number, rather than a date, a decimal or an IP address.
fn is_formatted_phone_number(value: &str) -> bool {
    let digits = value.bytes().filter(u8::is_ascii_digit).count();
    let groups = || value.split(|c: char| !c.is_ascii_digit()).map(str::len);
    let is_national = value.starts_with('0')
        && digits > 8
        && value.parse::<Ipv4Addr>().is_err()
        && value.parse::<f64>().is_err();
    (7..=15).contains(&digits)
        && match value.strip_prefix('+') {
            Some(rest) => !is_digits(rest),
            None => {
                value.starts_with('(') || is_national || groups().eq([3, 3, 4]) || groups().eq([1, 3, 3, 4])
            }
        }
}

#[cfg(test)]
mod tests {
    use rand::seq::IndexedRandom;
    use rand::{Rng, SeedableRng, rngs::StdRng};

    use super::super::missing::{is_missing, is_placeholder};
    use super::*;

    #[test]
    fn a_closer_look_finds_nothing_in_an_ordinary_value() {
        let pieces =
            ["a", "n", "none", "undefined", "x.org", "1", "0", "192.0.2.1", "e", ".", "-", "@", "_", "A"];
        let rng = &mut StdRng::seed_from_u64(1);
        let values =
            (0..50_000).map(|_| (0..rng.random_range(1..9)).map(|_| *pieces.choose(rng).unwrap()).collect());
        let ordinary: Vec<String> = values.filter(|value: &String| is_ordinary(value)).collect();
        assert!(ordinary.len() > 1000);
        for value in &ordinary {
            assert!(topic(value, true).is_none() && !is_missing(value) && !is_placeholder(value), "{value}");
        }
    }
}
