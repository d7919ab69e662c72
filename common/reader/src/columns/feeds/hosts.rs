//! Blocklists in hosts-file format: each line has an address such as `0.0.0.0`, and then blocked names.

use std::net::IpAddr;

use super::feed::{Entry, Feed, Origin};

pub const HOSTS: Feed = Feed { name: "a hosts file", is_it, parse: entry_or_line, has_exceptions: false };

/// Names that every machine's hosts file has. Blocklists repeat them, but do not block them.
const OWN_NAMES: [&str; 4] = ["localhost", "localhost.localdomain", "local", "broadcasthost"];

fn address(word: &str) -> Option<IpAddr> {
    let word = if word == "0" { "0.0.0.0" } else { word };
    word.split('%').next()?.parse().ok()
}

/// Splits a line into its address and the words after it, up to any comment.
fn entry(line: &str) -> Option<(IpAddr, impl Iterator<Item = &str>)> {
    let mut words = line.split('#').next()?.split_whitespace().peekable();
    let address = address(words.next()?)?;
    words.peek().is_some().then_some((address, words))
}

fn is_it(lines: &[&str]) -> bool {
    let is_blocking = |line: &str| {
        entry(line).is_some_and(|(address, mut names)| {
            let is_name = |name: &str| name.contains(char::is_alphabetic);
            (address.is_unspecified() || address.is_loopback()) && names.next().is_some_and(is_name)
        })
    };
    2 * lines.iter().filter(|line| entry(line).is_some()).count() > lines.len()
        && 3 * lines.iter().filter(|line| is_blocking(line)).count() > lines.len()
}

/// Takes a line that is no entry whole, as in any list. The digests of stored universes depend on that.
fn entry_or_line<'t>(line: &'t str, origin: &mut Origin) -> Option<Vec<Entry<'t>>> {
    parse(line, origin)
        .or_else(|| (!line.contains(" #") && !line.contains(" ;")).then(|| vec![Entry::Member(line.into())]))
}

pub fn parse<'t>(line: &'t str, _: &mut Origin) -> Option<Vec<Entry<'t>>> {
    let is_blocked =
        |name: &&str| !OWN_NAMES.contains(name) && !name.starts_with("ip6-") && address(name).is_none();
    Some(entry(line)?.1.filter(is_blocked).map(|name| Entry::Member(name.into())).collect())
}
