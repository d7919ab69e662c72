//! Composite keys. A key with several parts is written as one CSV row, quoted only where necessary.

use crate::text::normalise_but_joiners;

/// Writes the parts of a composite key as one CSV row.
pub fn join(parts: &[impl AsRef<str>]) -> String {
    let mut key = String::with_capacity(parts.iter().map(|part| part.as_ref().len() + 1).sum());
    for part in parts.iter().map(AsRef::as_ref) {
        if part.contains([',', '"', '\n', '\r']) {
            key.extend(["\"", &part.replace('"', "\"\""), "\","]);
        } else {
            key.extend([part, ","]);
        }
    }
    key.pop();
    key
}

/// Splits a composite key into its parts, which are normalised except for joiners. Returns `None` if a quote
/// is not closed.
pub fn split(key: &str) -> Option<Vec<String>> {
    let mut is_quoted = false;
    let parts = key.split(|c| {
        is_quoted ^= c == '"';
        c == ',' && !is_quoted
    });
    let unquoted = |part: &str| match part.trim().strip_prefix('"').and_then(|rest| rest.strip_suffix('"')) {
        Some(inside) => normalise_but_joiners(&inside.replace("\"\"", "\"")).into_owned(),
        None => normalise_but_joiners(part).into_owned(),
    };
    let parts = parts.map(unquoted).collect();
    (!is_quoted).then_some(parts)
}
