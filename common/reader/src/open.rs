//! What keys are read from, and the way to the document that holds them.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use crate::options::ReadOptions;
use crate::range::Range;
use crate::records::{Document, Table};
use crate::report::{Fault, Report};
use crate::{bytes, columns, records};
use qpso_elements::printable;

#[derive(Clone)]
pub enum Source {
    /// A file, `-` for standard input, or for a universe a range of integers such as `1..1000`.
    Path(PathBuf),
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

    /// As notes and errors call it.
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

    pub(crate) fn open(&self, options: &ReadOptions, report: &mut Report) -> Result<Document, Fault> {
        options.checked_form().map_err(Fault::new)?;
        match self {
            Self::Path(path) => {
                let file = bytes::load(path, options, report)?;
                columns::choose(records::documents(file, options, report)?, options, report)
            }
            Self::Table(table) => table.document(options, report),
        }
    }
}
