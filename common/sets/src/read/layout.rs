//! Whether a file is a list or a table, and where its keys are.

use encoding_rs::{UTF_8, WINDOWS_1252};

use super::ReadOptions;
use super::decode::{Document, Kind};
use super::header::{self, Guess};
use super::report::{Fault, Report};
use super::rows::{Dialect, Row, Rows, write_field};
use super::sample::{Sample, is_known};
use crate::Universe;

const SAMPLE_ROWS: usize = 1000;
/// A header is looked for in this many rows.
const HEADER_ROWS: usize = 30;

pub(super) struct Layout {
    pub dialect: Dialect,
    /// Rows before the data: titles and the header.
    skipped: usize,
    key: Vec<usize>,
    /// No row has more fields.
    width: usize,
    /// The same, counting empty fields at the end.
    written_width: usize,
    remark: Option<String>,
}

impl Layout {
    /// `universe` is given for a set: a line that is an element is neither a header nor a row.
    pub fn detect(
        document: &Document,
        options: &ReadOptions,
        universe: Option<&Universe>,
    ) -> Result<Self, Fault> {
        let list = |dialect| Self {
            dialect,
            skipped: 0,
            key: vec![0],
            width: 1,
            written_width: usize::MAX,
            remark: None,
        };
        if options.plain && document.kind != Kind::Sheet {
            return Ok(list(Dialect::Lines));
        }
        let sample = |dialect| Sample { dialect, rows: Rows::new(document, dialect).sample(SAMPLE_ROWS) };
        let separators: &[u8] = if document.kind == Kind::Sheet { b"\t" } else { b"\t;," };
        let tables: Vec<Sample> =
            separators.iter().map(|&separator| sample(Dialect::Separated(separator))).collect();
        if let Some(layout) = Self::by_header(&tables, document.kind, options, universe)? {
            return Ok(layout);
        }

        let lines = sample(Dialect::Lines);
        if let Some(fence) = lines.rows.first().filter(|row| row.fields[0].starts_with("```")) {
            return Err(Fault::at(
                fence.line,
                "this is a Markdown code fence: remove it, and the one that closes it",
            ));
        }
        let known = lines.rows.iter().filter(|row| is_known(universe, &row.fields[0])).count();
        let table = tables
            .iter()
            .filter(|table| table.has_columns(document.kind, &lines, universe))
            .max_by_key(|table| table.usual_width());
        if let Some(table) = table {
            return Err(table.needs_column(options));
        }

        let all_quoted = lines
            .rows
            .iter()
            .skip(1)
            .chain(lines.rows.last())
            .all(|row| row.fields[0].starts_with('"') && row.fields[0].ends_with('"'));
        let single = match document.kind {
            Kind::Text if known > 0 || !all_quoted => lines,
            Kind::Text => sample(Dialect::Quoted),
            // A spreadsheet may pad a single column with separators.
            _ => tables
                .into_iter()
                .filter(|table| table.usual_width() <= 1)
                .min_by_key(Sample::bytes)
                .unwrap_or_else(|| sample(Dialect::Quoted)),
        };
        let values: Vec<&str> = single.rows.iter().map(|row| &*row.fields[0]).collect();
        let (skipped, remark) = match header::guess(&values, document.kind != Kind::Text, universe) {
            Guess::Header(row) => {
                (row + 1, Some(format!("line {} taken as a header", single.rows[row].line)))
            }
            Guess::Unsure => (
                0,
                Some(format!(
                    "line {} taken as an element; if it is a header, name it with --column",
                    single.rows[0].line
                )),
            ),
            Guess::NoHeader => (0, None),
        };
        Ok(Self { skipped, remark, ..list(single.dialect) })
    }

