//! Tells what kind of thing a set holds, so that parties who hold different kinds can be warned. E-mail
//! addresses and their digests, for one, have an empty intersection that nothing else would explain.

use std::fmt;
use std::net::IpAddr;

use crate::form::{is_date, split};
use crate::identifiers::Identifiers;
use crate::text::is_digits;

/// A smaller set announces no shape, which would say too much about single elements.
pub const MIN_ANNOUNCED: usize = 20;
/// How many of a set's elements are looked at, at even steps.
const SAMPLE: usize = 1024;
/// A key with more parts counts as a single value.
const MAX_PARTS: usize = 32;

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
const SHAPES: [(ValueShape, &str, &str); 16] = [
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
/// The name for a part of a key whose values have no shape in common.
const MIXED: &str = "mixed";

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

    fn row(self) -> (Self, &'static str, &'static str) {
        SHAPES[self as usize]
    }
}

fn nine_in_ten<T: Copy + PartialEq>(items: &[T]) -> Option<T> {
    // Such an item must be among the first tenth and one.
    let count = |item: &T| items.iter().filter(|other| *other == item).count();
    items.iter().take(items.len() / 10 + 1).copied().find(|item| 10 * count(item) >= 9 * items.len())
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

/// What a set holds: for each part of its keys, the shape that nine values in ten have there. It has no parts
/// if nothing is known.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Shape(Vec<Option<ValueShape>>);

/// The shapes of the parts of some of a set's keys. An empty part has none.
#[derive(Default)]
pub struct ShapeSample(Vec<Vec<Option<ValueShape>>>);

impl ShapeSample {
    /// Adds keys from `set`, which is one of `shards` shards of the whole set.
    pub fn add(&mut self, set: &Identifiers, shards: usize) {
        let count = set.len().min(SAMPLE.div_ceil(shards));
        for key in (0..count).map(|step| set.get((2 * step + 1) * set.len() / (2 * count))) {
            let parts = split(key).filter(|parts| parts.len() <= MAX_PARTS).map(zeroize::Zeroizing::new);
            let shape = |part: &str| (!part.is_empty()).then(|| ValueShape::of(part));
            self.0.push(parts.map_or(vec![Some(Other)], |parts| parts.iter().map(|it| shape(it)).collect()));
        }
    }

    pub fn shape(&self) -> Shape {
        let width = nine_in_ten(&self.0.iter().map(Vec::len).collect::<Vec<_>>()).unwrap_or(0);
        let of_part = |part: usize| {
            let keys = self.0.iter().filter(|key| key.len() == width);
            let shapes: Vec<_> = keys.filter_map(|key| key[part]).collect();
            // Among times without a zone, those at midnight are written as dates.
            let as_time = |&shape: &ValueShape| if shape == Date { LocalTime } else { shape };
            nine_in_ten(&shapes).or_else(|| nine_in_ten(&shapes.iter().map(as_time).collect::<Vec<_>>()))
        };
        let parts: Vec<_> = (0..width).map(of_part).collect();
        if parts.iter().any(Option::is_some) { Shape(parts) } else { Shape::default() }
    }
}

impl Shape {
    pub fn of(set: &Identifiers) -> Self {
        let mut sample = ShapeSample::default();
        sample.add(set, 1);
        sample.shape()
    }

    /// Parses what `Display` writes. A name from newer software counts as unknown, so that a peer's text is
    /// never shown.
    pub fn parse(text: &str) -> Self {
        let named = |name: &str| SHAPES.iter().find(|row| row.1 == name).map(|row| row.0);
        let parts: Vec<_> = text.split(',').take(MAX_PARTS).map(named).collect();
        if parts.iter().any(Option::is_some) { Self(parts) } else { Self::default() }
    }

    /// Returns a warning for each set that holds another kind of thing than an earlier one. `sets` are the
    /// sets' names, and their shapes as text. The warnings mention options in backticks: those of one command
    /// that reads every set, or else those of each owner of a set that `is_stored`.
    pub fn warnings<'a>(sets: impl IntoIterator<Item = (&'a str, &'a str)>, is_stored: bool) -> Vec<String> {
        let sets: Vec<_> = sets.into_iter().map(|(name, shape)| (name, Self::parse(shape))).collect();
        let warning = |(index, (second, its)): (usize, &(&str, Self))| {
            sets[..index].iter().find_map(|(first, own)| own.difference(its, [first, second], is_stored))
        };
        sets.iter().enumerate().filter_map(warning).collect()
    }

    fn difference(&self, other: &Self, [first, second]: [&str; 2], is_stored: bool) -> Option<String> {
        let (width, its_width) = (self.0.len(), other.0.len());
        if width != its_width {
            return (width > 0 && its_width > 0).then(|| {
                format!(
                    "the keys of {first} have {width} and those of {second} {its_width} parts between commas, \
                     so hardly any can match. Check `column`"
                )
            });
        }
        let pairs = self.0.iter().zip(&other.0).map(|(own, its)| own.zip(*its));
        let (part, (own, its)) =
            (1..).zip(pairs).find_map(|(part, pair)| Some((part, pair.filter(|(own, its)| own != its)?)))?;
        let (place, scope) = match width {
            1 => (String::new(), ""),
            _ => (format!("in part {part} of the key, "), ". In such a key, `normalize` takes COLUMN=KIND"),
        };
        let advice = advice([(own, first), (its, second)], is_stored);
        Some(format!(
            "{place}{first} holds {}, but {second} holds {}, so hardly any can match. {advice}{}",
            own.row().2,
            its.row().2,
            if advice.contains("`normalize=") { scope } else { "" }
        ))
    }
}

