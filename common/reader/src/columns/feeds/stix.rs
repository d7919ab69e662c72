//! The patterns of STIX 2 indicators, such as `[domain-name:value = 'a.example']`.

use super::feed::{Entry, Feed, Origin};
use crate::records::Row;

pub const STIX: Feed = Feed { name: "STIX patterns", is_it, parse, has_exceptions: true };

/// The properties that hold a name or an address.
const PROPERTIES: [&str; 7] = [
    "domain-name:value",
    "ipv4-addr:value",
    "ipv6-addr:value",
    "email-addr:value",
    "email-message:from_ref.value",
    "network-traffic:dst_ref.value",
    "network-traffic:src_ref.value",
];

fn is_it(patterns: &[&str]) -> bool {
    2 * patterns.iter().filter(|pattern| is_pattern(pattern)).count() > patterns.len()
}

fn is_pattern(text: &str) -> bool {
    let object = text.trim_start_matches(['(', ' ']).strip_prefix('[').and_then(|rest| rest.split_once(':'));
    let is_type = |name: &str| {
        name.trim_start_matches(['(', ' '])
            .bytes()
            .all(|byte| matches!(byte, b'a'..=b'z' | b'0'..=b'9' | b'-'))
    };
    object.is_some_and(|(name, rest)| is_type(name) && rest.contains('\'') && rest.contains(']'))
}

fn parse<'t>(pattern: &'t str, _: &mut Origin) -> Option<Vec<Entry<'t>>> {
    // MISP states a reference's type in a condition of its own, which narrows nothing.
    let mut conditions = pattern.split(" AND ").filter(|it| !it.contains("_ref.type") || it.contains(" OR "));
    match (conditions.next().filter(|_| is_pattern(pattern))?, conditions.next()) {
        (only, None) if !only.contains(" FOLLOWEDBY ") => {
            Some(only.split(" OR ").flat_map(comparison).collect())
        }
        _ => Some(vec![Entry::Other]),
    }
}

/// Parses `PROPERTY = 'VALUE'`, or `PROPERTY IN ('VALUE', …)`.
fn comparison(text: &str) -> Vec<Entry<'_>> {
    let bare = |text| str::trim_matches(text, |c: char| c.is_whitespace() || "[]()".contains(c));
    let after_operator = |rest| ["=", "IN", "ISSUBSET"].iter().find_map(|sign| bare(rest).strip_prefix(sign));
    let values = PROPERTIES.iter().find_map(|property| after_operator(bare(text).strip_prefix(property)?));
    let unquoted = |value| bare(value).strip_prefix('\'')?.strip_suffix('\'');
    let entry = |value| unquoted(value).map_or(Entry::Other, |name| Entry::of(name, false));
    values.unwrap_or_default().split(',').map(entry).collect()
}

/// The columns beside the patterns that say which of them count. Other feeds have none.
pub struct IndicatorColumns {
    /// What all versions of an indicator share.
    id: Option<usize>,
    revoked: Option<usize>,
    /// Where an observable, which is an object that was seen and need not be harmful, has its name.
    value: Option<usize>,
}

impl IndicatorColumns {
    pub fn of(header: Option<&Row>) -> Self {
        let column = |name: &str| header?.fields.iter().position(|field| field == name);
        Self { id: column("id"), revoked: column("revoked"), value: column("value") }
    }

    pub fn id<'r>(&self, row: &'r Row) -> Option<&'r str> {
        cell(row, self.id)
    }

    pub fn is_revoked(&self, row: &Row) -> bool {
        cell(row, self.revoked).is_some_and(|flag| flag.eq_ignore_ascii_case("true"))
    }

    pub fn is_observable(&self, row: &Row) -> bool {
        cell(row, self.value).is_some()
    }
}

fn cell<'r>(row: &'r Row, column: Option<usize>) -> Option<&'r str> {
    Some(&**row.fields.get(column?)?).filter(|text| !text.is_empty())
}
