//! Normalises elements for comparison, and escapes text for display.

use std::borrow::Cow;

use unicode_normalization::{UnicodeNormalization, is_nfc};

/// Returns `text` as elements are compared: trimmed, with accents composed (NFC), without zero-width and
/// direction marks, and with no-break spaces as plain ones.
#[inline]
pub fn normalise(text: &str) -> Cow<'_, str> {
    if is_plain(text) { text.into() } else { normalise_fully(text, false) }
}

/// Whether `text` is ASCII with a visible character at each end. Most values are, and need no normalising.
#[inline]
fn is_plain(text: &str) -> bool {
    let is_sign = |byte: Option<&u8>| byte.is_some_and(u8::is_ascii_graphic);
    is_sign(text.as_bytes().first()) && is_sign(text.as_bytes().last()) && text.is_ascii()
}

/// Whether every byte of `text` passes `test`. It looks at overlapping runs of fixed lengths, which become a
/// few vector instructions. A loop would spend most of its time on the odd bytes at the end of a short text.
#[inline(always)]
pub fn all_bytes(text: &str, test: impl Fn(u8) -> bool) -> bool {
    #[inline(always)]
    fn in_runs<const RUN: usize>(bytes: &[u8], test: impl Fn(u8) -> bool) -> Option<bool> {
        let passes = |run: &[u8; RUN]| run.iter().fold(true, |all, &byte| all & test(byte));
        Some(passes(bytes.last_chunk()?) && bytes.as_chunks().0.iter().all(passes))
    }
    let bytes = text.as_bytes();
    in_runs::<16>(bytes, &test)
        .or_else(|| in_runs::<8>(bytes, &test))
        .unwrap_or_else(|| text.bytes().all(test))
}

/// Does what [`normalise`] does, but keeps a joiner that follows a letter beyond ASCII. In a Persian or
/// Sinhala domain name, such a joiner makes a different name.
pub(crate) fn normalise_but_joiners(text: &str) -> Cow<'_, str> {
    if is_plain(text) { text.into() } else { normalise_fully(text, true) }
}

pub(crate) const JOINERS: [char; 2] = ['\u{200c}', '\u{200d}'];

fn normalise_fully(text: &str, keeps_joiners: bool) -> Cow<'_, str> {
    if !text.contains(|c| is_invisible(c) || is_no_break_space(c)) {
        return tidy(text);
    }
    let mut may_join = false;
    let visible = text.chars().filter(|&c| {
        let is_kept = !is_invisible(c) || (may_join && JOINERS.contains(&c));
        may_join = keeps_joiners && !c.is_ascii() && !c.is_whitespace() && !is_invisible(c);
        is_kept
    });
    let visible: String = visible.map(|c| if is_no_break_space(c) { ' ' } else { c }).collect();
    tidy(&visible).into_owned().into()
}

/// Trims `text` and composes its accents (NFC). Unlike [`normalise`], it keeps invisible marks inside the
/// text. The digests of stored universes depend on this function, so its output must not change.
#[inline]
pub fn tidy(text: &str) -> Cow<'_, str> {
    if is_plain(text) { text.into() } else { tidy_fully(text) }
}

fn tidy_fully(text: &str) -> Cow<'_, str> {
    let text =
        text.trim_matches(|c: char| c.is_whitespace() || matches!(c, '\u{200b}' | '\u{2060}' | '\u{feff}'));
    if text.is_ascii() || is_nfc(text) { text.into() } else { text.nfc().collect() }
}

/// Whether `c` is a zero-width character or a direction mark, which [`normalise`] drops.
pub fn is_invisible(c: char) -> bool {
    let is_zero_width =
        matches!(c, '\u{ad}' | '\u{180e}' | '\u{200b}'..='\u{200d}' | '\u{2060}'..='\u{2064}' | '\u{feff}');
    let is_direction =
        matches!(c, '\u{61c}' | '\u{200e}' | '\u{200f}' | '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}');
    is_zero_width || is_direction
}

fn is_no_break_space(c: char) -> bool {
    matches!(c, '\u{a0}' | '\u{2007}' | '\u{202f}')
}

pub fn is_digits(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit())
}

/// Whether a spreadsheet would evaluate `text` as a formula, ignoring any leading apostrophes. qpso adds one
/// apostrophe before such a cell when it writes a table, and removes one when it reads a table.
pub fn hides_formula(text: &str) -> bool {
    // Some spreadsheets trim a cell before they look at it.
    let text = text.trim_start_matches(|c: char| c == '\'' || c.is_whitespace());
    text.starts_with(['=', '+', '-', '@', '＝', '＋', '－', '＠'])
}

/// Whether a character could drive a terminal, break a line or reorder the text around it.
pub fn is_unprintable(c: char) -> bool {
    c.is_control() || matches!(c, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
}

/// Makes `text` safe to print, by escaping characters that could drive a terminal, break a line or reorder
/// the text around them.
pub fn printable(text: &str) -> Cow<'_, str> {
    let is_printable_ascii = all_bytes(text, |byte| matches!(byte, b' '..=b'~'));
    if is_printable_ascii || !text.contains(is_unprintable) {
        return text.into();
    }
    text.chars()
        .map(|c| if is_unprintable(c) { c.escape_default().to_string() } else { c.to_string() })
        .collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn escapes_controls_and_leaves_the_rest() {
        assert_eq!(printable("é\\ \x1b[2J\n\u{9b}\u{202e}"), "é\\ \\u{1b}[2J\\n\\u{9b}\\u{202e}");
    }

    #[test]
    fn an_odd_byte_is_found_anywhere_in_a_text_of_any_length() {
        for (before, after) in (0..40).flat_map(|before| (0..40).map(move |after| (before, after))) {
            let is_plain = |middle| {
                all_bytes(&["a".repeat(before), middle, "a".repeat(after)].concat(), |it| it == b'a')
            };
            assert!(is_plain("".into()) && !is_plain("#".into()));
        }
    }

    #[test]
    fn marks_hide_neither_spaces_nor_accents() {
        assert_eq!(normalise("\u{202a} e\u{200d}\u{301}\u{a0}b\u{feff}c \u{202c}"), "é bc");
        assert_eq!(tidy("\u{feff}a\u{a0}b\u{200e} "), "a\u{a0}b\u{200e}");
    }
}
