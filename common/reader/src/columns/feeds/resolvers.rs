//! Blocklists as settings of the DNS resolvers dnsmasq and Unbound.

use super::feed::{Entry, Feed, Origin, Parser, are_mostly};

pub const DNSMASQ: Feed = Feed {
    name: "dnsmasq's settings",
    is_it: |lines| is_it(dnsmasq, lines),
    parse: dnsmasq,
    has_exceptions: true,
};

pub const UNBOUND: Feed = Feed {
    name: "Unbound's settings",
    is_it: |lines| is_it(unbound, lines),
    parse: unbound,
    has_exceptions: true,
};

fn is_it(parse: Parser, lines: &[&str]) -> bool {
    let is_rule = |line: &&str| parse(line, &mut Origin::default()).is_some_and(|rule| !rule.is_empty());
    // A resolver has many other settings, such as `bogus-priv` and `verbosity: 1`.
    let is_setting = |line: &&str| {
        let name = line.split(['=', ':']).next().unwrap_or_default();
        name.bytes().all(|byte| matches!(byte, b'a'..=b'z' | b'0'..=b'9' | b'-'))
    };
    let rest: Vec<&str> = lines.iter().copied().filter(|line| is_rule(line) || !is_setting(line)).collect();
    lines.iter().any(is_rule) && are_mostly(parse, &rest)
}

/// Parses `address=/NAME/…/TARGET`. A `server` of `#` sends a name to the usual servers, and so exempts it.
fn dnsmasq<'t>(line: &'t str, _: &mut Origin) -> Option<Vec<Entry<'t>>> {
    let (setting, value) = line.split_whitespace().next()?.split_once('=')?;
    let (names, target) = value.trim_matches('"').strip_prefix('/')?.rsplit_once('/')?;
    let entry = |name: &'t str| Entry::of(name.trim_matches('.'), setting != "address" && target == "#");
    ["address", "local", "server", "ipset", "nftset"]
        .contains(&setting)
        .then(|| names.split('/').map(entry).collect())
}

/// Parses `local-zone: "NAME." TYPE` and `local-data: "NAME. A ADDRESS"`.
fn unbound<'t>(line: &'t str, _: &mut Origin) -> Option<Vec<Entry<'t>>> {
    let (setting, value) = line.split('#').next()?.split_once(':')?;
    let mut words = value.split(['"', '\'', ' ', '\t']).filter(|word| !word.is_empty());
    let name = words.next().unwrap_or_default().trim_end_matches('.');
    match (setting, words.next().unwrap_or_default()) {
        ("server", _) => Some(Vec::new()),
        ("local-zone", "transparent" | "typetransparent" | "nodefault") => Some(vec![Entry::Other]),
        ("local-zone" | "local-data", kind) => Some(vec![Entry::of(name, kind == "always_transparent")]),
        _ => None,
    }
}
