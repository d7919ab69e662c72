//! From a path to what the file holds: unpacked, and decoded if it is text.

mod encoding;
mod source;
mod unpack;

use std::path::Path;

pub use source::{MAX_FILE_BYTES, MAX_LINE_BYTES};
pub(super) use source::{long_line, too_large};
use zeroize::Zeroizing;

use super::options::ReadOptions;
use super::report::{Fault, Report};
use source::{Bytes, Container};

/// As in a workbook that was gzipped, or a gzip file in a zip archive.
const MAX_PACKINGS: usize = 2;

pub(super) enum Content {
    Text(Zeroizing<String>),
    Workbook(Bytes),
    Parquet(Bytes),
}

pub(super) struct File {
    pub content: Content,
    /// Of the innermost name, in lower case.
    pub extension: String,
    /// For example " in UTF-16LE, compressed".
    pub storage: String,
}

/// The name of a file without the ending of its compression, if it has one.
pub fn unpacked_name(path: &Path) -> &Path {
    let is_packed = ["gz", "gzip", "zst", "zstd", "zip"].contains(&&*extension(path));
    path.file_stem().filter(|_| is_packed).map_or(path, Path::new)
}

fn extension(path: &Path) -> String {
    path.extension().unwrap_or_default().to_string_lossy().to_ascii_lowercase()
}

pub(super) fn load(source: &Path, options: &ReadOptions, report: &mut Report) -> Result<File, Fault> {
    let (mut bytes, mut name) = (source::read(source)?, source.to_owned());
    for packings in 0..=MAX_PACKINGS {
        let packing = if packings > 0 { ", compressed" } else { "" };
        let file = |content, encoding: &str| {
            Ok(File { content, extension: extension(&name), storage: format!("{encoding}{packing}") })
        };
        (bytes, name) = match Container::of(&bytes) {
            None => {
                let (text, encoding) = encoding::decode(bytes, options.encoding, report)?;
                return file(
                    Content::Text(text),
                    &encoding.map(|name| format!(" in {name}")).unwrap_or_default(),
                );
            }
            Some(Container::Foreign(what)) => return Err(Fault::new(format!("the file is {what}"))),
            Some(Container::Parquet) => return file(Content::Parquet(bytes), ""),
            Some(Container::Gzip) => (unpack::gzip(&bytes)?, unpacked_name(&name).into()),
            Some(Container::Zstd) => (unpack::zstd(&bytes)?, unpacked_name(&name).into()),
            Some(Container::Zip) => match unpack::zip(&bytes)? {
                Some(only_file) => only_file,
                None => return file(Content::Workbook(bytes), ""),
            },
        };
    }
    Err(Fault::new("the file is compressed more than twice over: unpack it first"))
}
