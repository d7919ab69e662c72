//! The shape of one value.

use std::net::IpAddr;

use crate::form::is_date;
use crate::text::is_digits;

/// What one value looks like.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ValueShape {
    Email,
    Domain,
    Url,
    Ip,
    Phone,
    Integer,
    Md5,
    Sha1,
    Sha256,
    Sha512,
    Base64,
    Date,
    OtherDate,
    LocalTime,
    Instant,
    Other,
}

use ValueShape::*;

/// Each shape, with its name between daemons and its words in a warning.
pub(super) const SHAPES: [(ValueShape, &str, &str); 16] = [
    (Email, "email", "e-mail addresses"),
    (Domain, "domain", "domain names"),
    (Url, "url", "URLs"),
    (Ip, "ip", "IP addresses"),
    (Phone, "phone", "telephone numbers of a + and digits"),
    (Integer, "integer", "whole numbers"),
    (Md5, "hex32", "digests of 32 hexadecimal digits, as of MD5"),
    (Sha1, "hex40", "digests of 40 hexadecimal digits, as of SHA-1"),
    (Sha256, "hex64", "digests of 64 hexadecimal digits, as of SHA-256"),
    (Sha512, "hex128", "digests of 128 hexadecimal digits, as of SHA-512"),
    (Base64, "base64", "digests in Base64"),
    (Date, "date", "dates in ISO 8601"),
    (OtherDate, "other-date", "dates that are not in ISO 8601"),
    (LocalTime, "local-time", "times without a zone"),
    (Instant, "instant", "times with a zone"),
    (Other, "other", "other text"),
];

impl ValueShape {
    pub fn of(value: &str) -> Self {
        let digits_after = |sign: char| value.strip_prefix(sign).is_some_and(is_digits);
        let is_hex = value.bytes().all(|byte| byte.is_ascii_hexdigit());
        match value.len() {
            _ if is_digits(value) || digits_after('-') => Integer,
            8..=16 if digits_after('+') => Phone,
            32 if is_hex => Md5,
            40 if is_hex => Sha1,
            64 if is_hex => Sha256,
            128 if is_hex => Sha512,
            _ if is_base64(value) => Base64,
            _ if value.parse::<IpAddr>().is_ok() => Ip,
            _ if is_domain(value) => Domain,
            _ if value.split_once("://").is_some_and(|(scheme, _)| is_word(scheme)) => Url,
            _ if is_email(value) => Email,
            _ => of_time(value).unwrap_or(if is_date(value) { OtherDate } else { Other }),
        }
    }

    pub(super) fn named(name: &str) -> Option<Self> {
        SHAPES.iter().find(|row| row.1 == name).map(|row| row.0)
    }

    pub(super) fn name(self) -> &'static str {
        SHAPES[self as usize].1
    }

    pub(super) fn in_words(self) -> &'static str {
        SHAPES[self as usize].2
    }
}

fn is_word(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_alphabetic())
}

/// Whether `value` is Base64 of 16 bytes or more. Without padding only SHA-256's length counts.
fn is_base64(value: &str) -> bool {
    let digits = value.trim_end_matches('=');
    let is_padded = digits.len() < value.len() && value.len() >= 24 && value.len().is_multiple_of(4);
    (is_padded || (value.len() == 43 && value.contains(char::is_uppercase)))
        && digits.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"+/-_".contains(&byte))
}

fn is_domain(value: &str) -> bool {
    let name = value.strip_suffix('.').unwrap_or(value);
    let is_sign = |c: char| c.is_ascii_alphanumeric() || matches!(c, '-' | '_') || !c.is_ascii();
    let is_ending = |ending: &str| ending.len() > 1 && ending.starts_with(char::is_alphabetic);
    name.rsplit_once('.').is_some_and(|(_, ending)| is_ending(ending))
        && name.split('.').all(|label| !label.is_empty() && label.chars().all(is_sign))
}

fn is_email(value: &str) -> bool {
    let is_local = |local: &str| !local.is_empty() && !local.contains([' ', ':', '|']);
    value.split_once('@').is_some_and(|(local, host)| is_local(local) && is_domain(host))
}

/// Recognises a date, or a date and a time, in ISO 8601.
fn of_time(value: &str) -> Option<ValueShape> {
    let (date, time) = value.split_at_checked(10)?;
    let is_iso = date.split('-').map(str::len).eq([4, 2, 2]) && date.split('-').all(is_digits);
    match time.strip_prefix(['T', ' ']).filter(|time| time.get(2..3) == Some(":")) {
        _ if !is_iso => None,
        None => time.is_empty().then_some(Date),
        Some(time) if time.contains(['Z', '+', '-']) || time.ends_with("UTC") => Some(Instant),
        Some(_) => Some(LocalTime),
    }
}
