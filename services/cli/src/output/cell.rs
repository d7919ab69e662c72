//! Keeping users' text as text in spreadsheets and terminals.

use std::borrow::Cow;

use qpso_sets::{hides_formula, is_unprintable};

/// Excel reads a CSV file as UTF-8 only if it starts with a byte-order mark. Some programs would take the
/// mark for part of the first cell, so a file of ASCII goes without.
pub fn byte_order_mark(goes_beyond_ascii: bool) -> &'static str {
    if goes_beyond_ascii { "\u{feff}" } else { "" }
}

/// Turns an element into a cell that reads back as that element. The reader strips one apostrophe before a
/// formula, so an element that starts with its own gets a second.
pub fn guarded_element(element: &str) -> Cow<'_, str> {
    let cell = guarded(element);
    if element.starts_with('\'') && hides_formula(element) { format!("'{cell}").into() } else { cell }
}

/// Quotes a cell, always, so that no locale's separator starts a new one.
pub fn quoted(cell: &str) -> String {
    format!("\"{}\"", cell.replace('"', "\"\""))
}

/// Keeps a cell from running as a formula or a terminal escape, and changes nothing else: negative amounts
/// stay numbers, and tabs and line breaks are harmless within quotes.
pub fn guarded(cell: &str) -> Cow<'_, str> {
    let mut text = Cow::from(cell);
    if cell.contains(is_unprintable) {
        let escape = |(at, c): (usize, char)| {
            let is_kept = !is_unprintable(c) || matches!(c, '\t' | '\n') || cell[at..].starts_with("\r\n");
            if is_kept { c.to_string() } else { c.escape_default().to_string() }
        };
        text = cell.char_indices().map(escape).collect();
    }
    let trimmed = text.trim();
    let is_negative_amount = trimmed.strip_prefix('-').is_some_and(|amount| {
        amount
            .split(['.', ','])
            .all(|digits| !digits.is_empty() && digits.bytes().all(|byte| byte.is_ascii_digit()))
    });
    let is_formula = hides_formula(trimmed) && !trimmed.starts_with('\'') && !is_negative_amount;
    if is_formula { format!("'{text}").into() } else { text }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_what_could_run_is_changed() {
        for cell in ["", " a ", "-5", "-1,200.50", "a\tb\r\nc\nd", "1-2"] {
            assert_eq!(guarded(cell), cell);
        }
        for cell in ["=1", " \t=1", "\n@a", "-1+1", "+44 20"] {
            assert_eq!(guarded(cell), format!("'{cell}"));
        }
        assert_eq!(guarded("a\rb\x1b"), "a\\rb\\u{1b}");
    }
}
