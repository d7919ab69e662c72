//! From a path to the document that holds its keys.

use std::path::Path;

use super::options::ReadOptions;
use super::records::Document;
use super::report::{Fault, Report};
use super::{bytes, columns, records};

pub(super) fn open(source: &Path, options: &ReadOptions, report: &mut Report) -> Result<Document, Fault> {
    options.checked_form().map_err(Fault::new)?;
    let file = bytes::load(source, options, report)?;
    columns::choose(records::documents(file, options, report)?, options, report)
}
