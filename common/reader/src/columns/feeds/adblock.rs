//! Ad blockers' lists: `||name^` blocks a domain, `@@||name^` exempts one, and `!` starts a comment.

use super::feed::{Entry, Feed, Origin, are_mostly};
use super::hosts;

pub const ADBLOCK: Feed = Feed { name: "an Adblock list", is_it, parse, has_exceptions: true };

/// The options under which a rule is still about the whole domain.
const BROAD_OPTIONS: [&str; 8] = ["", "all", "important", "document", "doc", "popup", "third-party", "3p"];

fn is_it(lines: &[&str]) -> bool {
    let has_rules =
        lines.iter().any(|line| line.trim_start_matches('@').starts_with("||") && line.contains('^'));
    // Browsers' lists start with thousands of rules for paths, so their first line must do.
    lines.first().is_some_and(|line| line.starts_with("[Adblock") || line.starts_with("! Title:"))
        || (has_rules && are_mostly(parse, lines))
}

fn parse<'t>(line: &'t str, origin: &mut Origin) -> Option<Vec<Entry<'t>>> {
    if line.starts_with('!') || line.starts_with("[Adblock") {
        return Some(Vec::new());
    }
    let (pattern, options) = line.split_once('$').unwrap_or((line, ""));
    let pattern = pattern.trim_end_matches('|');
    if let Some(pattern) = pattern.strip_prefix("@@") {
        // An option with a value, such as `domain=a.org`, confines an exception to some sites or clients.
        let name = Some(pattern.trim_matches(['|', '^'])).filter(|_| !options.contains('='));
        return Some(vec![name.map_or(Entry::Other, |name| Entry::of(name, true))]);
    }
    let Some(pattern) = pattern.strip_prefix("||") else { return hosts::parse(line, origin) };
    let is_broad = options.split(',').all(|option| BROAD_OPTIONS.contains(&option) || option == "badfilter");
    // Without the `^`, a rule matches every name that starts with its text.
    let name = pattern.strip_suffix('^').filter(|_| is_broad);
    Some(vec![name.map_or(Entry::Other, |name| Entry::of(name, options.contains("badfilter")))])
}
