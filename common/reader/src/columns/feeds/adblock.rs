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
    let (rule, is_exception) = line.strip_prefix("@@").map_or((line, false), |rule| (rule, true));
    let Some(rule) = rule.strip_prefix("||") else {
        return if is_exception { Some(vec![Entry::Other]) } else { hosts::parse(line, origin) };
    };
    let (pattern, options) = rule.split_once('$').unwrap_or((rule, ""));
    let is_broad = options.split(',').all(|option| BROAD_OPTIONS.contains(&option) || option == "badfilter");
    // Without the `^`, a rule matches every name that starts with its text.
    let name = pattern.trim_end_matches('|').strip_suffix('^').filter(|_| is_broad);
    Some(vec![
        name.map_or(Entry::Other, |name| Entry::of(name, is_exception || options.contains("badfilter"))),
    ])
}
