//! Recognises values that stand for something other than one identifier, and so match only their own text.

use std::net::{IpAddr, SocketAddr};

use super::ranges::is_like_a_range;
use super::signs::*;
use crate::report::Topic;
use qpso_elements::internal::ValueShape;

static WILDCARD: Topic = Topic::warning("wildcard", "", ". A wildcard is none of the names that it covers");
static RANGE: Topic = Topic::warning(
    "range",
    "of addresses",
    ". A range is none of the addresses in it, unless `expand_ranges=true` lists them",
);
static PORT: Topic =
    Topic::warning("value", "with a port", ". That is not the address alone: take the ports off");
static SEVERAL: Topic =
    Topic::warning("cell", "with several values", ". Give their separator as `split=SEPARATOR` to take each");
static RULE: Topic =
    Topic::warning("value", "like an ad blocker's rule", ". Among other values, that is not the name in it");

/// Returns the warning for `value`, if it needs one.
pub fn of(value: &str) -> Option<&'static Topic> {
    with_signs(value, Signs::of(value))
}

#[inline]
pub fn with_signs(value: &str, signs: Signs) -> Option<&'static Topic> {
    // Each of them has a name, an address or a telephone number in it.
    if !signs.has(DOT | COLON | PLUS) {
        return None;
    }
    let may_be_range = || value.starts_with(|c: char| c.is_ascii_digit()) || signs.has(COLON);
    match () {
        () if (signs.has(RARE) || value.starts_with('.')) && is_wildcard(value) => Some(&WILDCARD),
        () if signs.has(SLASH | DASH) && may_be_range() && is_like_a_range(value) => Some(&RANGE),
        () if signs.has(COLON) && !signs.has(SLASH) && has_port(value) => Some(&PORT),
        () if value.starts_with("||") || value.starts_with("@@||") => Some(&RULE),
        () => (signs.has(SEPARATOR | SPACE) && has_several(value, signs)).then_some(&SEVERAL),
    }
}

fn is_domain(text: &str) -> bool {
    ValueShape::of(text) == ValueShape::Domain
}

fn is_wildcard(value: &str) -> bool {
    let is_starred =
        || is_domain(&value.replace('*', "x")) || value.replace('*', "0").parse::<IpAddr>().is_ok();
    value.strip_prefix('.').is_some_and(is_domain) || (value.contains('*') && is_starred())
}

fn has_port(value: &str) -> bool {
    value.rsplit_once(':').is_some_and(|(host, port)| {
        port.parse::<u16>().is_ok() && (value.parse::<SocketAddr>().is_ok() || is_domain(host))
    })
}

/// Whether `value` is a list of addresses, names or numbers. Google's contacts have ` ::: ` between them.
fn has_several(value: &str, signs: Signs) -> bool {
    use ValueShape::{Domain, Email, Ip, Phone};
    let mut words = value.split([',', ';', '|', ' ', '\t', '\n']).filter(|word| !word.is_empty());
    let is_one = |word: &str| {
        Signs::of(word).has(DOT | COLON | PLUS) && matches!(ValueShape::of(word), Email | Domain | Ip | Phone)
    };
    (words.next().is_some_and(is_one) && words.next().is_some_and(is_one))
        || (signs.has(COLON) && value.contains(" ::: "))
        || (signs.has(SEPARATOR) && signs.has(AT) && value.matches('@').count() > 1)
}