/// Says how two named sets of different shapes may be made to match.
fn advice(mut sets: [(ValueShape, &str); 2], is_stored: bool) -> String {
    let is_digest = |shape| matches!(shape, Sha256 | Base64);
    sets.sort_by_key(|&(shape, _)| is_digest(shape));
    let [(shape, _), (its_shape, name)] = sets;
    let has = |shapes: &[ValueShape]| shapes.contains(&shape) || shapes.contains(&its_shape);
    let kinds = [(Email, "email"), (Phone, "phone"), (Domain, "domain"), (Ip, "ip"), (Integer, "integer")];
    let kind = kinds.iter().find(|(known, _)| has(&[*known])).map(|(_, kind)| format!("`normalize={kind}`"));
    match () {
        () if has(&[Md5, Sha1, Sha512]) => "Check `column`, and that all use the same hash function".into(),
        () if is_digest(its_shape) => {
            let form = format!("`hash=sha256`{}", kind.map(|kind| format!(" {kind}")).unwrap_or_default());
            match (is_stored, is_digest(shape)) {
                (false, false) => format!("If the digests are of such values, give {form} `hashed={name}`"),
                (false, true) => "Give `hashed=true`".into(),
                (true, false) => format!(
                    "If the digests are of such values, add each set again and create the session with {form}. \
                     The set of {name} also needs `hashed=true`"
                ),
                (true, true) => {
                    format!("Add both again with `hashed=true`, and create the session with {form}")
                }
            }
        }
        () if has(&[Instant]) => "Export the times in one zone, and all with it or all without".into(),
        () if has(&[Date, OtherDate]) => "If dates are spelt differently, agree on `normalize=date`".into(),
        () => match kind.filter(|_| has(&[Other]) || (has(&[Phone]) && has(&[Integer]))) {
            Some(kind) => format!("Check `column`; if they are spelt differently, agree on {kind}"),
            None => "Check `column`".into(),
        },
    }
}

impl fmt::Display for Shape {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let names: Vec<_> = self.0.iter().map(|part| part.map_or(MIXED, |shape| shape.row().1)).collect();
        f.write_str(&names.join(","))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn shape(keys: impl IntoIterator<Item = String>) -> String {
        Shape::of(&Identifiers::new(keys.into_iter().collect::<Vec<_>>().iter().map(String::as_str)))
            .to_string()
    }

    #[test]
    fn each_shape_is_told_from_the_others_and_keeps_its_name() {
        let hex = |digits: usize| "aB".repeat(digits / 2);
        let values = [
            "Ann@bücher.example",
            "a-1.example.",
            "https://a.example/x",
            "2001:db8::1",
            "+12025550101",
            "-007",
            &hex(32),
            &hex(40),
            &hex(64),
            &hex(128),
            "cdT1X3L6Eo37RooaOQFQfIBLdDFkiHRNdp1/SxZpZHY=",
            "1990-02-01",
            "01/02/1990",
            "1990-02-01 10:00",
            "1990-02-01T10:00:00-05:00",
            "||a.example^",
        ];
        for (value, (expected, name, _)) in values.into_iter().zip(SHAPES) {
            assert_eq!((ValueShape::of(value), expected.row().1), (expected, name), "{value}");
            assert_eq!(Shape::parse(&shape([value.into()])).to_string(), name);
        }
        for value in ["1001.000", "*.a.example", "192.0.2.0/24", "192.0.2.1:80", "(202) 555-0101", "Ann"] {
            assert_eq!(ValueShape::of(value), Other, "{value}");
        }
    }

    #[test]
    fn nine_values_in_ten_make_a_shape() {
        let mixed = |size: usize, odd: usize| {
            shape((0..size).map(|n| if n < odd { n.to_string() } else { format!("{n}@x.org") }))
        };
        assert_eq!(
            [mixed(100, 10), mixed(100, 11), mixed(100, 90), mixed(0, 0)],
            ["email", "", "integer", ""]
        );
        assert_eq!([mixed(50_000, 4000), mixed(50_000, 6000)], ["email", ""]);
        let part = |n: usize| if n.is_multiple_of(2) { "1" } else { "x" };
        assert_eq!(shape((0..20).map(|n| format!("{},\"a, b\",{n}", part(n)))), "mixed,other,integer");
    }

    #[test]
    fn a_warning_names_both_shapes_and_what_mends_them() {
        let warning = |a, b| Shape::warnings([("a", a), ("m", ""), ("b", b)], false).join("\n");
        for (a, b, words) in [
            ("hex64", "email", "`hash=sha256` `normalize=email` `hashed=a`"),
            ("email", "hex64", "a holds e-mail addresses, but b holds digests of 64"),
            ("base64", "hex64", "Give `hashed=true`"),
            ("hex32", "hex64", "the same hash function"),
            ("other,date", "other,other-date", "in part 2 of the key"),
            ("instant", "date", "one zone"),
            ("integer", "phone", "`normalize=phone`"),
            ("other", "integer", "`normalize=integer`"),
            ("domain,integer", "domain", "have 2 and those of b 1 parts"),
        ] {
            assert!(warning(a, b).contains(words), "{}", warning(a, b));
        }
        for (a, b) in [("email", "email"), ("email", ""), ("mixed,ip", "url,ip"), ("ip", "\x1b[2J")] {
            assert_eq!(warning(a, b), "");
        }
    }
}