    /// The widest row that has all the named columns is the header.
    fn by_header(
        tables: &[Sample],
        kind: Kind,
        options: &ReadOptions,
        universe: Option<&Universe>,
    ) -> Result<Option<Self>, Fault> {
        let wanted: Vec<String> = options.columns.iter().map(|name| header::simplified(name)).collect();
        let candidates = tables
            .iter()
            .flat_map(|table| (0..table.rows.len().min(HEADER_ROWS)).rev().map(move |index| (table, index)));
        let headers = candidates.filter_map(|(table, index)| {
            let row = &table.rows[index];
            let names: Vec<String> = row.fields.iter().map(|field| header::simplified(field)).collect();
            let key: Vec<usize> = wanted
                .iter()
                .map(|name| names.iter().position(|other| other == name))
                .collect::<Option<_>>()?;
            // In a list, a line that happens to equal the name is an element.
            let is_element = names.len() == 1
                && ((kind == Kind::Text && is_known(universe, &row.fields[0]))
                    || !table.rows[..index].iter().all(|row| header::is_title(&row.fields[0])));
            let is_repeated =
                wanted.iter().any(|name| names.iter().filter(|other| *other == name).count() > 1);
            (!wanted.is_empty() && !is_element).then_some((table, index, key, is_repeated))
        });
        let Some((table, index, key, is_repeated)) = headers.max_by_key(|(table, index, ..)| {
            (table.rows[*index].fields.len(), std::cmp::Reverse(table.rows[*index].line))
        }) else {
            return Ok(None);
        };
        let header = &table.rows[index];
        if is_repeated {
            return Err(Fault::at(header.line, "two columns have the name given to --column. Rename one")
                .listing("columns", &header.fields));
        }
        let width = header.fields.len();
        let is_padded = |table: &Sample| table.rows.iter().all(|row| row.fields.len() == 1);
        let dialect = if width > 1 {
            table.dialect
        } else {
            tables
                .iter()
                .filter(|table| is_padded(table))
                .min_by_key(|table| table.bytes())
                .map_or(Dialect::Quoted, |table| table.dialect)
        };
        let layout =
            Self { dialect, skipped: index + 1, key, width, written_width: usize::MAX, remark: None };
        Ok(Some(match kind {
            // Cells cannot slip in a worksheet, so there a column without a name is harmless.
            Kind::Sheet => Self { dialect: table.dialect, width: usize::MAX, ..layout },
            _ if width == 1 => layout,
            // Some programs end every row but the header with a separator.
            _ => {
                let data = &table.rows[index + 1..];
                let narrowest =
                    data.iter().map(|row| row.written).min().filter(|_| data.len() > 1).unwrap_or(0);
                Self { written_width: header.written.max(narrowest), ..layout }
            }
        }))
    }

    /// The titles, and last the header.
    pub fn rows_before_data<'a>(&self, document: &'a Document) -> Result<Vec<Row<'a>>, Fault> {
        let (mut rows, mut before) = (Rows::new(document, self.dialect), vec![Row::default(); self.skipped]);
        before.iter_mut().try_for_each(|row| rows.read(row).map(drop))?;
        Ok(before)
    }

    /// Whether the header was guessed, as opposed to named.
    pub fn is_guessed(&self) -> bool {
        self.remark.is_some()
    }

    pub fn for_each_key<'a>(
        &self,
        document: &'a Document,
        report: &mut Report,
        mut take: impl FnMut(&str, &Row<'a>, &mut Report) -> Result<(), Fault>,
    ) -> Result<(), Fault> {
        report.form = self.describe(document);
        report
            .remarks
            .extend((document.encoding == WINDOWS_1252).then(|| "not UTF-8, so read as Windows-1252".into()));
        report.remarks.extend(document.remark.map(String::from).into_iter().chain(self.remark.clone()));

        let (mut rows, mut row, mut composite) =
            (Rows::new(document, self.dialect), Row::default(), String::new());
        for _ in 0..self.skipped {
            rows.read(&mut row)?;
        }
        while rows.read(&mut row)? {
            if row.fields.len() > self.width || row.written > self.written_width {
                let problem = format!(
                    "the row has {} fields where {} are expected. Quote a value that holds the separator",
                    row.written, self.width
                );
                return Err(Fault::at(row.line, problem));
            }
            let field = |column: usize| row.fields.get(column).map_or("", |field| field);
            match self.key[..] {
                _ if self.key.iter().all(|&column| field(column).is_empty()) => report.empty_keys += 1,
                [column] => take(field(column), &row, report)?,
                _ => {
                    composite.clear();
                    for &column in &self.key {
                        write_field(&mut composite, field(column), ',');
                        composite.push(',');
                    }
                    take(&composite[..composite.len() - 1], &row, report)?;
                }
            }
        }
        Ok(())
    }

    fn describe(&self, document: &Document) -> String {
        let form = match self.dialect {
            _ if document.kind == Kind::Sheet => "a worksheet",
            Dialect::Separated(b'\t') if self.width > 1 => "a tab-separated table",
            Dialect::Separated(b';') if self.width > 1 => "a semicolon-separated table",
            Dialect::Separated(_) if self.width > 1 => "a comma-separated table",
            _ => "a list",
        };
        if document.encoding == UTF_8 {
            form.into()
        } else {
            format!("{form} in {}", document.encoding.name())
        }
    }
}

/// Whether a worksheet has the named columns.
pub(super) fn has_named_columns(document: &Document, options: &ReadOptions) -> bool {
    let dialect = Dialect::Separated(b'\t');
    !matches!(
        Layout::by_header(
            &[Sample { dialect, rows: Rows::new(document, dialect).sample(HEADER_ROWS) }],
            Kind::Sheet,
            options,
            None
        ),
        Ok(None)
    )
}
