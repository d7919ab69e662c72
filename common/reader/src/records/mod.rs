//! The reader's second layer: turns a file's content into rows of fields. Workbooks, JSON and Parquet are
//! converted to tab-separated text, so that the later layers read every format alike.

mod comments;
mod datetime;
mod document;
mod grid;
mod json;
mod markup;
mod panics;
mod parquet;
mod rows;
mod sheet;
mod table;

pub(super) use comments::{Comments, MARKERS, is_address};
pub(super) use document::{Document, Kind};
pub(super) use grid::Flaw;
pub(super) use rows::{Dialect, Row, Rows};
pub use table::Table;

use super::bytes::{Content, File};
use super::options::ReadOptions;
use super::report::{FileError, Report};

/// Converts a file into one document, or a workbook into one for each sheet that the user may mean.
pub(super) fn documents(
    file: File,
    options: &ReadOptions,
    report: &mut Report,
) -> Result<Vec<Document>, FileError> {
    let mut documents = match file.content {
        Content::Workbook(bytes) => sheet::load(&bytes, options.sheet.as_deref())?,
        Content::Parquet(bytes) => vec![parquet::load(bytes)?],
        Content::Text(mut text, mut unread) => {
            if !options.plain {
                markup::refuse(&text)?;
            }
            if let Some(rest) =
                unread.take_if(|_| !options.plain && json::may_be_json(&text, &file.extension))
            {
                rest.append_to(&mut text)?;
            }
            if !options.plain && json::is_json(&text, &file.extension) {
                vec![json::load(&text, &file.extension, &options.columns, report)?]
            } else {
                vec![Document::of_text(text, unread, &file.extension, options.plain)]
            }
        }
    };
    documents.iter_mut().for_each(|document| document.storage.clone_from(&file.storage));
    Ok(documents)
}
