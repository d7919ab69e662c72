//! Defines [`Source`], the input to the reader, and opens it as a document.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use crate::options::ReadOptions;
use crate::range::Range;
use crate::records::{Document, Table};
use crate::report::{FileError, Report};
use crate::{bytes, columns, records};
use qpso_elements::printable;

/// Where a set or a universe is read from.
#[derive(Clone)]
pub enum Source {
    /// A file, `-` for standard input, or for a universe a range of integers such as `1..1000`.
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

    pub(crate) fn range(&self) -> Option<Range> {
        Range::of(self.path()?)
    }

    pub(crate) fn open(&self, options: &ReadOptions, report: &mut Report) -> Result<Document, FileError> {
        options.checked_form().map_err(FileError::new)?;
        match self {
            Self::Path(path) => {
                let file = bytes::load(path, options, report)?;
                columns::choose(records::documents(file, options, report)?, options, report)
            }
            Self::Table(table) => table.document(options, report),
        }
    }
}
