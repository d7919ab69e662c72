//! Recognises a table's frame: the rules and footers that Markdown and database shells print around its rows.

use crate::records::Row;
use qpso_elements::internal::is_digits;

/// Whether `row` is a rule, such as the dashes under a header, or a footer such as `(2 rows)`.
#[inline]
pub fn is_frame(row: &Row) -> bool {
    let first = row.fields[0].as_bytes().first();
    matches!(first, None | Some(b'-' | b'+' | b':' | b'(')) && (is_rule(row) || is_footer(row.text.trim()))
}

fn is_rule(row: &Row) -> bool {
    let dashes = if row.fields.len() > 1 { "--" } else { "---" };
    let is_drawn = |c: char| "-+:|".contains(c) || c.is_whitespace();
    row.text.contains(dashes)
        && !row.text.contains('"')
        && row.fields.iter().all(|cell| cell.chars().all(is_drawn))
}

fn is_footer(line: &str) -> bool {
    let words = line.strip_prefix('(').and_then(|line| line.split_once(' '));
    words.is_some_and(|(number, rest)| {
        is_digits(number) && matches!(rest, "row)" | "rows)" | "row affected)" | "rows affected)")
    })
}
