//! Refuses text files that are no list, but would pass for one: each of their lines would become an element.

use crate::report::FileError;

/// How much of a file's start is looked at.
const START_CHARACTERS: usize = 1024;

pub fn refuse(text: &str) -> Result<(), FileError> {
    let text = text.trim_start_matches(|c: char| c.is_whitespace() || c == '\u{feff}');
    let start = text.chars().take(START_CHARACTERS).collect::<String>().to_ascii_lowercase();
    let is_name = |c: char| c.is_ascii_alphanumeric() || matches!(c, ':' | '-' | '_');
    let tag = start.strip_prefix('<').and_then(|rest| rest.split(['>', ' ', '\t', '\r', '\n']).next());
    // `<NA>` and `<unk>` may start a list, but nothing closes them, nor any tag on its own line.
    let has_closed_tag = start.lines().any(|line| line.contains("/>") || line.trim().rfind("</") > Some(0));
    let is_markup = tag.is_some_and(|tag| {
        let is_element = !tag.is_empty()
            && tag.chars().all(is_name)
            && (has_closed_tag
                || start.contains("xmlns")
                || text.contains(&format!("</{}>", &text[1..=tag.len()])));
        is_element || ["!doctype", "?xml", "html"].contains(&tag) || tag.starts_with("!--")
    });
    let is_html = tag.is_some_and(|tag| ["h1", "p", "div", "pre"].contains(&tag))
        || ["<!doctype html", "<html", "<head>", "<body", "<table"].iter().any(|tag| start.contains(tag));
    Err(FileError::new(match () {
        () if is_markup && is_html && !start.contains("<workbook") => {
            "the file is HTML, and not a list: perhaps an error page, or the page about a file. Download the \
             file itself, or export the data as CSV"
        }
        () if is_markup => "the file is XML, and not a list. Export the data as CSV or JSON",
        () if start.starts_with("begin:vcard") => {
            "the file is a vCard, and not a list. Export the contacts as CSV"
        }
        () if start.starts_with("begin:vcalendar") => {
            "the file is a calendar, and not a list. Export it as CSV"
        }
        () => return Ok(()),
    }))
}
