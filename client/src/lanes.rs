//! The addresses of a role's lanes, as a list or a pattern.

use qpso_sets::MAX_SHARDS;

/// The `HOST:PORT` of each lane of a role. A lane is a replica of the daemon. A job (a computation cut into
/// many sessions) spreads its sessions over the lanes.
///
/// Parse it from one address, a list with commas, or a pattern such as `ta-{1..8}:7401`. It has at least
/// one address, and none twice.
#[derive(Clone, Debug)]
pub struct Addresses(pub(crate) Vec<String>);

impl std::str::FromStr for Addresses {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let mut addresses = Vec::new();
        for item in text.split(',') {
            addresses.extend(expand(item.trim())?);
            if addresses.len() > MAX_SHARDS as usize {
                return Err(too_many());
            }
        }
        let is_repeat = |&at: &usize| addresses[..at].contains(&addresses[at]);
        match (0..addresses.len()).find(is_repeat) {
            Some(at) => Err(format!("{:?} is named twice, and lanes share nothing", addresses[at])),
            None => Ok(Self(addresses)),
        }
    }
}

fn too_many() -> String {
    format!("there can be at most {MAX_SHARDS} lanes")
}

/// Expands the range in an address, if it has one. `{08..10}` keeps its width, as in a shell.
fn expand(item: &str) -> Result<Vec<String>, String> {
    let malformed = || "a pattern has one rising range of numbers, as in ta-{1..8}:7401".to_string();
    let Some((before, rest)) = item.split_once('{') else {
        return if item.contains('}') { Err(malformed()) } else { Ok(vec![item.into()]) };
    };
    let (range, after) =
        rest.split_once('}').filter(|(_, after)| !after.contains(['{', '}'])).ok_or_else(malformed)?;
    let (first, last) = range.split_once("..").ok_or_else(malformed)?;
    let width = if first.starts_with('0') { first.len() } else { 0 };
    match (first.parse::<u32>(), last.parse::<u32>()) {
        (Ok(first), Ok(last)) if first <= last && last - first >= MAX_SHARDS => Err(too_many()),
        (Ok(first), Ok(last)) if first <= last => {
            Ok((first..=last).map(|number| format!("{before}{number:0width$}{after}")).collect())
        }
        _ => Err(malformed()),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn lists_and_patterns_expand_and_mistakes_are_refused() {
        let parse = |text: &str| text.parse::<Addresses>().map(|addresses| addresses.0.join(" "));
        assert_eq!(parse("ta-{1..3}:7401").unwrap(), "ta-1:7401 ta-2:7401 ta-3:7401");
        assert_eq!(parse("[::1]:1, h{09..10}:2").unwrap(), "[::1]:1 h09:2 h10:2");
        for mistake in
            ["a{2..1}", "a{1..2}:{1..2}", "a{1,2}", "a{x..y}", "a1..2}", "a{1..2},a2", "a{1..4000000000}"]
        {
            assert!(parse(mistake).is_err(), "{mistake}");
        }
    }
}
