//! Keeping users' text as text in spreadsheets and terminals.

use std::borrow::Cow;

use qpso_sets::is_unprintable;

/// Whether a spreadsheet would run it.
pub fn is_formula(text: &str) -> bool {
    let is_negative_number = text
        .strip_prefix('-')
        .is_some_and(|digits| digits.parse::<u128>().is_ok() && !digits.starts_with('+'));
    text.starts_with(['=', '+', '-', '@', '＝', '＋', '－', '＠']) && !is_negative_number
}

/// A cell of a user's table, changed no more than it must be: amounts stay numbers, and tabs and
/// line breaks are harmless within quotes.
pub fn guarded(cell: &str) -> Cow<'_, str> {
    let mut text = Cow::from(cell);
    if cell.contains(is_unprintable) {
        let escape = |(at, c): (usize, char)| {
            let is_kept = !is_unprintable(c) || matches!(c, '\t' | '\n') || cell[at..].starts_with("\r\n");
            if is_kept { c.to_string() } else { c.escape_default().to_string() }
        };
        text = cell.char_indices().map(escape).collect();
    }
    // Some spreadsheets trim a cell before they look at it.
    let trimmed = text.trim();
    let is_negative_amount = trimmed.strip_prefix('-').is_some_and(|amount| {
        amount
            .split(['.', ','])
            .all(|digits| !digits.is_empty() && digits.bytes().all(|byte| byte.is_ascii_digit()))
    });
    if is_formula(trimmed) && !is_negative_amount { format!("'{text}").into() } else { text }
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
