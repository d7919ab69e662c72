//! Defines [`Source`], the input to the reader, and opens it as one or more documents.

use std::collections::HashSet;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use crate::columns::Layout;
use crate::options::{Purpose, ReadOptions};
use crate::range::Range;
use crate::records::{Document, Row, Table};
use crate::report::{FileError, Report, count};
use crate::{bytes, columns, parts, records, values};
use qpso_elements::printable;

/// Where a set or a universe is read from.
#[derive(Clone)]
pub enum Source {
    /// A file, a directory of a set's parts, `-` for standard input, or for a universe a range of integers
    /// such as `1..1000`.
    Path(PathBuf),
    /// Keys that the program holds in memory.
    Table(Arc<Table>),
}

impl From<&Path> for Source {
    fn from(path: &Path) -> Self {
        Self::Path(path.into())
    }
}

impl Source {
    pub fn path(&self) -> Option<&PathBuf> {
        if let Self::Path(path) = self { Some(path) } else { None }
    }

    pub fn table(&self) -> Option<&Table> {
        if let Self::Table(table) = self { Some(table) } else { None }
    }

    pub fn is_standard_input(&self) -> bool {
        self.path().is_some_and(|path| path == "-")
    }

    /// The source's name in notes and errors, escaped so that it is safe to print.
    pub fn shown(&self) -> String {
        match self {
            _ if self.is_standard_input() => "standard input".into(),
            Self::Path(path) => printable(&path.to_string_lossy()).into_owned(),
            Self::Table(table) => printable(table.name()).into_owned(),
        }
    }

    pub(crate) fn range(&self, options: &ReadOptions) -> Result<Option<Range>, FileError> {
        match self.path().and_then(|path| Range::of(path)) {
            Some(_) if options.has_digests() => {
                Err(FileError::new("a range is not hashed. With `hash`, list the universe in a file"))
            }
            range => Ok(range),
        }
    }

    pub(crate) fn open(&self, options: &ReadOptions, report: &mut Report) -> Result<Opened, FileError> {
        options.checked_form().map_err(FileError::new)?;
        match self {
            Self::Path(path) if !self.is_standard_input() && path.is_dir() => {
                Ok(Opened::Directory(path.clone(), parts::list(path)?))
            }
            Self::Path(path) => load(path, options, report).map(|document| Opened::Single(document.into())),
            Self::Table(table) => {
                table.document(options, report).map(|document| Opened::Single(document.into()))
            }
        }
    }
}

fn load(path: &Path, options: &ReadOptions, report: &mut Report) -> Result<Document, FileError> {
    let file = bytes::load(path, options, report)?;
    columns::choose(records::documents(file, options, report)?, options, report)
}

/// A source that is ready to be read.
pub(crate) enum Opened {
    Single(Box<Document>),
    /// A directory and its files, which are loaded one at a time.
    Directory(PathBuf, Vec<PathBuf>),
}

impl Opened {
    /// Calls `read` with the layout of the document, or of each file of the directory.
    pub fn for_each_layout(
        &self,
        options: &ReadOptions,
        purpose: Purpose,
        report: &mut Report,
        mut read: impl FnMut(&Layout, &mut Report) -> Result<(), FileError>,
    ) -> Result<(), FileError> {
        let (directory, files) = match self {
            Self::Single(document) => return read(&columns::detect(document, options, purpose)?, report),
            Self::Directory(directory, files) => (directory, files),
        };
        let mut forms = Vec::new();
        for file in files {
            report.parts.push(printable(&parts::name_in(directory, file)).into_owned());
            load(file, options, report)
                .and_then(|document| read(&columns::detect(&document, options, purpose)?, report))
                .map_err(|error| error.in_part(report.parts.last()))?;
            forms.push(std::mem::take(&mut report.form));
        }
        for notes in [&mut forms, &mut report.remarks, &mut report.cautions] {
            let mut seen = HashSet::new();
            notes.retain(|note| seen.insert(note.clone()));
        }
        report.form = format!("a directory of {}: {}", count(files.len() as u64, "file"), forms.join("; "));
        Ok(())
    }

    /// Calls `take` with each normalised key, and the row that it is in.
    pub fn for_each_key(
        &self,
        options: &ReadOptions,
        purpose: Purpose,
        report: &mut Report,
        mut take: impl FnMut(&str, &Row, &mut Report) -> Result<(), FileError>,
    ) -> Result<(), FileError> {
        self.for_each_layout(options, purpose, report, |layout, report| {
            values::for_each_key(layout, options, purpose, report, &mut take)
        })
    }

    /// Finds the row that starts on `line`, if that is still in memory.
    pub fn row_on<'a>(&'a self, line: u64, options: &ReadOptions, purpose: Purpose<'a>) -> Option<Row<'a>> {
        let Self::Single(document) = self else { return None };
        columns::detect(document, options, purpose).ok()?.row_on(line)
    }

    /// Estimates the number of rows and of bytes, for reserving memory.
    pub fn size(&self) -> (usize, usize) {
        if let Self::Single(document) = self { document.size() } else { (0, 0) }
    }
}
