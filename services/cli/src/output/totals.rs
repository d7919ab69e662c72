//! Totals as CSV.

use std::io::{self, Write};

use qpso_client::{Entry, Totals};

use super::cell::{byte_order_mark, guarded, quoted};

/// Writes a header and a line for each cell. Plain words and numbers go without quotes.
pub fn write_csv(totals: &Totals, is_verbatim: bool, is_file: bool, out: &mut dyn Write) -> io::Result<()> {
    let rows = totals.rows.iter().map(|row| row.iter().map(Entry::text).collect());
    let lines: Vec<_> = [totals.header.clone()].into_iter().chain(rows).collect();
    write!(
        out,
        "{}",
        byte_order_mark(is_file && !is_verbatim && lines.iter().flatten().any(|it| !it.is_ascii()))
    )?;
    let cell = |text: &String| {
        let text = if is_verbatim { text.into() } else { guarded(text) };
        let is_plain = text.chars().all(|c| c.is_alphanumeric() || "_-.:".contains(c));
        if is_plain { text.into_owned() } else { quoted(&text) }
    };
    lines.iter().try_for_each(|line| match &line.iter().map(cell).collect::<Vec<_>>().join(",")[..] {
        // A blank line would be skipped, and not read as a withheld count.
        "" => writeln!(out, "\"\""),
        line => writeln!(out, "{line}"),
    })
}
