//! Lays out a file with a single column, whose first line may be a header.

use super::header::{self, Guess};
use super::layout::{Header, Layout};
use super::sample::{Sample, Samples};
use crate::options::simplified;
use crate::records::{Kind, Row};
use crate::report::FileError;
use qpso_elements::printable;

/// The first line of a result that qpso wrote as CSV.
const OWN_HEADER: &str = "\"element\"";

pub fn layout<'a>(samples: &Samples<'a, '_>) -> Result<Layout<'a>, FileError> {
    let (options, single) = (samples.options, column(samples));
    let (list, is_table) = (samples.list(single.dialect), samples.document.kind != Kind::Text);
    let Some(first) = single.rows.first() else { return Ok(list) };
    let is_named = !options.columns.is_empty() && options.column_numbers().is_none();
    if is_named && is_spaced_header(first, &options.columns) {
        let problem = "the columns seem to be set apart by spaces. Save the table with commas or tabs";
        return Err(FileError::at(first.line, problem));
    }

    let list = match shared_separator(samples) {
        Some(name) => list.noting(format!(
            "read as a list, though every line has {name}; a first line such as sep=| makes a table"
        )),
        None => list,
    };

    let is_own_output = first.text.trim_start_matches('\u{feff}').trim_end() == OWN_HEADER;
    // If `columns` is given, `header` is meant for the tables among the files, and not for a plain list.
    let is_declared = options.header == Some(true) && (is_table || options.columns.is_empty());
    let guess = match options.header {
        Some(false) => Guess::NoHeader,
        _ if is_declared || is_own_output => Guess::Header(0),
        _ => header::guess(&single.first_fields(), is_table, samples.purpose),
    };
    let index = match guess {
        Guess::Header(index) => index,
        Guess::NoHeader => return Ok(list.noting_unused(options)),
        Guess::Unsure => {
            let remark =
                format!("line {} taken as an element; if it is a header, add `header=true`", first.line);
            return Ok(list.noting(remark).noting_unused(options));
        }
    };

    let (above, data) = single.rows.split_at(index + 1);
    let header = Header { is_guessed: !is_declared && !is_own_output, ..Header::last_of(above) };
    let (line, wanted) = (header.row.line, printable(&options.columns.join(" and ")).into_owned());
    let list = match () {
        // Without a universe, nothing else would reveal that this is the wrong column.
        () if is_named && !is_own_output && samples.purpose.is_bare() => {
            let problem = format!("the file has one column, and it is not {wanted}. Check `column`");
            return Err(FileError::at(line, problem).with_names("columns", &header.row.fields));
        }
        () if is_named => list.noting(format!("line {line} taken as a header, though it is not {wanted}")),
        () if header.is_guessed => list.noting(format!("line {line} taken as a header")),
        () => list,
    };
    Ok(Layout { header: Some(header), ..list }.compared_with(data))
}

/// Chooses the sample by which to read the column. A text list keeps its quotes, unless all its lines have
/// them.
fn column<'s, 'a>(samples: &'s Samples<'a, '_>) -> &'s Sample<'a> {
    if samples.document.kind != Kind::Text {
        return samples.single_column();
    }
    let lines = samples.lines.first_fields();
    let is_quoted = |line: &&str| line.starts_with('"') && line.ends_with('"');
    let are_quoted = lines.iter().skip(1).chain(lines.last()).all(is_quoted);
    if are_quoted && !lines.iter().any(|line| samples.purpose.in_universe(line)) {
        &samples.quoted
    } else {
        &samples.lines
    }
}

/// Names a separator that every line has, which suggests that the list is really a table. Without a universe,
/// nothing else would show that whole rows were taken for keys.
fn shared_separator(samples: &Samples) -> Option<&'static str> {
    let (lines, is_asked) = (samples.lines.first_fields(), !samples.options.columns.is_empty());
    let is_shared = |sign: char| lines.iter().all(|line| line.contains(sign) && !line.starts_with('"'));
    let signs = [('|', "a pipe"), (',', "a comma"), (';', "a semicolon"), (' ', "a space")];
    let mut suspects = signs.into_iter().take(if is_asked { signs.len() } else { 1 });
    let is_unchecked = samples.purpose.is_bare() && !samples.document.kind.is_grid() && lines.len() > 1;
    suspects.find(|&(sign, _)| is_unchecked && is_shared(sign)).map(|(_, name)| name)
}

fn is_spaced_header(row: &Row, wanted: &[String]) -> bool {
    let words: Vec<&str> = row.fields[0].split_whitespace().collect();
    let is_there = |name: &String| words.iter().any(|word| simplified(word) == simplified(name));
    words.len() > 1 && header::is_usual_row(&words) && wanted.iter().all(is_there)
}
