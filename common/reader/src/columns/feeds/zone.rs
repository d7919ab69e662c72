//! Response-policy zones: DNS zone files in which `NAME CNAME .` blocks a name.

use super::feed::{Entry, Feed, Origin, are_mostly};

pub const POLICY_ZONE: Feed = Feed { name: "a response-policy zone", is_it, parse, has_exceptions: true };

const MAX_NAME_BYTES: usize = 255;
const TYPES: [&str; 6] = ["SOA", "NS", "CNAME", "A", "AAAA", "TXT"];

fn words(line: &str) -> Vec<&str> {
    line.split(';').next().unwrap_or_default().split_whitespace().collect()
}

fn record_type(word: &str) -> Option<&'static str> {
    TYPES.into_iter().find(|known| known.eq_ignore_ascii_case(word))
}

fn is_it(lines: &[&str]) -> bool {
    let is_sign = |pair: &[&str]| match record_type(pair[0]) {
        Some("CNAME") => matches!(pair[1], "." | "*.") || pair[1].starts_with("rpz-"),
        kind => kind == Some("SOA") && pair[1].contains('.'),
    };
    lines.iter().any(|line| words(line).windows(2).any(is_sign)) && are_mostly(parse, lines)
}

fn parse<'t>(line: &'t str, origin: &mut Origin) -> Option<Vec<Entry<'t>>> {
    let words = words(line);
    let (owner, rest) = words.split_first()?;
    let whole = |name: &str| match name {
        "@" => origin.current.clone(),
        _ if name.ends_with('.') => name.trim_end_matches('.').to_lowercase(),
        _ => format!("{name}.{}", origin.current).trim_end_matches('.').to_lowercase(),
    };
    // The numbers of an SOA record may go on over several lines.
    let is_number = |word: &&str| {
        word.starts_with(|c: char| c.is_ascii_digit() || "()".contains(c)) && !word.contains('.')
    };
    match (*owner, rest.iter().find_map(|word| record_type(word))) {
        ("$ORIGIN", _) => {
            origin.current = Some(whole(rest.first()?)).filter(|name| name.len() <= MAX_NAME_BYTES)?;
            origin.zone.get_or_insert_with(|| origin.current.clone());
        }
        // An indented line has no owner of its own, and says more about the last.
        (_, Some(_)) if origin.is_indented => {}
        (_, Some("SOA")) => origin.zone = Some(whole(owner)).filter(|name| name.len() <= MAX_NAME_BYTES),
        ("$TTL", _) | (_, Some("NS" | "TXT")) => {}
        (_, Some(_)) => {
            let (name, zone) = (whole(owner), format!(".{}", origin.zone.as_deref().unwrap_or_default()));
            let name = name.strip_suffix(&zone).unwrap_or(&name);
            let is_exception = {
                // Older zones exempt a name by pointing it at itself.
                let target = rest.last()?.trim_end_matches('.').to_lowercase();
                target == "rpz-passthru" || target == name
            };
            return Some(vec![trigger(name).map_or(Entry::Other, |name| Entry::of(name, is_exception))]);
        }
        (_, None) if record_type(owner).is_some() || words.iter().all(is_number) => {}
        (_, None) => return None,
    }
    Some(Vec::new())
}

/// Returns the name, or the range that `24.0.2.0.192.rpz-ip` stands for. A rule about name servers or clients
/// has neither.
fn trigger(name: &str) -> Option<String> {
    let Some(reversed) = name.strip_suffix(".rpz-ip") else {
        return (!name.rsplit('.').next()?.starts_with("rpz-")).then(|| name.into());
    };
    let (bits, reversed) = reversed.split_once('.')?;
    let groups: Vec<&str> = reversed.rsplit('.').collect();
    let address = match groups.iter().position(|&group| group == "zz") {
        Some(zeros) => format!("{}::{}", groups[..zeros].join(":"), groups[zeros + 1..].join(":")),
        None => groups.join(if groups.len() == 4 { "." } else { ":" }),
    };
    Some(format!("{address}/{bits}"))
}
