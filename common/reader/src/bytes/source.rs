//! Reads a file's bytes within the size limits, and recognises formats by their first bytes.

use std::fs::File;
use std::io::{self, ErrorKind, Read};
use std::path::Path;

use zeroize::Zeroizing;

use crate::report::FileError;

/// The limit on a file that is read whole, before and after decompression. It does not apply to UTF-8 lists
/// and tables that are read [piecewise](crate::ReadOptions::piecewise).
pub const MAX_FILE_BYTES: usize = 2 << 30;
/// The limit on one line of a list, or one row of a table.
pub const MAX_LINE_BYTES: usize = 1 << 20;

pub type Bytes = Zeroizing<Vec<u8>>;

/// A binary file format.
pub enum Container {
    Gzip,
    Zstd,
    Zip,
    Parquet,
    /// An unsupported format. The text names it, and says how to convert it.
    Foreign(&'static str),
}

impl Container {
    pub fn of(bytes: &[u8]) -> Option<Self> {
        let has = |at: usize, magic: &[u8]| bytes.get(at..).is_some_and(|rest| rest.starts_with(magic));
        Some(match bytes {
            [0x1f, 0x8b, ..] => Self::Gzip,
            [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..] => Self::Zstd,
            [b'P', b'K', 3, 4, ..] | [b'P', b'K', 5, 6, ..] => Self::Zip,
            // A text list may start with PAR1 too, but not with a control character after it.
            [b'P', b'A', b'R', b'1', ..=0x08 | 0x0e..=0x1f, ..] => Self::Parquet,
            _ if has(0, b"PAR1") && bytes.ends_with(b"\0PAR1") => Self::Parquet,
            _ if has(0, b"\xd0\xcf\x11\xe0") => {
                Self::Foreign("an old or password-protected Office file: save it as xlsx or CSV")
            }
            _ if has(0, b"%PDF-") => Self::Foreign("a PDF: export the data as CSV"),
            _ if has(257, b"ustar\0") || has(257, b"ustar  \0") => {
                Self::Foreign("a tar archive: unpack it first")
            }
            _ if has(0, b"\xfd7zXZ\0")
                || has(0, b"7z\xbc\xaf")
                || has(0, b"Rar!\x1a")
                || has(4, b"1AY&SY") =>
            {
                Self::Foreign("compressed, but not by gzip, zstd or zip: unpack it first")
            }
            _ => return None,
        })
    }
}

pub fn too_large() -> FileError {
    FileError::new(
        "only UTF-8 lists and tables can be read in pieces, with `shards`. \
         This file, or what it unpacks to, is above the limit of 2 GiB",
    )
}

pub fn long_line(line: u64) -> FileError {
    FileError::at(line, "the line is longer than the limit of 1 MiB. A set file has one element a line")
}

pub fn unreadable(error: io::Error) -> FileError {
    FileError::new(match error.kind() {
        ErrorKind::NotFound => {
            "there is no such file. Check the path; a range of integers is written as 1..1000".into()
        }
        _ => error.to_string(),
    })
}

pub fn read(source: &Path) -> Result<Bytes, FileError> {
    if source == "-" {
        return read_all(io::stdin().lock(), 0, unreadable);
    }
    let file = File::open(source).map_err(unreadable)?;
    let length = file.metadata().map_err(FileError::new)?.len();
    if length > MAX_FILE_BYTES as u64 {
        return Err(too_large());
    }
    read_all(file, length as usize, unreadable)
}

/// Reads `source` to its end, with room reserved for `expected` bytes. It checks the data as it arrives, so
/// that an endless source that is not lines of text is refused at once.
pub fn read_all(
    mut source: impl Read,
    expected: usize,
    failed: fn(io::Error) -> FileError,
) -> Result<Bytes, FileError> {
    const PIECE: usize = 2 * MAX_LINE_BYTES + 4;
    let mut bytes = Zeroizing::new(Vec::with_capacity(expected + 1));
    loop {
        let start = bytes.len();
        let length = source.by_ref().take(PIECE as u64).read_to_end(&mut bytes).map_err(failed)?;
        if bytes.len() > MAX_FILE_BYTES {
            return Err(too_large());
        }
        if length < PIECE {
            return Ok(bytes);
        }
        if Container::of(&bytes).is_some() {
            continue;
        }
        let first_sign = bytes.iter().take(4096).find(|byte| byte.is_ascii_graphic());
        let may_be_json = matches!(first_sign, Some(b'[' | b'{'));
        if !may_be_json && memchr::memchr2(b'\n', b'\r', &bytes[start..]).is_none() {
            return Err(long_line(line_at(&bytes, start)));
        }
        if start == 0 && bytes.contains(&0) && utf16_order(&bytes).is_none() {
            return Err(zero_byte(&bytes));
        }
    }
}

/// Removes the Ctrl-Z by which DOS programs mark the end of a text file.
pub fn drop_end_mark(text: &mut String) {
    let end = text.trim_end_matches(['\x1a', '\r', '\n']).len();
    text[end..].find('\x1a').inspect(|mark| text.truncate(end + mark));
}

pub fn zero_byte(bytes: &[u8]) -> FileError {
    let line = line_at(bytes, memchr::memchr(0, bytes).unwrap_or(0));
    FileError::at(line, "there is a zero byte, so the file is not text. Save it as UTF-8")
}

/// Returns the number, from 1, of the line that holds `offset`.
pub fn line_at(bytes: &[u8], offset: usize) -> u64 {
    let count = |end| memchr::memchr_iter(end, &bytes[..offset]).count() as u64;
    1 + count(b'\n').max(count(b'\r'))
}

/// Returns UTF-16LE or UTF-16BE if the bytes are UTF-16. Without a byte-order mark, UTF-16 is recognised by
/// the zero bytes in its line ends and Latin letters.
pub fn utf16_order(bytes: &[u8]) -> Option<&'static encoding_rs::Encoding> {
    if let Some((encoding, 2)) = encoding_rs::Encoding::for_bom(bytes) {
        return Some(encoding);
    }
    let sample = &bytes[..bytes.len().min(4096)];
    let [even, odd] =
        [0, 1].map(|parity| sample.iter().skip(parity).step_by(2).filter(|&&byte| byte == 0).count());
    let is_lopsided = even.max(odd) > sample.len() / 32 && even.max(odd) > 4 * even.min(odd);
    let order = if odd > even { encoding_rs::UTF_16LE } else { encoding_rs::UTF_16BE };
    (is_lopsided && has_utf16_line_ends(sample, odd > even)).then_some(order)
}

/// Distinguishes UTF-16 from a short ASCII file with a stray zero byte.
fn has_utf16_line_ends(sample: &[u8], little_endian: bool) -> bool {
    let units = sample.as_chunks::<2>().0;
    let ascii = units.iter().filter(|unit| unit[usize::from(little_endian)] == 0);
    let line_ends =
        ascii.clone().filter(|unit| matches!(unit[usize::from(!little_endian)], b'\n' | b'\r')).count();
    2 * ascii.count() > units.len()
        || 2 * line_ends > sample.iter().filter(|byte| matches!(byte, b'\n' | b'\r')).count()
}
