//! The reader's first layer: opens a path, decompresses the file, and decodes it if it is text.

mod encoding;
mod pieces;
mod source;
mod unpack;

use std::path::{Path, PathBuf};

pub(super) use pieces::{MARGIN, PieceReader};
pub use source::{MAX_FILE_BYTES, MAX_LINE_BYTES};
pub(super) use source::{long_line, too_large};
use zeroize::Zeroizing;

use super::options::ReadOptions;
use super::report::{FileError, Report};
use pieces::Start;
use source::{Bytes, Container};

/// How many layers of compression are undone. Two allow for a gzip file in a zip archive. A workbook's own
/// zip container does not count.
const MAX_COMPRESSION_LAYERS: usize = 2;

pub(super) enum Content {
    /// The whole text, or its first piece and a reader for the rest.
    Text(Zeroizing<String>, Option<PieceReader>),
    Workbook(Bytes),
    Parquet(Bytes),
}

pub(super) struct File {
    pub content: Content,
    /// The lower-case extension of the file's name after decompression: `csv` for `a.CSV.gz`.
    pub extension: String,
    /// How the file was stored, as a suffix for `Report::form`. For example " in UTF-16LE, compressed".
    pub storage: String,
}

/// Returns `a.csv` for `data/a.csv.gz`. A path with no compression extension is returned unchanged.
pub fn unpacked_name(path: &Path) -> &Path {
    let is_packed = ["gz", "gzip", "zst", "zstd", "zip"].contains(&&*extension(path));
    path.file_stem().filter(|_| is_packed).map_or(path, Path::new)
}

pub(super) fn extension(path: &Path) -> String {
    path.extension().unwrap_or_default().to_string_lossy().to_ascii_lowercase()
}

pub(super) fn load(source: &Path, options: &ReadOptions, report: &mut Report) -> Result<File, FileError> {
    let may_be_other = options.encoding.is_some_and(|given| given.0 != encoding_rs::UTF_8);
    if !options.piecewise || may_be_other {
        return unpack_and_decode(source::read(source)?, source.into(), 0, options, report);
    }
    let unread = PieceReader::open(source)?;
    let (name, packings) = if unread.is_packed { (unpacked_name(source), 1) } else { (source, 0) };
    match unread.start()? {
        Start::Whole(bytes) => unpack_and_decode(bytes, name.into(), packings, options, report),
        Start::Pieces(head, unread) => Ok(File {
            content: Content::Text(head, Some(unread)),
            extension: extension(name),
            storage: packing(packings).into(),
        }),
    }
}

fn packing(packings: usize) -> &'static str {
    if packings > 0 { ", compressed" } else { "" }
}

fn unpack_and_decode(
    mut bytes: Bytes,
    mut name: PathBuf,
    unpacked: usize,
    options: &ReadOptions,
    report: &mut Report,
) -> Result<File, FileError> {
    for packings in unpacked..=MAX_COMPRESSION_LAYERS {
        let packing = packing(packings);
        let file = |content, encoding: &str| {
            Ok(File { content, extension: extension(&name), storage: format!("{encoding}{packing}") })
        };
        (bytes, name) = match Container::of(&bytes) {
            None => {
                let (mut text, encoding) = encoding::decode(bytes, options.encoding, report)?;
                source::drop_end_mark(&mut text);
                return file(
                    Content::Text(text, None),
                    &encoding.map(|name| format!(" in {name}")).unwrap_or_default(),
                );
            }
            Some(Container::Foreign(what)) => return Err(FileError::new(format!("the file is {what}"))),
            Some(Container::Parquet) => return file(Content::Parquet(bytes), ""),
            Some(Container::Gzip) => (unpack::gzip(&bytes)?, unpacked_name(&name).into()),
            Some(Container::Zstd) => (unpack::zstd(&bytes)?, unpacked_name(&name).into()),
            Some(Container::Zip) => match unpack::zip(&bytes)? {
                Some(only_file) => only_file,
                None => return file(Content::Workbook(bytes), ""),
            },
        };
    }
    Err(FileError::new("the file is compressed more than twice over: unpack it first"))
}
