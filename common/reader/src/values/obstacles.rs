//! Recognises values that stand for something other than one identifier, and so match only their own text.

use std::net::SocketAddr;

use super::ranges::is_like_a_range;
use crate::report::Topic;
use qpso_elements::internal::{ValueShape, all_bytes};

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
#[inline]
pub fn of(value: &str) -> Option<&'static Topic> {
    let is_plain = |byte: u8| byte.is_ascii_alphanumeric() | (byte == b'@') | (byte == b'.') | (byte == b'_');
    if all_bytes(value, is_plain) && !value.starts_with('.') { None } else { look_closer(value) }
}

fn look_closer(value: &str) -> Option<&'static Topic> {
    let is_domain = |text: &str| ValueShape::of(text) == ValueShape::Domain;
    let has_port = |(host, port): (&str, &str)| {
        port.parse::<u16>().is_ok() && (value.parse::<SocketAddr>().is_ok() || is_domain(host))
    };
    match () {
        () if value.strip_prefix('.').is_some_and(is_domain) => Some(&WILDCARD),
        () if value.contains('*') && is_domain(&value.replace('*', "x")) => Some(&WILDCARD),
        () if value.contains('*') && value.replace('*', "0").parse::<std::net::IpAddr>().is_ok() => {
            Some(&WILDCARD)
        }
        () if is_like_a_range(value) => Some(&RANGE),
        () if value.rsplit_once(':').is_some_and(has_port) => Some(&PORT),
        () if value.trim_start_matches('@').starts_with("||") => Some(&RULE),
        () => has_several(value).then_some(&SEVERAL),
    }
}

/// Whether `value` is a list of addresses, names or numbers. Google's contacts have ` ::: `.
fn has_several(value: &str) -> bool {
    use ValueShape::{Domain, Email, Ip, Phone};
    const SEPARATORS: [char; 6] = [',', ';', '|', ' ', '\t', '\n'];
    if !value.contains(SEPARATORS) || !value.contains(['.', '+', ':']) {
        return false;
    }
    let mut shapes = value.split(SEPARATORS).filter(|word| !word.is_empty()).map(ValueShape::of);
    let mut is_one = || matches!(shapes.next(), Some(Email | Domain | Ip | Phone));
    value.contains(" ::: ")
        || (is_one() && is_one())
        || (value.contains([',', ';']) && value.matches('@').count() > 1)
}
